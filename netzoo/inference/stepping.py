"""The compiled loop that advances one chain."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from netzoo.core.compiling import compiled, hoisted
from netzoo.inference.progress import current_progress
from netzoo.inference.stream import Stream

Step = Callable[[PRNGKeyArray, Any], tuple[Any, Any]]
Draws = dict[str, np.ndarray]

_BUFFER_BYTES = 2**21
_MAX_BUFFER = 256
_CHUNK_SECONDS = 0.2


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class _Recording:
    names: tuple[str, ...] = field(metadata={"static": True})
    capacity: int = field(metadata={"static": True})


class Stepper:
    """A kernel's `step`, compiled into a loop that records the variables `names`.

    The length and the thinning are arguments of the program, so one compilation serves the whole fit.
    A sweep's key depends only on the chain's key and the sweep's number, so that the draws do not depend
    on how the run is cut into chunks.
    """

    def __init__(self, step: Step, key: PRNGKeyArray, state: Any, names: tuple[str, ...] = ()) -> None:
        draw_bytes = sum(state.position[name].nbytes for name in names)
        self.capacity = min(max(_BUFFER_BYTES // max(draw_bytes, 1), 1), _MAX_BUFFER)
        recording = _Recording(names, self.capacity)
        example = (key, state, np.zeros(3, int))
        self._program: Callable[..., Any]
        if jax.tree_util.all_leaves([step]):
            self._program = hoisted(lambda *args: _advance(step, recording, *args), *example)
        else:
            on_device = jax.device_put(step)
            program = compiled(_advance, on_device, recording, *example)
            self._program = lambda *args: program(on_device, recording, *args)

    def __call__(
        self, key: PRNGKeyArray, state: Any, done: int, draws: int, thin: int
    ) -> tuple[Any, Draws, Draws]:
        """The state after `draws` × `thin` more sweeps, the draws, and each draw's average info."""
        state, *recorded = self._program(key, state, np.array([done, draws, thin]))
        values, stats = jax.tree.map(lambda buffer: np.asarray(buffer)[:draws].copy(), recorded)
        return jax.block_until_ready(state), values, stats


class Pace:
    """Sizes chunks of work so that Python regains control a few times a second.

    Each call maps its working memory afresh, so a large `state` gets longer chunks.
    """

    def __init__(self, state: Any = None) -> None:
        megabytes = sum(leaf.nbytes for leaf in jax.tree.leaves(state)) / 1e6
        self._seconds = min(max(megabytes / 8, _CHUNK_SECONDS), 3)
        self._size = 1
        self._start = 0.0

    def begin(self, limit: int) -> int:
        """The size of the next chunk."""
        self._size, self._start = min(self._size, limit), time.perf_counter()
        return self._size

    def end(self) -> None:
        """Learn from the time that the chunk took."""
        ratio = self._seconds / max(time.perf_counter() - self._start, 1e-6)
        self._size = math.ceil(self._size * min(ratio, 8))


def run_steps(step: Step, key: PRNGKeyArray, state: Any, steps: int, names: tuple[str, ...] = ()) -> Any:
    """The state after `steps` steps. Inside a fit this moves the progress bar and obeys Ctrl-C.

    Nothing is recorded, but with the `names` that a fit records, its compiled program is shared.
    """
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((key, state, steps))):
        return _advance(step, _Recording((), 1), key, state, jnp.array([0, 1, steps]))[0]
    stepper, pace, done = Stepper(step, key, state, names), Pace(state), 0
    while done < steps:
        size = pace.begin(steps - done)
        state, _, _ = stepper(key, state, done, 1, size)
        pace.end()
        done += size
        if progress := current_progress.get():
            progress.advance(size)
    return state


def _advance(
    step: Step, recording: _Recording, key: PRNGKeyArray, state: Any, counts: Array
) -> tuple[Any, dict[str, Array], dict[str, Array]]:
    done, draws, thin = counts
    streams = Stream(key).fork()

    @jax.jit  # The shape query and the loop then share one trace.
    def sweep(number: Array, state: Any) -> tuple[Any, dict[str, Array]]:
        state, info = step(streams(number).key(), state)
        return state, _scalars(info)

    def record(draw: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
        def accumulate(offset: Array, carry: tuple[Any, Any]) -> tuple[Any, Any]:
            state, stats = sweep(done + draw * thin + offset, carry[0])
            return state, jax.tree.map(jnp.add, carry[1], stats)

        state, totals = lax.fori_loop(0, thin, accumulate, (carry[0], no_stats))
        row = (kept(state), jax.tree.map(lambda total: total / thin, totals))
        return state, jax.tree.map(lambda x, y: lax.dynamic_update_index_in_dim(x, y, draw, 0), carry[1], row)

    def kept(state: Any) -> dict[str, Array]:
        return {name: state.position[name] for name in recording.names}

    no_stats = jax.tree.map(jnp.zeros_like, sweep.eval_shape(done, state)[1])
    empty = jax.tree.map(
        lambda x: jnp.zeros((recording.capacity, *x.shape), x.dtype), (kept(state), no_stats)
    )
    state, (values, stats) = lax.fori_loop(0, draws, record, (state, empty))
    return state, values, stats


def _scalars(info: Any) -> dict[str, Array]:
    """The scalar entries of a kernel's info, by flattened name."""
    return {
        jax.tree_util.keystr(path, simple=True, separator="_") or "info": jnp.asarray(leaf, float)
        for path, leaf in jax.tree.leaves_with_path(info)
        if jnp.ndim(leaf) == 0
    }

"""Double precision at the entry points, and compiled programs that are reused on new data."""

import hashlib
import threading
import time
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import jax

P = ParamSpec("P")
T = TypeVar("T")

_MAX_PROGRAMS = 128
_programs: OrderedDict[Hashable, Callable[..., Any]] = OrderedDict()
_lock = threading.RLock()
_seconds = 0.0


def float64(function: Callable[P, T]) -> Callable[P, T]:
    """Run a function in 64-bit mode. The setting is local to a thread, so workers need it too."""

    @wraps(function)
    def wrapped(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return wrapped


def compiled(function: Callable[..., T], *args: Any) -> Callable[..., T]:
    """`function`, compiled for arguments of the structure, shapes and types of `args`.

    The function must close over no data. It is traced once for each such signature.
    """
    leaves, structure = jax.tree.flatten(args)
    key = (function, structure, tuple(jax.typeof(leaf) for leaf in leaves), jax.config.read("jax_enable_x64"))
    with _compiling():
        return _remembered(key, lambda: jax.jit(function).lower(*args).compile())


def hoisted(closure: Callable[..., T], *args: Any) -> Callable[..., T]:
    """A closure, compiled with the arrays that it closes over turned into arguments.

    It is traced on every call, but closures that differ only in those arrays share one program.
    """
    with _compiling():
        traced, shapes = jax.make_jaxpr(closure, return_shape=True)(*args)
        constants = jax.device_put(list(traced.consts))

        def flat(constants: list[Any], *args: Any) -> list[Any]:
            return jax.core.eval_jaxpr(traced.jaxpr, constants, *jax.tree.leaves(args))

        lowered = jax.jit(flat, keep_unused=True).lower(constants, *args)
        key = (hashlib.sha256(lowered.as_text().encode()).digest(), jax.tree.structure((constants, args)))
        program = partial(_remembered(key, lowered.compile), constants)
    structure = jax.tree.structure(shapes)
    return lambda *args: jax.tree.unflatten(structure, program(*args))


@contextmanager
def timed(timing: dict[str, float], phase: str) -> Iterator[None]:
    """Add the time of a block to `timing[phase]`, and its share of compilation to `timing["compile"]`."""
    start, before = time.perf_counter(), _seconds
    try:
        yield
    finally:
        compiling = _seconds - before
        timing["compile"] += compiling
        timing[phase] += max(time.perf_counter() - start - compiling, 0.0)


@contextmanager
def _compiling() -> Iterator[None]:
    # One thread compiles while the other chains wait for its program.
    global _seconds
    with _lock:
        start, before = time.perf_counter(), _seconds
        try:
            yield
        finally:
            _seconds = before + time.perf_counter() - start


def _remembered(key: Hashable, build: Callable[[], Callable[..., T]]) -> Callable[..., T]:
    if key not in _programs:
        _programs[key] = build()
        if len(_programs) > _MAX_PROGRAMS:
            _programs.popitem(last=False)
    _programs.move_to_end(key)
    return _programs[key]

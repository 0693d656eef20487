"""The accept step that every Metropolis move uses, and a slice step for scalars."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from netzoo.inference.stream import Stream

T = TypeVar("T")

_MAX_SHRINKS = 200


class AcceptInfo(NamedTuple):
    """The share of a move's proposals that were accepted, and the share whose ratio was NaN."""

    accepted: Array
    invalid: Array


def accept(rng: Stream, log_ratio: Array, proposed: T, current: T) -> tuple[T, AcceptInfo]:
    """Keep `proposed` with probability min(1, exp(log_ratio)). A NaN ratio is rejected and flagged.

    An array of ratios makes independent decisions, broadcast against each leaf.
    """
    accepted = jnp.log(rng.uniform(jnp.shape(log_ratio))) < log_ratio
    kept = jax.tree.map(lambda new, old: jnp.where(accepted, new, old), proposed, current)
    return kept, AcceptInfo(jnp.mean(accepted, dtype=float), jnp.mean(jnp.isnan(log_ratio), dtype=float))


def slice_step(
    rng: Stream, log_density: Callable[[Array], Array], current: Array, lower: Array, upper: Array
) -> Array:
    """One slice-sampling step for a scalar, shrinking a bracket towards `current` (Neal, "Slice sampling").

    The bracket must be the whole support, or have a fixed width and be placed uniformly around `current`.
    """
    level = log_density(current) + jnp.log(rng.uniform())
    streams = rng.fork()

    def shrink(carry: tuple[Array, ...]) -> tuple[Array, ...]:
        count, lower, upper, _, _ = carry
        x = lower + (upper - lower) * streams(count).uniform()
        lower, upper = jnp.where(x < current, x, lower), jnp.where(x < current, upper, x)
        return count + 1, lower, upper, x, log_density(x) > level

    start: tuple[Array, ...] = (
        jnp.zeros((), int),
        jnp.asarray(lower, float),
        jnp.asarray(upper, float),
        current,
        jnp.array(False),
    )
    *_, x, found = lax.while_loop(lambda carry: ~carry[4] & (carry[0] < _MAX_SHRINKS), shrink, start)
    return jnp.where(found, x, current)

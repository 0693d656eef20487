"""Truncated standard normal variates that stay accurate however far out the bound lies.

Inverting the distribution function fails once the tail's mass underflows. Beyond that point the hazard is
x + 1/x, so that log P(X > x | X > a) = -(x² - a²)(1 + 1/a²)/2, with a relative error of order 1/a⁴.
"""

import math

import jax.numpy as jnp
from jax import lax
from jax.scipy.special import ndtri
from jaxtyping import Array

from netzoo.inference.stream import Stream


def log_tail(lower: Array) -> Array:
    """log P(X > lower)."""
    far = jnp.maximum(lower, _switch(lower))
    beyond = -(far**2) / 2 - 1 / far**2 - math.log(2 * math.pi) / 2
    is_far = lower > _switch(lower)
    return jnp.log(jnp.where(is_far, 1 / far, _tail(lower))) + jnp.where(is_far, beyond, 0)


def tail_share(lower: Array, x: Array) -> Array:
    """P(X > x | X > lower), which is uniform when x is a draw from above `lower`."""
    beyond = jnp.exp(-(x - lower) * (x + lower) / _stretch(lower))
    return jnp.minimum(jnp.where(lower > _switch(lower), beyond, _tail(x) / _tail(lower)), 1)


def tail_quantile(lower: Array, share: Array) -> Array:
    """The inverse of `tail_share`: a draw from above `lower` when `share` is uniform."""
    tiny = jnp.finfo(share.dtype).eps / 2
    share = jnp.clip(share, tiny, 1 - tiny)
    beyond = jnp.sqrt(lower**2 - _stretch(lower) * jnp.log(share))
    return jnp.maximum(jnp.where(lower > _switch(lower), beyond, -ndtri(share * _tail(lower))), lower)


def truncated_normal(rng: Stream, lower: Array, upper: Array) -> Array:
    """Standard normal numbers between two bounds, either of which may be infinite."""
    # Mirror intervals that lean left: only the right tail's mass is held to full precision.
    mirrored = -lower > upper
    near, far = jnp.where(mirrored, -upper, lower), jnp.where(mirrored, -lower, upper)
    excluded = tail_share(near, far)
    x = jnp.minimum(tail_quantile(near, excluded + (1 - excluded) * rng.uniform(near.shape)), far)
    return jnp.where(mirrored, -x, x)


def reflect_share(rng: Stream, share: Array, spread: Array | float) -> Array:
    """Overrelax a uniform number: mirror it, add a little noise, and fold it back between 0 and 1.

    Each step keeps the uniform distribution. With `spread` 1 the result is an independent draw.
    """
    moved = jnp.abs(1 - share + spread * (2 * rng.uniform(share.shape) - 1))
    return jnp.minimum(moved, 2 - moved)


def _tail(x: Array) -> Array:
    return lax.erfc(x * math.sqrt(0.5)) / 2


def _stretch(lower: Array) -> Array:
    return 2 / (1 + 1 / lower**2)


def _switch(x: Array) -> float:
    return 30.0 if x.dtype == jnp.float64 else 10.0

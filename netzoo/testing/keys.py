"""JAX keys backed by `Stream`, with which NumPyro's samplers compile faster. 64-bit mode only."""

import jax
import jax.numpy as jnp
from jax import lax
from jax.extend.random import define_prng_impl
from jaxtyping import Array, PRNGKeyArray

from netzoo.inference import Stream


def _stream(words: Array) -> Stream:
    return Stream(lax.bitcast_convert_type(words, jnp.uint64))


def _words(rng: Stream, shape: tuple[int, ...] = ()) -> Array:
    return lax.bitcast_convert_type(rng.bits(shape), jnp.uint32)


_SPLITMIX = define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _words(Stream(seed.astype(jnp.uint64))),
    split=lambda words, shape: _words(_stream(words), shape),
    random_bits=lambda words, width, shape: _stream(words).bits(shape).astype(f"uint{width}"),
    fold_in=lambda words, data: _words(_stream(words).fork()(data)),
    name="splitmix64",
)


def light_key(seed: int) -> PRNGKeyArray:
    """A key like `jax.random.key(seed)`."""
    return jax.random.key(seed, impl=_SPLITMIX)

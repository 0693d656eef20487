"""Sets of nodes as rows of bits: node k is bit k % width of word k // width.

The functions take words of 32 or 64 bits. They use no gather, scatter or sort, any of which would
keep a loop around them from compiling into one native kernel.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array


def num_words(num_nodes: int) -> int:
    """The 32-bit words in a row: an even number, so that they can be read as 64-bit words."""
    return 2 * -(-num_nodes // 64)


def pack(matrix: Any) -> Any:
    """The rows of a boolean matrix as 32-bit words. NumPy gives NumPy, and JAX gives JAX."""
    xp = np if isinstance(matrix, np.ndarray) else jnp
    size = matrix.shape[-1]
    padding = [(0, 0)] * (matrix.ndim - 1) + [(0, 32 * num_words(size) - size)]
    flags = xp.pad(matrix != 0, padding).reshape(*matrix.shape[:-1], -1, 32).astype(np.uint32)
    return (flags << np.arange(32, dtype=np.uint32)[(None,) * matrix.ndim]).sum(axis=-1, dtype=np.uint32)


def unpack(words: Any, size: int) -> Any:
    """The inverse of `pack`."""
    flags = (words[..., None] >> np.arange(32, dtype=np.uint32)[(None,) * words.ndim]) & np.uint32(1)
    return flags.reshape(*words.shape[:-1], 32 * words.shape[-1])[..., :size] != 0


def widen(words: Array) -> Array:
    """The same bits in the widest words that JAX's current mode allows."""
    if jnp.result_type(int) != jnp.int64:
        return jnp.asarray(words)
    return lax.bitcast_convert_type(words.reshape(*words.shape[:-1], -1, 2), jnp.uint64)


def narrow(words: Array) -> Array:
    """The inverse of `widen`."""
    return lax.bitcast_convert_type(words, jnp.uint32).reshape(*words.shape[:-1], -1)


def at(array: Any, *index: Any) -> Array:
    """`array[index]`, for scalars that are known to be in range."""
    rest = array.shape[len(index) :]
    start = [jnp.asarray(k).astype(jnp.uint32) for k in (*index, *(0,) * len(rest))]
    part = lax.dynamic_slice(array, start, (1,) * len(index) + rest, allow_negative_indices=False)
    return part.reshape(rest)


def locate(words: Array, node: Any) -> tuple[Array, Array]:
    """The index of a node's word, and that word with only the node's bit set."""
    node, width = jnp.asarray(node, jnp.int32), _width(words)
    return node >> (width.bit_length() - 1), words.dtype.type(1) << (node & (width - 1)).astype(words.dtype)


def without(row: Array, node: Any) -> Array:
    """A set less one node."""
    word, bit = locate(row, node)
    return jnp.where(lax.iota(jnp.int32, len(row)) == word, row & ~bit, row)


def count(row: Array) -> Array:
    """The size of a set."""
    return _ones(row).sum(axis=-1, dtype=jnp.int32)


def member(row: Array, rank: Array, num_nodes: int) -> Array:
    """The member that has `rank` members before it. The rank must be below the set's size."""
    word, node = row[0], jnp.int32(0)
    passed = before = jnp.int32(0)
    if len(row) > 1:

        def skip(index: Any, carry: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
            total, passed, before = carry
            total += _ones(at(row, index))
            return total, passed + (total <= rank), jnp.where(total <= rank, total, before)

        _, passed, before = lax.fori_loop(0, len(row) - 1, skip, (before,) * 3, unroll=len(row) <= 4)
        word, node, rank = at(row, passed), passed * _width(row), rank - before
    half = min(_width(row), 1 << (num_nodes - 1).bit_length()) // 2
    while half:
        below = _ones(word & row.dtype.type(2**half - 1))
        step = jnp.where(below <= rank, jnp.int32(half), jnp.int32(0))
        word, node, rank = (
            word >> step.astype(row.dtype),
            node + step,
            jnp.where(below <= rank, rank - below, rank),
        )
        half //= 2
    return node


def fold(row: Array, update: Callable[[Array, Any], Any], start: Any) -> Any:
    """Apply `value = update(node, value)` for each member of a set, in order."""
    one, places = row.dtype.type(1), lax.iota(jnp.int32, len(row))

    def visit(carry: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        remaining, left, value = carry
        index = jnp.where(left != 0, places, len(row)).min() if len(row) > 1 else jnp.int32(0)
        word = at(left, index)
        node = index * _width(row) + _ones(~word & (word - one))
        return remaining - 1, jnp.where(places == index, left & (left - one), left), update(node, value)

    return lax.while_loop(lambda carry: carry[0] > 0, visit, (count(row), row, start))[2]


def _ones(words: Array) -> Array:
    return lax.population_count(words).astype(jnp.int32)


def _width(words: Array) -> int:
    return 8 * words.dtype.itemsize

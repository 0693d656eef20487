"""The ties of a network, laid out by pair."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, UInt32

from netzoo.data import Network

_TILE = 32


class Dyads(NamedTuple):
    """Arrays of shape (ways, pairs): one way for an undirected network, and two for a directed one.

    Element-wise work in this layout visits no cell twice and needs no transposes.
    """

    ties: Float[Array, "ways pairs"]
    """0 where not observed."""
    observed: Bool[Array, "ways pairs"]
    cells: UInt32[Array, "ways pairs"]
    """Where each entry lies in the flattened sociomatrix."""
    slots: UInt32[Array, "nodes nodes"]
    """Where each cell of the sociomatrix lies in the flattened layout."""
    informed: Bool[Array, " nodes"]
    """The nodes that have an observed pair."""
    complete: Bool[Array, ""]

    def gather(self, matrix: ArrayLike) -> Float[Array, "ways pairs"]:
        """A matrix in this layout."""
        return _take(jnp.asarray(matrix), self.cells)

    def matrix(self, values: Float[Array, "ways pairs"]) -> Float[Array, "nodes nodes"]:
        """Values in this layout as a matrix with a zero diagonal."""
        cells = _take(values, self.slots)
        return jnp.where(jnp.eye(len(cells), dtype=bool), 0, cells)

    def with_ties(self, matrix: Float[Array, "nodes nodes"]) -> "Dyads":
        """Other ties on the same observed pairs."""
        return self._replace(ties=jnp.where(self.observed, self.gather(matrix), 0))


def _take(source: Array, flat_indices: Array) -> Array:
    # Fused with its neighbours, a gather would recompute its source and keep their loops from vectorising.
    source = lax.optimization_barrier(source)
    return lax.optimization_barrier(source.ravel().at[flat_indices].get(mode="promise_in_bounds"))


def possible_cells(net: Network) -> np.ndarray:
    """The dense mask of pairs that can have a tie."""
    return ~(net.impossible.toarray() | np.eye(net.num_nodes, dtype=bool))


def observed_cells(net: Network) -> np.ndarray:
    """The dense mask of pairs whose tie is known."""
    return possible_cells(net) & ~net.unobserved.toarray()


def dyads_of(net: Network) -> Dyads:
    """The layout of a network. Pairs are ordered by tile, so that both directions stay in the cache."""
    n, seen = net.num_nodes, observed_cells(net)
    i, j = np.triu_indices(n, 1)
    order = np.argsort(i // _TILE * n + j // _TILE, kind="stable")
    both = np.stack([i * n + j, j * n + i]).astype(np.uint32)[:, order]
    cells = np.ascontiguousarray(both if net.directed else both[:1])
    slots = np.zeros(n * n, np.uint32)
    slots[both] = np.arange(cells.size).reshape(cells.shape)
    observed = seen.ravel()[cells]
    ties = np.where(observed, net.to_numpy().ravel()[cells], 0)
    informed = (seen | seen.T).any(axis=1)
    return Dyads(ties, observed, cells, slots.reshape(n, n), informed, observed.all())  # type: ignore[arg-type]

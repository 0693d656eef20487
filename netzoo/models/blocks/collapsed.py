"""The likelihood of a partition, with the tie rates integrated out."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from netzoo.inference.partitions import Labels, item, with_item
from netzoo.inference.partitions.labels import indicator
from netzoo.models.blocks.graph import Graph, block_activity, block_pairs, block_ties, distinct_cells
from netzoo.models.blocks.rates import Rates


class Cells(NamedTuple):
    """Each cell's ties and pairs, and each block's total activity."""

    ties: Float[Array, "slots slots"]
    pairs: Float[Array, "slots slots"]
    totals: Float[Array, "ways slots"]


class View(NamedTuple):
    """A node's ties to each block, the activity of its excluded partners there, and its own activity."""

    ties: Float[Array, "ways slots"]
    excluded: Float[Array, "ways slots"]
    activity: Float[Array, " ways"]


def view_of(
    graph: Graph, activity: Float[Array, "ways nodes"], labels: Labels, node: Array, slots: int
) -> View:
    """A node's pairs, by block. In each way, its partners take part in the other way."""
    ties = [rows.by_block(node, labels, slots) for rows in graph.ties.rows]
    excluded = [
        rows.by_block(node, labels, slots, lambda partner, way=way: item(activity, partner, 1)[-1 - way])
        for way, rows in enumerate(graph.excluded.rows)
    ]
    return View(jnp.stack(ties), jnp.stack(excluded), item(activity, node, 1))


class Collapsed(NamedTuple):
    """A `CollapsedLikelihood` for conjugate rates. Without degree correction every activity is 1.

    Scoring a node for one block costs a log-gamma function for each slot, so scoring it for every block
    costs (occupied blocks + 1) × slots of them.
    """

    graph: Graph
    rates: Rates
    activity: Float[Array, "ways nodes"]

    def statistics(self, labels: Labels, slots: int) -> Cells:
        pairs = block_pairs(self.graph, labels, slots, self.activity)
        return Cells(
            block_ties(self.graph, labels, slots), pairs, block_activity(labels, slots, self.activity)
        )

    def log_marginal(self, cells: Cells) -> Array:
        """The log marginal likelihood, less terms that depend on neither the partition nor `rates`."""
        gain = self._gain(jnp.zeros_like(cells.ties), jnp.zeros_like(cells.pairs), cells.ties, cells.pairs)
        return jnp.where(distinct_cells(len(gain), self.graph.directed), gain, 0).sum()

    def view(self, cells: Cells, labels: Labels, node: Array) -> View:
        return view_of(self.graph, self.activity, labels, node, len(cells.ties))

    def remove(self, cells: Cells, view: View, block: Array) -> Cells:
        here = indicator(block, len(cells.ties))
        return self._shifted(
            cells._replace(totals=cells.totals - jnp.outer(view.activity, here)), view, -here
        )

    def add(self, cells: Cells, view: View, block: Array) -> Cells:
        here = indicator(block, len(cells.ties))
        return self._shifted(cells, view, here)._replace(totals=cells.totals + jnp.outer(view.activity, here))

    def score(self, cells: Cells, view: View, block: Array) -> Array:
        def lines(matrix: Array) -> Array:
            return jnp.stack([item(matrix, block, way) for way in range(self.graph.ways)])

        def folded(added: Array) -> Array:
            """A block's row and column meet on the diagonal, whose cell takes both ways at once."""
            if not self.graph.directed:
                return added
            shared = added[1] * indicator(block, len(cells.ties))
            return jnp.stack([added[0] + shared, added[1] - shared])

        new_ties, new_pairs = folded(view.ties), folded(_pairs(cells, view))
        return self._gain(lines(cells.ties), lines(cells.pairs), new_ties, new_pairs).sum()

    def scores(self, cells: Cells, view: View, sizes: Array) -> Array:
        slots = jnp.arange(len(sizes), dtype=jnp.int32)
        spare = jnp.where(sizes == 0, slots, len(sizes)).min()  # It stands for all the empty slots.
        wanted = (sizes > 0) | (slots == spare)

        def advance(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            block, scores = carry
            following = jnp.where(wanted & (slots > block), slots, len(sizes)).min()
            return following, with_item(scores, block, self.score(cells, view, block))

        start = (jnp.int32(0), jnp.zeros(len(sizes)))
        _, scores = lax.while_loop(lambda carry: carry[0] < len(sizes), advance, start)
        return jnp.where(sizes > 0, scores, item(scores, spare))

    def _gain(self, ties: Array, pairs: Array, new_ties: Array, new_pairs: Array) -> Array:
        both = self.rates.log_normaliser(
            jnp.stack([ties, ties + new_ties]), jnp.stack([pairs, pairs + new_pairs])
        )
        return both[1] - both[0]

    def _shifted(self, cells: Cells, view: View, step: Array) -> Cells:
        """The cells with the node's pairs added to the row and column where `step` is 1, or taken at -1."""

        def spread(added: Array) -> Array:
            row, column = jnp.outer(step, added[0]), jnp.outer(added[-1], step)
            return row + (
                column if self.graph.directed else jnp.where(jnp.eye(len(step), dtype=bool), 0, column)
            )

        return Cells(cells.ties + spread(view.ties), cells.pairs + spread(_pairs(cells, view)), cells.totals)


def _pairs(cells: Cells, view: View) -> Float[Array, "ways slots"]:
    """A removed node's observed pairs with each block, weighted by the activities."""
    return view.activity[:, None] * (cells.totals[::-1] - view.excluded)

"""A Metropolis-Hastings chain on graphs, which stays efficient when they are sparse.

The chain is a sequence of visits. Each draws a node and a move, independently of the graph and of
the other visits, and makes a run of proposals of that one kind:

- Tie or no tie. Toggle, with equal chances, one of the node's free ties or any of its free cells.
- Triad. Toggle the cell between two of the node's neighbours, which closes or opens a triangle.
- Reply, if directed. Toggle the cell that answers one of the ties that the node sends.

The last two never change the neighbours that they choose from. So they are symmetric, and the length
of their run may grow with the number of those neighbours. Every visit is then a power of a reversible
kernel, and the whole chain, a power of a mixture of those, is reversible too.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from netzoo.inference.stream import Stream
from netzoo.models.ergm.space import Space
from netzoo.terms import bits
from netzoo.terms.bound import BoundFormula
from netzoo.terms.graph import IN, OUT, Graph

_RUN = 4
_TRIADS = 0.5


class Toggled(NamedTuple):
    """The last graph, its statistics less those of the first, and the number of accepted toggles."""

    graph: Graph
    change: Array
    accepted: Array


def toggle(
    rng: Stream, formula: BoundFormula, coef: Array, space: Space, graph: Graph, proposals: Any
) -> Toggled:
    """Run a chain that is reversible for p(y) ∝ exp(coef · statistics(y) + offsets) on the space.

    `proposals` may be traced, and must not depend on the graph. It is nominal: the chain makes a
    quarter as many visits, and a visit to a node of high degree makes more than four proposals.
    Cost and mixing scale with the ties, not the cells: `sweep_length` gives the natural unit.
    `coef` and `change` follow `formula.labels`. An empty space leaves the graph as it is.
    """
    size, free = graph.num_nodes, Graph(bits.widen(space.free.rows))
    weights = jnp.split(formula.with_offsets(coef), np.cumsum([len(own) for own in formula.term_labels])[:-1])
    choices = bits.count(free.rows[OUT])
    roomy = choices.sum(dtype=float) >= size * (size - 1) / 2
    active, num_active = (
        jnp.nonzero(choices, size=size)[0].astype(jnp.int32),
        jnp.sum(choices > 0, dtype=jnp.int32),
    )
    triads = jnp.where(roomy, _TRIADS * any(term.triadic for term in formula.terms), 0.0)
    streams, visits = rng.fork(), rng.fork()

    def visit(index, carry):
        u = visits(index).uniform((2,))
        node = bits.at(active, _below(u[0], num_active))
        triad = u[1] < triads
        graph = carry[1]
        degree = bits.count(graph.row(OUT, node) | graph.row(IN, node))
        run = jnp.where(triad, jnp.minimum(degree * (degree - 1) // 2, 2 * degree), _RUN)

        def propose(_, carry):
            step, graph, total, accepted = carry
            rng = streams(step)
            a, b, c = rng.uniform(), rng.uniform(), rng.uniform()

            def triadic():
                row = graph.row(OUT, node) | graph.row(IN, node)
                first, second = _below(a, degree), _below(b, degree - 1)
                return bits.member(row, first), bits.member(row, second + (second >= first)), jnp.ones(())

            def tnt():
                cells = free.row(OUT, node)
                ties = cells & graph.row(OUT, node)
                d, f = bits.count(ties), bits.at(choices, node)
                pick = (a < 0.5) & (d > 0)
                j = bits.member(jnp.where(pick, ties, cells), _below(b, jnp.where(pick, d, f)))
                others = d - graph.tie(node, j)
                return node, j, (1 + f / (others + 1.0)) * jnp.where(others == 0, 0.5, 1.0)

            i, j, ratio = lax.cond(triad, triadic, tnt)
            changes = formula.term_changes(graph, i, j)
            odds = sum(jnp.sum(w * x) for w, x in zip(weights, changes, strict=True))
            sign = 1.0 - 2 * graph.tie(i, j)
            keep = (jnp.log(c * jnp.where(sign > 0, 1 / ratio, ratio)) < sign * odds) & (free.tie(i, j) > 0)
            total = [t + jnp.where(keep, sign * x, 0) for t, x in zip(total, changes, strict=True)]
            return step + 1, graph.toggled(i, j, keep), total, accepted + keep

        return lax.fori_loop(0, run, propose, carry)

    zero = jnp.zeros((), int)
    start = (zero, Graph(bits.widen(graph.rows)), [jnp.zeros_like(w) for w in weights], zero)
    count = jnp.where(num_active > 0, (jnp.asarray(proposals).astype(int) + _RUN - 1) // _RUN, 0)
    _, graph, total, accepted = lax.fori_loop(0, count, visit, start)
    return Toggled(Graph(bits.narrow(graph.rows)), jnp.concatenate(total)[: len(formula.labels)], accepted)


def sweep_length(space: Space, graph: Graph) -> Any:
    """About how many proposals offer each free tie of a graph like this one for removal once."""
    return np.minimum(space.size, 2 * space.inside(graph).size + graph.num_nodes).astype(int)


def _below(uniform: Array, limit: Any) -> Array:
    return jnp.minimum((uniform * limit).astype(jnp.int32), limit - 1)

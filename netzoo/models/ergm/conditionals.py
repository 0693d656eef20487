"""A pair's distribution given the previous wave and all other ties of its own."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from netzoo.data import Network
from netzoo.models.ergm import dyads
from netzoo.models.ergm.problem import Problem, Transition, pick
from netzoo.models.ergm.space import Space


class Conditional(NamedTuple):
    """Each pair's log probability of every state, its own state, and its cells that are unobserved."""

    log_probs: Array
    current: Any
    unseen: Any

    def log_likelihood(self) -> Array:
        """The log probability of the observed cells."""
        return dyads.log_sum(self.log_probs, self.current, self.unseen)

    def mean(self) -> Array:
        """The chance of the tie from i to j, given also its reverse if that is observed."""
        tied = dyads.log_sum(self.log_probs, self.current | 1, self.unseen & 2)
        return jnp.exp(tied - dyads.log_sum(self.log_probs, self.current, self.unseen | 1))


def log_probs(problem: Problem, weights: Sequence[Array], states: Transition) -> Array:
    """Of each next state of each pair, from each side's log weights (pairs, states)."""
    size = weights[0].shape[-1]
    every = Transition(*(x[:, None] for x in states))._replace(current=np.arange(size)[None])
    total = sum(
        jnp.take_along_axis(own, side.view(every)[0], axis=1)
        for side, own in zip(problem.sides, weights, strict=True)
    )
    return jax.nn.log_softmax(
        jnp.where(dyads.variants(0 * states.current, states.possible, size), total, -jnp.inf)
    )


def weigh(formula: Any, coef: Any, statistics: Any) -> Array:
    """The log weights of the states whose statistics are given."""
    return jnp.sum(statistics * formula.with_offsets(coef)[None, None], axis=-1)


def conditional(
    problem: Problem, later: Network, t: int, draw: Mapping[str, Any], i: np.ndarray, j: np.ndarray
) -> Conditional:
    """For pairs of the wave `later`, which transition `t` leads to, with the draw's imputed ties.

    A cell that has not yet been observed in any earlier wave had a tie there with the wave's density.
    """
    known, weights = pick(problem.transitions(problem.waves), t), []
    step = pick(problem.transitions(problem.filled(draw.get("imputed"))), t)
    for side in problem.sides:
        formula, graph = pick(side.formula, t), side.view(step)[0]
        if isinstance(graph.rows, np.ndarray) or formula.independent_dyads:
            statistics: Any = dyads.known_statistics(formula, side.view(known)[0], i, j)
        else:
            statistics = dyads.statistics(formula, graph, jnp.asarray(i), jnp.asarray(j))
        weights.append(weigh(formula, draw[side.name], statistics))
    states = Transition(*(dyads.state(graph, i, j) for graph in step))
    unseen = dyads.state(Space.unobserved(later).free, i, j)
    if not (held := states.possible - states.free).any():
        return Conditional(log_probs(problem, weights, states), states.current, unseen)
    modelled, parts = Space(known.free), []
    density = (modelled.inside(known.previous).size + 0.5) / (modelled.size + 1)
    for guess in range(weights[0].shape[-1]):
        ties, cells = guess.bit_count(), (held & 1) + (held >> 1)
        chance = np.where(
            guess & ~held, -np.inf, ties * np.log(density) + (cells - ties) * np.log1p(-density)
        )
        guessed = states._replace(previous=states.previous & ~held | guess)
        parts.append(chance[:, None] + log_probs(problem, weights, guessed))
    return Conditional(jax.nn.logsumexp(jnp.stack(parts), axis=0), states.current, unseen)

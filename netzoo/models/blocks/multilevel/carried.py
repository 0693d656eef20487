"""Updates of the upper level that hold the scores u fixed, and so carry the logits along.

In a sparse network most logits only echo their prior, so given the logits the upper level could hardly move.
These updates stand between `to_scores` and `to_logits`, and do not read `logit`.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from netzoo.inference.composition import Position
from netzoo.inference.metropolis import AcceptInfo, accept
from netzoo.inference.partitions import item, with_item
from netzoo.inference.partitions.labels import choose, indicator
from netzoo.inference.stream import Stream
from netzoo.models.blocks.multilevel.logits import Cells, log_weight, transport
from netzoo.models.blocks.multilevel.problem import Problem, take

_STRETCHES = 2


def to_scores(rng: Stream, values: Position, problem: Problem) -> Position:
    """u = T⁻¹(θ)."""
    score = transport(problem.cells(values)).score(problem.pack(values["logit"]))
    return {"score": problem.unpack(score, problem.slots)}


def to_logits(rng: Stream, values: Position, problem: Problem) -> Position:
    """θ = T(u)."""
    logit = transport(problem.cells(values)).logit(problem.pack(values["score"]))
    return {"logit": problem.unpack(logit, problem.slots)}


def move_parents(rng: Stream, values: Position, problem: Problem) -> tuple[Position, AcceptInfo]:
    """A Metropolis step for each non-empty block: P(ζ_k = r | ...) ∝ (m_r + β / R) Π_l exp(log_weight_kl).

    The m_r count non-empty blocks, so the parents of the empty ones must be redrawn afterwards.
    The proposal favours the superblocks that k has ties with.
    """
    slots, super_slots, occupied = problem.slots, problem.super_slots, problem.occupied(values)
    ties, pairs = map(problem.lines, problem.counts(values))
    pairs = pairs * (1 - jnp.eye(slots) * jnp.arange(len(pairs))[:, None, None])  # The diagonal counts once.
    score, super_logit = problem.lines(values["score"]), problem.lines(values["super_logit"])
    variance, prior = problem.value(values, "logit_variance"), problem.parent_prior(values)
    order, total = jnp.flatnonzero(occupied, size=slots), occupied.sum()
    streams = rng.fork()

    def visit(step: Array, carry: tuple[Array, AcceptInfo]) -> tuple[Array, AcceptInfo]:
        parent, rng, block = carry[0], streams(step), item(order, step)
        own_ties, own_pairs, own_score = (item(x, block, axis=1) for x in (ties, pairs, score))
        old, others = item(parent, block), occupied & (jnp.arange(slots) != block)
        urn = prior.weights(problem.families(parent, others))
        linked = problem.families(parent, others & (own_ties > 0).any(axis=0))
        offered = linked / jnp.maximum(linked.sum(), 1) + jnp.sqrt(urn) / jnp.sqrt(urn).sum()
        new = choose(offered * (1 - indicator(old, super_slots)), rng.uniform())
        options = [with_item(parent, block, label) for label in (old, new)]
        centre = jnp.stack([item(super_logit, item(x, block), axis=1)[:, x] for x in options])
        cells = Cells(own_ties[None], own_pairs[None], lax.optimization_barrier(centre), variance)
        fit = log_weight(cells, own_score[None]).sum(axis=(1, 2))
        bias = jnp.log(urn / (offered * (offered.sum() - offered)))
        parent, info = accept(rng, fit[1] - fit[0] + item(bias, new) - item(bias, old), options[1], parent)
        return parent, jax.tree.map(lambda mean, x: mean + x / total, carry[1], info)

    parent, info = lax.fori_loop(
        0, total, visit, (values["parent"], AcceptInfo(jnp.zeros(()), jnp.zeros(())))
    )
    return {"parent": parent}, info


def redraw_empty_parents(rng: Stream, values: Position, problem: Problem) -> Position:
    """Each empty block in turn takes the parent r with probability ∝ m_r + β / R."""
    occupied, prior = problem.occupied(values), problem.parent_prior(values)
    order, uniforms = jnp.flatnonzero(~occupied, size=problem.slots), rng.uniform((problem.slots,))

    def seat(step: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        parent, sizes = carry
        label = choose(prior.weights(sizes), item(uniforms, step))
        return with_item(parent, item(order, step), label), sizes + indicator(label, len(sizes))

    start = (values["parent"], problem.families(values["parent"], occupied))
    return {"parent": lax.fori_loop(0, (~occupied).sum(), seat, start)[0]}


def shift_super_logits(rng: Stream, values: Position, problem: Problem) -> tuple[Position, AcceptInfo]:
    """A random-walk step for each η_rs, whose target is N(η_rs; μ, τ²) Π exp(log_weight) over its cells."""
    cells, score, parent = problem.cells(values), problem.pack(values["score"]), values["parent"]
    mean, variance = (problem.value(values, name) for name in ("logit_mean", "super_logit_variance"))
    # A cell with few ties or gaps says little about its logit. The empty cells about it say as much again.
    seen = cells.ties * (cells.pairs - cells.ties) / jnp.maximum(cells.pairs, 1)
    information = 2 * problem.pool(parent, seen / (1 + cells.variance * seen)) + 1 / variance
    current = problem.pack(values["super_logit"])
    proposed = current + 2.2 * rng.normal(current.shape) / jnp.sqrt(information)
    moved = cells._replace(centre=take(proposed, problem.classes(parent)))
    log_ratio = problem.pool(parent, log_weight(moved, score) - log_weight(cells, score))
    log_ratio += ((current - mean) ** 2 - (proposed - mean) ** 2) / (2 * variance)
    kept, info = accept(rng, log_ratio, proposed, current)
    return {"super_logit": problem.unpack(kept, problem.super_slots)}, info


def stretch(rng: Stream, values: Position, problem: Problem) -> tuple[Position, AcceptInfo]:
    """Metropolis steps that scale σ, τ and the distances of η and μ from a pivot, all by one factor.

    The pivot is the logit at which cells begin to show ties. The share of cells above it stays the same, so
    the step follows the ridge on which a larger σ makes up for a lower η.
    """
    cells, score, classes = (
        problem.cells(values),
        problem.pack(values["score"]),
        problem.classes(values["parent"]),
    )
    tied = cells.ties > 0
    pivot = -jnp.sum(tied * jnp.log(jnp.maximum(cells.pairs, 1))) / jnp.maximum(tied.sum(), 1)
    width, streams = 2 / jnp.sqrt(1.0 + tied.sum()), rng.fork()
    variances = [name for name in ("logit_variance", "super_logit_variance") if name in values]
    locations = [name for name in ("super_logit", "logit_mean") if name in values]

    def log_target(state: Position) -> Array:
        """The density of the logarithms of the variances, and of η and μ."""
        centre, variance = problem.pack(state["super_logit"]), problem.value(state, "super_logit_variance")
        total = log_weight(
            cells._replace(centre=take(centre, classes), variance=state["logit_variance"]), score
        ).sum()
        total -= (
            jnp.sum((centre - problem.value(state, "logit_mean")) ** 2 / variance + jnp.log(variance)) / 2
        )
        for name in variances:
            shape, rate = getattr(problem.priors, name).parameters
            total -= shape * jnp.log(state[name]) + rate / state[name]
        if parameters := problem.priors.logit_mean.parameters:
            total -= ((state["logit_mean"] - parameters[0]) / parameters[1]) ** 2 / 2
        return total

    def attempt(carry: tuple[Position, Array], index: Array) -> tuple[tuple[Position, Array], AcceptInfo]:
        rng, (state, before) = streams(index), carry
        # The first round proposes no change: it only finds the current density, with the same compiled code.
        log_factor, about = jnp.where(index > 0, width * rng.normal(), 0), pivot + rng.uniform() - 0.5
        moved = {name: state[name] * jnp.exp(2 * log_factor) for name in variances}
        moved |= {name: about + (state[name] - about) * jnp.exp(log_factor) for name in locations}
        after = log_target(moved)
        log_jacobian = log_factor * (len(problem.pack(state["super_logit"])) + len(locations) - 1)
        return accept(rng, after - before + log_jacobian, (moved, after), carry)

    start = ({name: values[name] for name in variances + locations}, jnp.full((), -jnp.inf, float))
    (state, _), info = lax.scan(attempt, start, jnp.arange(_STRETCHES + 1))
    return state, jax.tree.map(lambda x: x[1:].mean(), info)

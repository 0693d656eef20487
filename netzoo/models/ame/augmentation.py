"""Updates of the latent ties on the observed cells, and the moves that carry them along.

Unobserved cells are integrated out here; see `residuals.impute`.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from netzoo.inference import AcceptInfo, Position, Stream, accept, truncated_normal
from netzoo.models.ame.correlation import CorrelationPrior
from netzoo.models.ame.problem import Problem, residual_variance
from netzoo.models.latent.links import Normal


def latent_ties(rng: Stream, values: Position, problem: Problem) -> Position:
    """Redraw z_ij given its tie and z_ji, one direction after the other."""
    if not problem.link.hides_latent:
        return {"latent": jnp.where(problem.dyads.observed, problem.dyads.ties, values["latent"])}
    latent, normal = list(values["latent"]), _marginal(values, problem)
    for way in range(len(latent)):
        given = _conditional(normal, problem, latent, way, values.get("dyadic_correlation"))
        latent[way] = _redraw(rng, problem, latent, way, given, given)
    return {"latent": jnp.stack(latent)}


def latent_ties_and_correlation(
    rng: Stream, values: Position, problem: Problem
) -> tuple[Position, AcceptInfo]:
    """For each direction, a Metropolis step for ρ with that direction's z integrated out; then those z.

    Given all of z, ρ is pinned far more tightly than the ties pin it, and barely moves when it is high.
    """
    prior, dyads = problem.correlation, problem.dyads
    assert isinstance(prior, CorrelationPrior)
    latent, rho, infos = list(values["latent"]), values["dyadic_correlation"], []
    normal, both = _marginal(values, problem), dyads.observed.all(axis=0)
    step = 2.5 * dyads.resolution
    for way in (0, 1):
        proposed = jnp.tanh(jnp.arctanh(rho) + step * rng.normal())
        old, new = (_conditional(normal, problem, latent, way, value) for value in (rho, proposed))
        jacobian = jnp.log((1 - proposed**2) / (1 - rho**2))
        log_prior = prior.log_density(proposed) - prior.log_density(rho) + jacobian
        log_ratio = jnp.where(log_prior > -jnp.inf, log_prior + _gain(problem, way, both, old, new), -jnp.inf)
        rho, info = accept(rng, log_ratio, proposed, rho)
        latent[way] = _redraw(rng, problem, latent, way, old, _conditional(normal, problem, latent, way, rho))
        infos.append(info)
    info = jax.tree.map(lambda first, second: (first + second) / 2, *infos)
    return {"latent": jnp.stack(latent), "dyadic_correlation": rho}, info


def latent_ties_and_scale(rng: Stream, values: Position, problem: Problem) -> tuple[Position, AcceptInfo]:
    """For an undirected network, a Metropolis step that multiplies the whole mean by g; then z.

    z is integrated out of the step. Where the model nearly separates ties from non-ties, the ties say
    little about this scale while z pins it. The effects' variance is multiplied by g², if it is learned.
    """
    (mean,), sd = _marginal(values, problem)
    observed = problem.dyads.observed[0]
    log_g = 1.5 * problem.dyads.resolution * rng.normal()
    g = jnp.exp(log_g)
    log_ratio = _gain(problem, 0, observed, (mean, sd), (g * mean, sd))
    for name, normal in (("coef", problem.coef), ("eigenvalues", problem.eigenvalues)):
        if normal is not None:
            x = values[name]
            log_ratio += normal.log_density(g * x) - normal.log_density(x) + len(x) * log_g
    powers: dict[str, int] = {name: 1 for name in ("coef", "eigenvalues", "effects") if name in values}
    if (prior := problem.effects_prior) is not None and prior.fixed:
        squares = jnp.sum(values["effects"] ** 2) / prior.scale[0, 0]
        log_ratio += problem.num_nodes * log_g - (g**2 - 1) * squares / 2
    elif prior is not None:
        powers["effect_variance"] = 2
        log_ratio -= prior.degrees * log_g + (g**-2 - 1) * prior.scale[0, 0] / (2 * values["effect_variance"])
    g, info = accept(rng, log_ratio, g, jnp.ones_like(g))
    latent = _redraw(rng, problem, list(values["latent"]), 0, (mean, sd), (g * mean, sd))
    return {"latent": latent[None], **{name: values[name] * g**power for name, power in powers.items()}}, info


def shift_intercept(rng: Stream, values: Position, problem: Problem) -> Position:
    """Move the intercept and all of z together, as far as the ties allow.

    The residuals stay as they are, so the step follows the prior. It is what moves the intercept when
    there are hardly any ties, or hardly any non-ties.
    """
    dyads, prior, coef, latent = problem.dyads, problem.coef, values["coef"], values["latent"]
    lower, upper = problem.link.bounds(dyads.ties)
    down = jnp.max(jnp.where(dyads.observed, lower - latent, -jnp.inf))
    up = jnp.min(jnp.where(dyads.observed, upper - latent, jnp.inf))
    sd = prior.precision[0, 0] ** -0.5
    centre = sd**2 * (prior.precision[0] @ (prior.mean - coef))
    shift = centre + sd * truncated_normal(rng, (down - centre) / sd, (up - centre) / sd)
    shift = jnp.where(down < up, shift, 0)
    return {"coef": coef + shift * (jnp.arange(len(coef)) == 0), "latent": latent + shift}


def _marginal(values: Position, problem: Problem) -> Normal:
    return problem.dyads.gather(problem.latent_mean(values)), jnp.sqrt(residual_variance(values))


def _gain(problem: Problem, way: int, pairs: Array, old: Normal, new: Normal) -> Array:
    """The change in the log-likelihood of one direction's ties."""
    ties, link = problem.dyads.ties[way], problem.link
    return jnp.where(pairs, link.log_prob(ties, *new) - link.log_prob(ties, *old), 0).sum()


def _conditional(
    normal: Normal, problem: Problem, latent: list[Array], way: int, rho: Array | None
) -> Normal:
    """The normal distribution of one direction's z, given the other direction's where that is observed."""
    mean, sd = normal
    if rho is None:
        return mean[way], sd
    partner = problem.dyads.observed[1 - way]
    shifted = mean[way] + jnp.where(partner, rho * (latent[1 - way] - mean[1 - way]), 0)
    return shifted, jnp.where(partner, sd * jnp.sqrt(1 - rho**2), sd)


def _redraw(rng: Stream, problem: Problem, latent: list[Array], way: int, old: Normal, new: Normal) -> Array:
    drawn = problem.link.redraw(rng, problem.dyads.ties[way], latent[way], old, new)
    return lax.optimization_barrier(jnp.where(problem.dyads.observed[way], drawn, latent[way]))

"""Updates of the latent ties and of the noise.

Unobserved cells are integrated out until `impute` draws them, so it must follow the others here, and
precede any update that reads the whole latent matrix.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from netzoo.inference import AcceptInfo, Position, Stream, accept, truncated_normal
from netzoo.inference.metropolis import slice_step
from netzoo.models.ame.correlation import CorrelationPrior
from netzoo.models.ame.problem import Problem, residual_variance
from netzoo.models.latent.links import Normal


def latent_ties(rng: Stream, values: Position, problem: Problem) -> Position:
    """Redraw z_ij given its tie and z_ji, one direction after the other."""
    latent = list(values["latent"])
    rho = values.get("dyadic_correlation")
    for way in range(len(latent)):
        given = _conditional(values, problem, latent, way, rho)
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
    # The information about ρ grows with the number of ties or of non-ties, whichever is smaller.
    both = dyads.observed.all(axis=0)
    ties = jnp.sum(both & (dyads.ties > 0).any(axis=0))
    step = STEP / jnp.sqrt(2 + jnp.minimum(ties, jnp.sum(both & (dyads.ties == 0).any(axis=0))))
    for way in (0, 1):
        proposed = jnp.tanh(jnp.arctanh(rho) + step * rng.normal())
        old, new = (_conditional(values, problem, latent, way, value) for value in (rho, proposed))
        gain = problem.link.log_prob(dyads.ties[way], *new) - problem.link.log_prob(dyads.ties[way], *old)
        log_prior = (
            prior.log_density(proposed) - prior.log_density(rho) + jnp.log((1 - proposed**2) / (1 - rho**2))
        )
        log_ratio = jnp.where(log_prior > -jnp.inf, log_prior + jnp.where(both, gain, 0).sum(), -jnp.inf)
        rho, info = accept(rng, log_ratio, proposed, rho)
        latent[way] = _redraw(rng, problem, latent, way, old, _conditional(values, problem, latent, way, rho))
        infos.append(info)
    info = AcceptInfo(*(sum(pair) / 2 for pair in zip(*infos, strict=True)))
    return {"latent": jnp.stack(latent), "dyadic_correlation": rho}, info


STEP = 2.5


def noise(rng: Stream, values: Position, problem: Problem) -> Position:
    """Draw ρ with σ² integrated out, by slice sampling, then σ² | ρ from its inverse gamma.

    A pair's sum and difference of residuals, over √2, are independent with variances σ²(1 ± ρ).
    """
    observed = problem.dyads.observed
    e = jnp.where(observed, values["latent"] - problem.dyads.gather(problem.latent_mean(values)), 0)
    both = observed.all(axis=0) & problem.directed
    parts = [jnp.where(both, (e[0] + sign * e[-1]) ** 2 / 2, 0) for sign in (1, -1)]
    plus, minus, alone = (part.sum() for part in (*parts, jnp.where(both[None], 0, e**2)))
    prior, rho = problem.noise, jnp.asarray(0.0)
    variance = jnp.asarray(1.0) if prior is None else prior.scale[0, 0]
    shape = None if prior is None or prior.fixed else (prior.degrees + observed.sum()) / 2

    def squares(rho: Array) -> Array:
        return plus / (1 + rho) + minus / (1 - rho) + alone

    changed = {}
    if isinstance(correlation := problem.correlation, CorrelationPrior):

        def log_density(rho: Array) -> Array:
            fit = squares(rho) / (2 * variance) if shape is None else shape * jnp.log(variance + squares(rho))
            return correlation.log_density(rho) - both.sum() / 2 * jnp.log1p(-(rho**2)) - fit

        rho = slice_step(rng, log_density, values["dyadic_correlation"], correlation.low, correlation.high)
    elif correlation is not None:
        rho = jnp.asarray(correlation)
    if correlation is not None:
        changed["dyadic_correlation"] = rho
    if prior is not None:
        changed["residual_variance"] = (
            variance if shape is None else (variance + squares(rho)) / (2 * rng.gamma(shape))
        )
    return changed


def impute(rng: Stream, values: Position, problem: Problem) -> Position:
    """Draw z afresh on the unobserved and impossible cells."""
    observed, sd = problem.dyads.observed, jnp.sqrt(residual_variance(values))

    def fill() -> Array:
        mean = problem.dyads.gather(problem.latent_mean(values))
        e = jnp.where(observed, values["latent"] - mean, sd * rng.normal(observed.shape))
        if (rho := values.get("dyadic_correlation")) is not None:
            # If both directions are missing the first is drawn alone, and the second follows it.
            follows = ~observed & jnp.stack([observed[1], jnp.ones_like(observed[0])])
            e = jnp.where(follows, rho * e[::-1] + jnp.sqrt(1 - rho**2) * e, e)
        return jnp.where(observed, values["latent"], mean + e)

    return {"latent": lax.cond(problem.dyads.complete, lambda: values["latent"], fill)}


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


def _conditional(
    values: Position, problem: Problem, latent: list[Array], way: int, rho: Array | None
) -> Normal:
    """The normal distribution of one direction's z, given the other direction's where that is observed."""
    mean, sd = problem.dyads.gather(problem.latent_mean(values)), jnp.sqrt(residual_variance(values))
    if rho is None:
        return mean[way], sd
    partner = problem.dyads.observed[1 - way]
    shifted = mean[way] + jnp.where(partner, rho * (latent[1 - way] - mean[1 - way]), 0)
    return shifted, jnp.where(partner, sd * jnp.sqrt(1 - rho**2), sd)


def _redraw(rng: Stream, problem: Problem, latent: list[Array], way: int, old: Normal, new: Normal) -> Array:
    drawn = problem.link.redraw(rng, problem.dyads.ties[way], latent[way], old, new)
    return jnp.where(problem.dyads.observed[way], drawn, latent[way])

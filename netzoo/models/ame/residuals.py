"""Updates of the noise, and of the latent ties on the cells that are not observed.

Those cells are integrated out of every update until `impute` draws them, so it must come after those
updates and before any that reads the whole latent matrix.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from netzoo.inference import Position, Stream
from netzoo.inference.metropolis import slice_step
from netzoo.models.ame.correlation import CorrelationPrior
from netzoo.models.ame.problem import Problem, residual_variance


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

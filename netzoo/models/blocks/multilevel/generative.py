"""The multilevel blockmodel as a NumPyro function."""

from typing import Any

import jax
import jax.numpy as jnp
import numpyro
import numpyro.distributions as dist
from jaxtyping import Array

from netzoo.core.errors import InputError
from netzoo.inference.partitions import RandomLabels
from netzoo.models.blocks.graph import distinct_cells
from netzoo.models.blocks.multilevel.priors import OPTIONS
from netzoo.models.blocks.multilevel.problem import Problem
from netzoo.models.blocks.multilevel.sampler import derived


class NormalCells(dist.Distribution):
    """A square matrix of independent normal entries, mirrored if it is undirected."""

    support = dist.constraints.real_matrix
    pytree_data_fields = ("loc", "scale")
    pytree_aux_fields = ("directed",)

    def __init__(self, loc: Array, scale: Array, directed: bool) -> None:
        self.loc, self.scale, self.directed = loc, scale, directed
        super().__init__(event_shape=loc.shape, validate_args=False)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        drawn = dist.Normal(self.loc, self.scale).sample(key, sample_shape)
        return jnp.where(distinct_cells(len(self.loc), self.directed), drawn, jnp.asarray(drawn).mT)

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        each = dist.Normal(self.loc, self.scale).log_prob(value)
        return jnp.where(distinct_cells(len(self.loc), self.directed), each, 0).sum(axis=(-2, -1))


def latent(problem: Problem) -> dict[str, Any]:
    """Sample every site but the ties. The weights of both levels are integrated out."""
    values: dict[str, Any] = {
        name: numpyro.sample(name, OPTIONS[name][1](*prior.parameters))
        for name, prior in problem.priors._asdict().items()
        if prior.parameters is not None
    }
    slots, super_slots, directed = problem.slots, problem.super_slots, problem.graph.directed
    block = _labels("block", RandomLabels(problem.block_prior(values), problem.graph.num_nodes, slots))
    parent = _labels("parent", RandomLabels(problem.parent_prior(values), slots, super_slots))
    mean = jnp.full((super_slots, super_slots), problem.value(values, "logit_mean"))
    lower, upper = (jnp.sqrt(problem.value(values, x)) for x in ("logit_variance", "super_logit_variance"))
    centre: Any = numpyro.sample("super_logit", NormalCells(mean, upper, directed))
    logit: Any = numpyro.sample("logit", NormalCells(jnp.asarray(centre)[parent][:, parent], lower, directed))
    rest = {name: numpyro.deterministic(name, x) for name, x in derived(block, parent, logit).items()}
    return {"block": block, "tie_rate": rest["tie_rate"]}


def _labels(name: str, distribution: RandomLabels) -> Array:
    labels = jnp.asarray(numpyro.sample(name, distribution))
    # JAX would clip a label that is out of range, without a word.
    if (
        not isinstance(labels, jax.core.Tracer)
        and not 0 <= min(labels.tolist()) <= max(labels.tolist()) < distribution.slots
    ):
        raise InputError(
            f"{name} must hold labels from 0 to {distribution.slots - 1}. Raise the bound for more."
        )
    return labels

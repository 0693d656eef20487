"""How a tie is observed, given its latent Gaussian value."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jax.scipy import stats
from jax.scipy.special import ndtr
from jaxtyping import Array, Float
from scipy import special

from netzoo.core.errors import InputError, suggest
from netzoo.data import Network
from netzoo.inference.stream import Stream
from netzoo.inference.truncated import log_tail, reflect_share, tail_quantile, tail_share
from netzoo.models.latent.orthant import log_orthant

Normal = tuple[Array, Array]
"""A mean and a standard deviation."""


class Link(ABC):
    """A family of outcomes. Throughout, the latent value z is N(mean, sd²)."""

    name: ClassVar[str]
    has_scale: ClassVar[bool]
    """Whether the ties identify the residual variance. If not, it is 1."""
    hides_latent: ClassVar[bool] = True
    """Whether z remains uncertain once its tie is known."""

    @abstractmethod
    def check(self, net: Network) -> None:
        """Refuse ties that this family cannot produce."""

    @abstractmethod
    def latent_scale(self, ties: np.ndarray) -> tuple[float, float]:
        """The centre and spread of z that default priors should allow for, given the observed ties."""

    @abstractmethod
    def rough_latent(self, ties: np.ndarray) -> np.ndarray:
        """Values of z that agree with the observed ties, to start from."""

    @abstractmethod
    def observe(self, latent: Array) -> Array:
        """The ties that z produces."""

    @abstractmethod
    def mean(self, mean: Array, sd: Array) -> Array:
        """The expected tie."""

    @abstractmethod
    def log_prob(self, ties: Array, mean: Array, sd: Array) -> Array:
        """The log-likelihood of each tie alone."""

    @abstractmethod
    def joint_log_prob(
        self, ties: Float[Array, "2 pairs"], mean: Float[Array, "2 pairs"], sd: Array, rho: Array
    ) -> Float[Array, " pairs"]:
        """The log-likelihood of two ties whose latent values have correlation `rho`."""

    @abstractmethod
    def bounds(self, ties: Array) -> tuple[Array, Array]:
        """The interval in which z can move without changing the likelihood."""

    @abstractmethod
    def redraw(self, rng: Stream, ties: Array, latent: Array, old: Normal, new: Normal) -> Array:
        """Turn a draw of z given its tie under the `old` normal into one under the `new`."""

    def pair_log_likelihood(
        self, ties: Float[Array, "ways pairs"], mean: Float[Array, "ways pairs"], sd: Array, rho: Array | None
    ) -> Float[Array, " pairs"]:
        """The log-likelihood of each pair's one or two ties, of which NaN marks the unobserved."""
        seen = ~jnp.isnan(ties)
        ties = jnp.where(seen, ties, 0)
        apart = jnp.where(seen, self.log_prob(ties, mean, sd), 0).sum(axis=0)
        return (
            apart
            if rho is None
            else jnp.where(seen.all(axis=0), self.joint_log_prob(ties, mean, sd, rho), apart)
        )


@dataclass(frozen=True)
class Gaussian(Link):
    """y = z."""

    name = "gaussian"
    has_scale = True
    hides_latent = False

    def check(self, net: Network) -> None:
        if abs(net.adjacency.data).max(initial=0) > 1e75:
            raise InputError("These ties are too large to square in floating point. Rescale them.")

    def latent_scale(self, ties: np.ndarray) -> tuple[float, float]:
        if not len(ties):
            return 0.0, 1.0
        return float(ties.mean()), float(ties.std() if np.ptp(ties) else abs(ties[0]) or 1)

    def rough_latent(self, ties: np.ndarray) -> np.ndarray:
        return ties

    def observe(self, latent: Array) -> Array:
        return latent

    def mean(self, mean: Array, sd: Array) -> Array:
        return mean

    def log_prob(self, ties: Array, mean: Array, sd: Array) -> Array:
        return stats.norm.logpdf(ties, mean, sd)

    def joint_log_prob(self, ties: Array, mean: Array, sd: Array, rho: Array) -> Array:
        given = mean[1] + rho * (ties[0] - mean[0])
        return self.log_prob(ties[0], mean[0], sd) + self.log_prob(ties[1], given, sd * jnp.sqrt(1 - rho**2))

    def bounds(self, ties: Array) -> tuple[Array, Array]:
        return ties, ties

    def redraw(self, rng: Stream, ties: Array, latent: Array, old: Normal, new: Normal) -> Array:
        return ties


@dataclass(frozen=True)
class Binary(Link):
    """y = 1 where z > 0: the probit link."""

    name = "binary"
    has_scale = False

    def check(self, net: Network) -> None:
        if not net.is_binary:
            values = net.adjacency.data
            raise InputError(
                f"family='binary' needs ties of 0 or 1, but this network has values such as "
                f"{values[values != 1][0]:g}. Use net.threshold(value), or family='gaussian'."
            )

    def latent_scale(self, ties: np.ndarray) -> tuple[float, float]:
        return 0.0, 1.0

    def rough_latent(self, ties: np.ndarray) -> np.ndarray:
        # The means of z above and below zero, when its own mean matches the density.
        density = (ties.sum() + 0.5) / (len(ties) + 1)
        centre = special.ndtri(density)
        height = np.exp(-(centre**2) / 2) / np.sqrt(2 * np.pi)
        return centre + np.where(ties > 0, height / density, -height / (1 - density))

    def observe(self, latent: Array) -> Array:
        return (latent > 0).astype(latent.dtype)

    def mean(self, mean: Array, sd: Array) -> Array:
        return ndtr(mean / sd)

    def log_prob(self, ties: Array, mean: Array, sd: Array) -> Array:
        return log_tail((1 - 2 * ties) * mean / sd)

    def joint_log_prob(self, ties: Array, mean: Array, sd: Array, rho: Array) -> Array:
        signs = 2 * ties - 1
        h, k = signs * mean / sd
        return log_orthant(h, k, signs[0] * signs[1], rho)

    def bounds(self, ties: Array) -> tuple[Array, Array]:
        return jnp.where(ties > 0, 0.0, -jnp.inf), jnp.where(ties > 0, jnp.inf, 0.0)

    def redraw(self, rng: Stream, ties: Array, latent: Array, old: Normal, new: Normal) -> Array:
        # z moves to about the opposite quantile, which keeps the chain going in one direction for longer.
        sign = 2 * ties - 1
        share = tail_share(-sign * old[0] / old[1], sign * (latent - old[0]) / old[1])
        return new[0] + sign * new[1] * tail_quantile(-sign * new[0] / new[1], reflect_share(rng, share, 0.2))


LINKS: dict[str, Link] = {link.name: link for link in (Gaussian(), Binary())}


def check_family(family: object) -> None:
    """Refuse the name of a family that has no link."""
    if family is not None and not (isinstance(family, str) and family in LINKS):
        raise InputError(f"This model has no family {family!r}. {suggest(family, LINKS)}")


def link_for(family: str | None, net: Network) -> Link:
    """The named link; by default binary for ties of 0 and 1, and Gaussian for any others."""
    link = LINKS[family or ("binary" if net.is_binary else "gaussian")]
    link.check(net)
    return link

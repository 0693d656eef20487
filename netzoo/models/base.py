"""The base class of every model."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import xarray as xr
from jaxtyping import Array, Float, PRNGKeyArray

from netzoo.core.errors import InputError
from netzoo.data import Network, as_network
from netzoo.inference.stepping import run_steps
from netzoo.models import approximation, fitting, printing, simulation
from netzoo.results import Fit, plots
from netzoo.results.pairwise import Pairs
from netzoo.results.statistics import dependence_statistics

if TYPE_CHECKING:
    from blackjax.base import SamplingAlgorithm

Draw = Mapping[str, Any]

_OPTIONS = {
    "mcmc": ("warmup", "thin"),
    "vi": ("start", "max_passes"),
    "svi": ("start", "max_passes", "batch_size", "step_size", "optimizer"),
}


class Model(ABC):
    """A network model: options and priors, and the methods that define and sample it.

    A subclass supplies `generative`, `kernel`, `initial_position`, `pair_mean` and `pair_log_likelihood`,
    and gets fitting, diagnostics, prediction, simulation and plots. The other methods have defaults.
    """

    methods: ClassVar[tuple[str, ...]] = ("mcmc",)

    @abstractmethod
    def generative(self, net: Network) -> Callable[..., Any]:
        """A NumPyro function `f(y=None)` for networks shaped like `net`. The site `y` is the sociomatrix."""

    @abstractmethod
    def kernel(self, net: Network) -> "SamplingAlgorithm":
        """A BlackJAX kernel that keeps the posterior. Its `state.position` is a dict of named arrays."""

    @abstractmethod
    def initial_position(self, net: Network, key: PRNGKeyArray) -> dict[str, Any]:
        """A starting position, different for each key."""

    @abstractmethod
    def pair_mean(self, net: Network, draw: Draw, pairs: Pairs) -> Float[Array, " pairs"]:
        """The expected tie from i to j given one draw, for each row (i, j) of node positions."""

    @abstractmethod
    def pair_log_likelihood(self, net: Network, draw: Draw, pairs: Pairs) -> Float[Array, " pairs"]:
        """The log-likelihood of each pair's observed ties, both directions together, given one draw."""

    def warmup(self, net: Network, key: PRNGKeyArray, state: Any, steps: int) -> Any:
        """The state after `steps` sweeps. A kernel with proposals to tune does so here, and only here."""
        return run_steps(
            self.kernel(net).step, key, state, steps, tuple(self.dimensions(net, state.position))
        )

    def resolve(self, net: Network) -> Self:
        """This model with its defaults settled for `net`. Data that it cannot take are refused here."""
        return self

    def effort(self, net: Network) -> fitting.Effort:
        """The default warm-up, thinning and budget of sweeps."""
        return fitting.Effort()

    def dimensions(self, net: Network, position: Draw) -> dict[str, tuple[str, ...]]:
        """The variables to store, with the names of their axes.

        By default all are stored, and a first axis as long as the number of nodes is `node`.
        """
        return {
            name: tuple(
                "node" if (axis, size) == (0, net.num_nodes) else f"{name}_dim_{axis}"
                for axis, size in enumerate(np.shape(value))
            )
            for name, value in position.items()
        }

    def coordinates(self, net: Network) -> dict[str, Sequence[Any]]:
        """The labels along the named axes."""
        return {"node": net.nodes}

    def align(self, draws: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Stored draws, of shape (chain, draw, ...), with arbitrary labels and rotations made to agree."""
        return draws

    def summary_variables(self, posterior: xr.Dataset) -> list[str]:
        """The identified global variables, which are summarised and must converge."""
        return [str(name) for name, variable in posterior.items() if "node" not in variable.dims]

    def gof_statistics(self, net: Network) -> Mapping[str, float]:
        """The statistics that `Fit.gof` compares."""
        return dependence_statistics(net)

    def panels(self, fit: Fit) -> dict[str, plots.Panel]:
        """The panels of `Fit.plot`, each a function that draws on a Matplotlib axes."""
        return {"estimates": partial(plots.intervals, summary=fit.summary(), title="Estimates")}

    def approximate(self, net: Network, request: approximation.Request) -> approximation.Approximation:
        """The approximation that each of `methods` other than "mcmc" fits. The model has been resolved."""
        raise NotImplementedError(
            f"{type(self).__name__} lists {request.method!r}, but has no approximate()."
        )

    def fit_options(self, method: str) -> tuple[str, ...]:
        """Which of the options of `fit` that depend on the method this one uses. The rest are refused."""
        return _OPTIONS.get(method, ())

    def review(self, fit: Fit) -> None:  # noqa: B027
        """Look at a finished fit, and warn of anything that only this model can see."""

    def fit(
        self,
        data: Any,
        *,
        method: str = "mcmc",
        draws: int | None = None,
        warmup: int | None = None,
        chains: int = 4,
        thin: int | None = None,
        seed: int = 0,
        progress: bool = True,
        start: Any = None,
        max_passes: int | None = None,
        batch_size: int | None = None,
        step_size: Any = None,
        optimizer: Any = None,
    ) -> Fit:
        """Sample the posterior. The same seed gives the same draws, and Ctrl-C keeps those made so far.

        Parameters
        ----------
        data
            A `Network`, or anything that one can be made from.
        method
            One of the model's `methods`: "mcmc", or variational "vi" (full batch) and "svi" (minibatches).
        draws
            The draws kept from each chain. With None, the chains run until they have converged or the
            model's budget of sweeps ends, and a variational fit makes about 1,000 draws in all.
        warmup, thin
            The sweeps before the first draw, and from one draw to the next. None leaves them to the model.
        start, max_passes
            For "vi" and "svi": each node's block to start from, and the budget of passes over the data.
        batch_size, step_size, optimizer
            For "svi": the nodes in a minibatch; and a number or an Optax schedule for the natural-gradient
            step, or else an Optax transformation in its place.
        """
        options = {"warmup": warmup, "thin": thin, "start": start, "max_passes": max_passes}
        options |= {"batch_size": batch_size, "step_size": step_size, "optimizer": optimizer}
        options = {name: value for name, value in options.items() if value is not None}
        self._check_method(method, options)
        settings = fitting.Settings(draws, warmup, chains, thin, seed, progress)
        if method == "mcmc":
            return fitting.fit(self, as_network(data), settings)
        return approximation.fit(self, as_network(data), method, settings, options)

    def simulate(
        self,
        net_or_num_nodes: Any,
        *,
        directed: bool = False,
        times: int | None = None,
        seed: int = 0,
        return_latent: bool = False,
        **values: Any,
    ) -> Any:
        """Draw a network from the prior, with any named variables fixed at the values given.

        A network lends its nodes, attributes, direction and impossible pairs. With `return_latent` the
        result is the network and a dict of all the variables.
        """
        if times is not None:
            raise InputError(f"{type(self).__name__} describes a single network. Leave out times=.")
        net = simulation.template(net_or_num_nodes, directed)
        ties, latent = simulation.from_prior(self.resolve(net).generative(net), values, seed)
        return (net.with_ties(ties), latent) if return_latent else net.with_ties(ties)

    def _check_method(self, method: str, options: Mapping[str, Any]) -> None:
        model = type(self).__name__
        if not isinstance(method, str) or method not in self.methods:
            raise InputError(f"{model} has no method {method!r}. Use method={_either(self.methods)}.")
        for name in options:
            if name not in self.fit_options(method):
                users = [other for other in self.methods if name in self.fit_options(other)]
                remedy = f", or use method={_either(users)}" if users else ""
                raise InputError(
                    f"{name}= does not apply to {model} with method={method!r}. Leave it out{remedy}."
                )

    def __repr__(self) -> str:
        return printing.describe_model(self)


def _either(methods: Sequence[str]) -> str:
    return " or ".join(map(repr, methods))

"""From a model and a network to a `Fit`, by an approximation that gives independent draws."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from netzoo.core import memory
from netzoo.core.compiling import float64, timed
from netzoo.core.errors import ConvergenceWarning, warn
from netzoo.data import Data
from netzoo.inference.progress import Progress
from netzoo.results import Fit, diagnostics
from netzoo.results.labels import labelled

if TYPE_CHECKING:
    from netzoo.models.base import Model
    from netzoo.models.fitting import Settings

_DRAWS = 1000
_FEWEST_DRAWS = 100
_DRAW_BYTES = 2**27


@dataclass(frozen=True)
class Request:
    """What the user asked of `Model.approximate`.

    `options` holds those of `Model.fit_options(method)` that were given, unchecked, apart from `start`.
    `progress` counts passes: call its `phase(name, None)` and `advance(1)`.
    """

    method: str
    seed: int = 0
    start: Any = None
    options: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = field(default_factory=lambda: Progress(False))


@dataclass(frozen=True)
class Approximation:
    """A fitted approximation of the posterior.

    `draw(rng)` is one independent draw of the stored variables, as NumPy arrays. `bound` is the trace of the
    lower bound on the log evidence, whose last entry belongs to this approximation. One that has neither
    `converged` nor been `interrupted` by Ctrl-C has used up its budget of passes.
    """

    draw: Callable[[np.random.Generator], Mapping[str, Any]]
    bound: np.ndarray
    converged: bool
    interrupted: bool = False


@float64
def fit(model: "Model", net: Data, method: str, settings: "Settings", options: Mapping[str, Any]) -> Fit:
    """Optimise, then draw."""
    model = model.resolve(net)
    timing = {"compile": 0.0, "warmup": 0.0, "sampling": 0.0}
    others = {name: value for name, value in options.items() if name != "start"}
    with Progress(settings.progress, unit="passes") as progress, timed(timing, "warmup"):
        found = model.approximate(net, Request(method, settings.seed, options.get("start"), others, progress))
    if found.interrupted:
        warn("Interrupted: the fit holds the best approximation so far.")
    elif not found.converged:
        warn(
            f"The fit has not converged: {_reason(found)}. Raise max_passes, or go on from "
            "start=fit.partition().",
            ConvergenceWarning,
        )
    return _Drawing(model, net, method, found, settings.seed, settings.chains).fit({}, timing, settings.draws)


@dataclass(frozen=True)
class _Drawing:
    """Each draw has a seed of its own, so that extending a fit gives the draws of a longer one."""

    model: "Model"
    net: Data
    method: str
    found: Approximation
    seed: int
    chains: int

    @float64
    def fit(
        self, earlier: dict[str, np.ndarray], timing: dict[str, float], draws: int | None, shown: bool = False
    ) -> Fit:
        model, net, timing = self.model, self.net, dict(timing)
        example = self._draw(0, 0)
        with timed(timing, "sampling"):
            values = self._extended(earlier, example, draws, shown)
        dims = model.dimensions(net, example)
        posterior = labelled(model.align({name: values[name] for name in dims}), dims, model.coordinates(net))
        fit = Fit(
            model,
            net,
            posterior,
            sample_stats=xr.Dataset(coords={dim: posterior[dim] for dim in ("chain", "draw")}),
            timing=timing,
            verdict=diagnostics.Verdict(0.0 if self.found.converged else np.inf, _reason(self.found)),
            resume=partial(self.fit, values, timing),
            method=self.method,
            bound=np.array(self.found.bound, dtype=float),
        )
        model.review(fit)
        return fit

    def _draw(self, chain: int, index: int) -> dict[str, np.ndarray]:
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(chain, index)))
        return {name: np.asarray(value) for name, value in self.found.draw(rng).items()}

    def _extended(
        self, earlier: dict[str, np.ndarray], example: dict[str, np.ndarray], draws: int | None, shown: bool
    ) -> dict[str, np.ndarray]:
        size = sum(value.nbytes for value in example.values())
        if draws is None:
            draws = -(-int(np.clip(_DRAW_BYTES // size, _FEWEST_DRAWS, _DRAWS)) // self.chains)
        first = next(iter(earlier.values())).shape[1] if earlier else 0
        total = first + draws
        what = f"Keeping {self.chains} × {total:,} draws"
        memory.require(3 * self.chains * total * size, what, "Keep fewer draws.")
        values = {name: np.empty((self.chains, total, *x.shape), x.dtype) for name, x in example.items()}
        for name, old in earlier.items():
            values[name][:, :first] = old
        with Progress(shown, unit="draws") as progress:
            progress.phase("Drawing", draws)
            for index in range(first, total):
                try:
                    for chain in range(self.chains):
                        for name, value in self._draw(chain, index).items():
                            values[name][chain, index] = value
                    progress.advance(1)
                except KeyboardInterrupt:
                    if not index:
                        raise
                    warn(f"Interrupted: the fit holds {self.chains} × {index:,} draws; extend() makes more.")
                    return {name: x[:, :index].copy() for name, x in values.items()}
        return values


def _reason(found: Approximation) -> str:
    if found.converged:
        return ""
    return "it was interrupted" if found.interrupted else "its passes ran out before the bound settled"

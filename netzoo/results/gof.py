"""Posterior predictive checks."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netzoo.data import Network
from netzoo.results import display, plots

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class GoodnessOfFit:
    """A network's statistics beside those of networks simulated from a fit.

    Attributes
    ----------
    observed : pandas.Series
    simulated : pandas.DataFrame
        A row for each simulated network.
    table : pandas.DataFrame
        A row for each statistic: `observed`, the simulations' `mean` and 95% interval (`lower`, `upper`),
        and a two-sided `p_value`. Values near 0 mark a feature that the model misses.
    """

    def __init__(self, observed: pd.Series, simulated: pd.DataFrame) -> None:
        self.observed, self.simulated = observed, simulated
        tail = np.minimum(simulated.le(observed).sum(), simulated.ge(observed).sum()) / simulated.count()
        self.table = pd.DataFrame(
            {
                "observed": observed,
                "mean": simulated.mean(),
                "lower": simulated.quantile(0.025),
                "upper": simulated.quantile(0.975),
                "p_value": (2 * tail).clip(upper=1).where(observed.notna()),
            }
        ).rename_axis("statistic")

    def plot(self) -> "Figure":
        """Each statistic's simulated distribution, with the observed value marked."""
        figure = plots.figure(
            {name: partial(self._histogram, name) for name in self.observed.index}, (3.4, 2.6)
        )
        entries = figure.axes[0].get_legend_handles_labels()
        figure.legend(*entries, loc="outside lower center", ncols=2, frameon=False)
        return figure

    def _histogram(self, name: str, ax: "Axes") -> None:
        # Rounded, because values that differ only by floating-point error cannot be split into bins.
        values = [float(f"{value:.10g}") for value in self.simulated[name].dropna()]
        ax.hist(values, bins=20, color=plots.PALE, label="simulated")
        ax.axvline(self.observed[name], color=plots.ACCENT, linewidth=2, label="observed")
        note = " (undefined for the data)" if np.isnan(self.observed[name]) else ""
        ax.set(title=plots.plain(name) + note, yticks=[])
        ax.locator_params(axis="x", nbins=5)
        ax.spines["left"].set_visible(False)

    def __repr__(self) -> str:
        return self.table.to_string(float_format="{:.3g}".format)

    def _repr_html_(self) -> str:
        return display.without_mathjax(self.table.to_html(float_format="{:.3g}".format, border=0))


def check(
    statistics: Callable[[Network], Mapping[str, float]], net: Network, replicates: Iterable[Network]
) -> GoodnessOfFit:
    """Compare `net` with simulated networks, from which its own unobserved pairs are hidden too."""
    if net.unobserved.nnz:
        replicates = (other.with_ties(other.adjacency, unobserved=net.unobserved) for other in replicates)
    simulated = pd.DataFrame([statistics(other) for other in replicates], dtype=float)
    return GoodnessOfFit(pd.Series(statistics(net), dtype=float), simulated)

"""Posterior predictive checks."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from netzoo.data import Network
from netzoo.results import display, distributions, plots
from netzoo.results.structure import structure_statistics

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
        and a two-sided `p_value`. Values near 0 mark a feature that the model misses. A distribution has
        a row for each value or range of values, such as `degree[3]`.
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
        """A histogram of each scalar's simulations, and bands for each distribution, with the data marked."""
        families = distributions.families(self.table.index)
        scalars = self.table.index.drop([name for rows in families.values() for name in rows])
        panels: dict[str, plots.Panel] = {name: partial(self._histogram, name) for name in scalars}
        panels |= {name: partial(distributions.bands, family=name, table=self.table) for name in families}
        figure = plots.figure(panels, (3.8, 2.8))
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
        return self.table.to_string(float_format=_short)

    def _repr_html_(self) -> str:
        return display.without_mathjax(self.table.to_html(float_format=_short, border=0))


def check(
    statistics: Callable[[Network], Mapping[str, float]], net: Network, replicates: Iterable[Network]
) -> GoodnessOfFit:
    """Compare `net` with simulated networks, from which its own unobserved pairs are hidden too.

    The distributions of degree, shared partners and distance are added to `statistics` for any binary
    network, and for counts if the model simulates counts.
    """
    if net.unobserved.nnz:
        replicates = (other.with_ties(other.adjacency, unobserved=net.unobserved) for other in replicates)
    first = next(replicates := iter(replicates))
    discrete = net.is_binary or (_holds_counts(net) and _holds_counts(first))

    def measure(other: Network) -> Mapping[str, float]:
        found = statistics(other)
        return {**found, **structure_statistics(other)} if discrete and "esp[0]" not in found else found

    table = distributions.tabulate([measure(net), measure(first), *map(measure, replicates)])
    return GoodnessOfFit(table.iloc[0].rename(None), table.iloc[1:].reset_index(drop=True))


def _holds_counts(net: Network) -> bool:
    values = net.adjacency.data
    return bool(((values > 0) & (values % 1 == 0)).all())


def _short(value: float) -> str:
    """Three significant digits, but counts in full."""
    return f"{value:,.0f}" if 100 <= abs(value) < 1e12 else f"{value:.3g}"

"""The methods of a `Fit` that summarise its blocks."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from netzoo.core.errors import InputError, suggest
from netzoo.results import block_rates, partitions
from netzoo.results.labels import node_index, pair_positions

LEVELS = ("block", "superblock")


class PartitionMethods:
    """Summaries of the posterior's variables `block` and `superblock`, whatever model drew them."""

    model: Any
    data: Any
    posterior: xr.Dataset

    def coclustering(
        self, level: str = "block", *, pairs: Iterable[Any] | None = None
    ) -> pd.DataFrame | np.ndarray:
        """The probability that two nodes share a block: a square DataFrame, or an array for label pairs."""
        labels = self._label_draws(level)
        if pairs is not None:
            return partitions.coclustering(labels, pair_positions(self.data, pairs, "pairs=", ordered=False))
        nodes = node_index(self.data)
        return pd.DataFrame(partitions.coclustering(labels), index=nodes, columns=nodes, copy=False)

    def partition(self, level: str = "block", cost: float = 0.5) -> pd.Series:
        """Each node's block in the partition that minimises Binder's loss, numbered from the largest down.

        `cost` is the loss from wrongly joining two nodes, against 1 - `cost` from wrongly parting them.
        Higher values give smaller blocks.
        """
        labels, key = self._label_draws(level), (level, partitions.checked_cost(cost))
        if key not in self._point_estimates:
            self._point_estimates[key] = partitions.binder_partition(labels, cost)
        return pd.Series(self._point_estimates[key], index=node_index(self.data), name=level, copy=True)

    def block_counts(self, level: str = "block") -> pd.Series:
        """The posterior probability of each number of non-empty blocks."""
        counts = pd.Series(partitions.count_blocks(self._label_draws(level)))
        shares = counts.value_counts(normalize=True).sort_index()
        return shares.rename("probability").rename_axis(f"num_{level}s")

    def tie_rates(self, level: str = "block", cost: float = 0.5) -> pd.DataFrame:
        """The posterior mean tie from a node of one block of `partition(level, cost)` to a node of another.

        It is the average of `predict()` over those pairs, and NaN where there is no possible pair.
        """
        blocks = self.partition(level, cost).to_numpy()
        draws = {str(name): variable.values for name, variable in self.posterior.items()}
        rates = pd.DataFrame(block_rates.tie_rates(self.model.pair_mean, self.data, draws, blocks))
        return rates.rename_axis(index=f"{level}_from", columns=f"{level}_to")

    @cached_property
    def _point_estimates(self) -> dict[tuple[str, float], np.ndarray]:
        return {}

    def _label_draws(self, level: str) -> np.ndarray:
        levels = [name for name in LEVELS if name in self.posterior]
        if not levels:
            raise InputError(
                f"This fit of {type(self.model).__name__} has no blocks. Fit a blockmodel, such as nz.SBM()."
            )
        if not isinstance(level, str) or level not in levels:
            remedy = "Fit nz.MultilevelSBM() for it." if level == "superblock" else suggest(level, levels)
            raise InputError(f"This fit has no level {level!r}. {remedy}")
        return self.posterior[level].values

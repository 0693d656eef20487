"""Terms that sum a weight of some count, such as a degree, over nodes, ties or pairs."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from netzoo.core.errors import InputError
from netzoo.data import Network
from netzoo.terms.base import Table, Term


class Weights(NamedTuple):
    """For every count that the network allows, a row with an entry for each coefficient."""

    weight: np.ndarray
    gain: np.ndarray
    """The weight of the next count less the weight of this one."""


class WeightedCount(Term, ABC):
    """A term whose weights are looked up in a table, so that no count is cut off."""

    depends_on_ties = True

    @abstractmethod
    def labels(self, directed: bool) -> list[str]:
        """The name of each coefficient."""

    @abstractmethod
    def weights(self, counts: np.ndarray) -> np.ndarray:
        """The weights of the counts 0, 1, 2, ..., with a column for each coefficient."""

    def tabulate(self, net: Network) -> Table:
        weight = np.asarray(self.weights(np.arange(net.num_nodes + 1)), np.float64)
        if not np.isfinite(weight).all():
            raise InputError(
                f"{self} can be too large to count on {net.num_nodes:,} nodes. Use a lower order."
            )
        return Table(self.labels(net.directed), Weights(weight[:-1], np.diff(weight, axis=0)))

"""From a list of edges to a sociomatrix: direction, repeats and ties listed both ways."""

import numpy as np
from scipy import sparse

from netzoo.data import cells


def counted(number: int, noun: str) -> str:
    """'1 tie' or '2 ties'."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


class EdgeList:
    """Edges between node positions, totalled for each ordered pair. A NaN weight makes its total NaN."""

    def __init__(
        self, senders: np.ndarray, receivers: np.ndarray, weights: np.ndarray | None, num_nodes: int
    ) -> None:
        self.weighted = weights is not None
        self.shape = num_nodes, num_nodes
        keys, pair, self.times = np.unique(
            senders.astype(np.int64) * num_nodes + receivers, return_inverse=True, return_counts=True
        )
        self.rows, self.columns = np.divmod(keys, num_nodes)
        self.totals = np.ones(len(keys)) if weights is None else np.bincount(pair, weights, len(keys))
        self.loop = self.rows == self.columns
        reversed_keys = self.columns * num_nodes + self.rows
        self.reverse = np.minimum(np.searchsorted(keys, reversed_keys), len(keys) - 1)
        self.both_ways = (keys[self.reverse] == reversed_keys) & ~self.loop
        back = self.totals[self.reverse]
        self.mirrored = self.both_ways & np.isclose(self.totals, back, rtol=0, atol=0, equal_nan=True)

    def guess_direction(self, notes: list[str]) -> bool:
        """Whether a list that does not state its direction is directed."""
        if not self.both_ways.any():
            reason = "No tie is"
        elif (self.mirrored | self.loop).all():
            reason = "Every tie is"
        else:
            return True
        notes.append(
            f"{reason} listed both ways, so the network was taken as undirected. "
            "Pass directed=True if it is directed, or directed=False to confirm."
        )
        return False

    def matrix(self, directed: bool, notes: list[str]) -> sparse.csr_array:
        """The sociomatrix, with NaN for missing weights, and loops still on its diagonal."""
        repeats = int((self.times[~self.loop] - 1).sum())
        rows, columns, totals = self.rows, self.columns, self.totals
        if not directed:
            repeats += int((self.both_ways & ~self.mirrored).sum()) // 2
            if self.weighted and self.mirrored.any() and not (self.mirrored | self.loop).all():
                ties = counted(int(self.mirrored.sum()) // 2, "tie")
                notes.append(f"Counted once, not summed: {ties} listed both ways with the same weight.")
            # A mirrored tie already fills both of its cells; every other tie needs its reflection.
            reflect = ~self.mirrored & ~self.loop
            rows, columns = np.r_[rows, columns[reflect]], np.r_[columns, rows[reflect]]
            totals = np.r_[totals, totals[reflect]]
        if repeats:
            action = "Summed the weights of" if self.weighted else "Collapsed"
            notes.append(f"{action} {counted(repeats, 'repeated edge')}, leaving one tie for each pair.")
        matrix = sparse.csr_array((totals, (rows, columns)), shape=self.shape, dtype=float)
        return cells.keep(matrix, matrix.data != 0)

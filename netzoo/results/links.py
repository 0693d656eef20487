"""Links: the co-clustering of an item or a block, summed over the other members of each block."""

from typing import Protocol

import numpy as np
import pandas as pd

# A column of the table costs about as much to read as this many items do to compare.
_TABLED_SIZE, _TABLED_BLOCKS = 10, 200


class Links(Protocol):
    """A partition under search. Links are indexed by block, with room for an empty one."""

    labels: np.ndarray

    def of_item(self, item: int, cost: float) -> np.ndarray:
        """The links may be understated for a block that the item would gain nothing by joining."""

    def of_block(self, block: int) -> np.ndarray: ...

    def unsettled(self, cost: float, items: np.ndarray) -> np.ndarray:
        """Those of the items that might gain by moving."""

    def move(self, item: int, block: int) -> None: ...


class MatrixLinks:
    """Links read from the co-clustering matrix."""

    def __init__(self, shares: np.ndarray, start: np.ndarray) -> None:
        self.shares, self.labels = shares, np.unique(start, return_inverse=True)[1]

    def of_item(self, item: int, cost: float) -> np.ndarray:
        linked = np.bincount(self.labels, self.shares[item], len(self.labels) + 1)
        linked[self.labels[item]] -= 1
        return linked

    def of_block(self, block: int) -> np.ndarray:
        return np.bincount(self.labels, self.shares[self.labels == block].sum(axis=0))

    def unsettled(self, cost: float, items: np.ndarray) -> np.ndarray:
        return items

    def move(self, item: int, block: int) -> None:
        self.labels[item] = block


class TableLinks:
    """Links read from the draws.

    `table[cell, block]` counts the members of a block that have one label in one draw. Only the large blocks
    of the start have a column. There may be thousands of tiny ones, whose "loose" members are compared with
    an item directly.
    """

    def __init__(self, draws: np.ndarray, start: np.ndarray) -> None:
        self.labels = by_size(start)
        self.count, self.width = len(draws), int(draws.max()) + 1
        self.tabled = int(np.clip((np.bincount(self.labels) >= _TABLED_SIZE).sum(), 1, _TABLED_BLOCKS))
        inside, outside = (
            np.flatnonzero(self.labels < self.tabled),
            np.flatnonzero(self.labels >= self.tabled),
        )
        self.columns = draws.T.copy()
        self.cells = self.columns + self.width * np.arange(self.count, dtype=np.int32)
        shape = self.width, self.tabled
        counts = [
            np.bincount(
                draw[inside].astype(int) * self.tabled + self.labels[inside], minlength=np.prod(shape)
            )
            for draw in draws
        ]
        self.table = np.concatenate(counts).reshape(-1, self.tabled).astype(float)
        self.weights = np.full(self.count, 1 / self.count)
        self.totals = np.mean([np.bincount(draw)[draw] for draw in draws], axis=0) - 1
        # The first `num_loose` entries list the items that were ever loose, and their labels in the draws.
        self.loose, self.loose_columns = np.empty_like(self.labels), np.empty_like(draws, order="C")
        self.num_loose, self.next_block = len(outside), int(self.labels.max()) + 1
        self.loose[: len(outside)], self.loose_columns[:, : len(outside)] = outside, draws[:, outside]
        self.cleared = np.zeros_like(self.labels)

    def of_item(self, item: int, cost: float) -> np.ndarray:
        # An item that is linked to no loose one by more than the cost gains from none of their blocks, and
        # need never be compared with those again.
        others, shares = self._compare(item, self.cleared[item])
        alone = self.labels[item] < self.tabled or (self.labels == self.labels[item]).sum() == 1
        if alone and not (shares > cost).any():
            self.cleared[item] = self.num_loose
            return self._links(item, others[:0], shares[:0])
        return self._links(item, *(self._compare(item, 0) if self.cleared[item] else (others, shares)))

    def of_block(self, block: int) -> np.ndarray:
        if block < self.tabled:
            # Its merger with a loose block is weighed from that block's side.
            return self.table[:, block] @ self.table / self.count
        members = np.flatnonzero(self.labels == block).tolist()
        return np.sum([self._links(item, *self._compare(item, 0)) for item in members], axis=0)

    def unsettled(self, cost: float, items: np.ndarray) -> np.ndarray:
        """Since p - cost <= (1 - cost) p, no move gains more than 1 - cost times an item's outside links."""
        flagged, sizes = self.labels >= self.tabled, np.bincount(self.labels, minlength=self.tabled)
        for block in range(self.tabled):
            members = items[self.labels[items] == block]
            inside = self.table[:, block].take(self.cells[members]) @ self.weights - 1
            flagged[members] = inside - cost * (sizes[block] - 1) < (1 - cost) * (
                self.totals[members] - inside
            )
        return items[flagged[items]]

    def move(self, item: int, block: int) -> None:
        old, self.labels[item] = self.labels[item], block
        if old < self.tabled:
            self.table[self.cells[item], old] -= 1
        if block < self.tabled:
            self.table[self.cells[item], block] += 1
        elif item not in self.loose[: self.num_loose]:
            self.loose[self.num_loose], self.loose_columns[:, self.num_loose] = item, self.columns[item]
            self.num_loose += 1
        self.next_block = min(max(self.next_block, block + 1), len(self.labels))

    def _compare(self, item: int, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The loose items from the `first` on, and their co-clustering with this one (0 for itself)."""
        others = self.loose[first : self.num_loose]
        shares = matches(self.loose_columns[:, first : self.num_loose], self.columns[item]) / self.count
        return others, shares * (others != item)

    def _links(self, item: int, others: np.ndarray, shares: np.ndarray) -> np.ndarray:
        linked = np.bincount(self.labels[others], shares, self.next_block + 1).astype(float)
        linked[: self.tabled] = self.weights @ self.table.take(self.cells[item], axis=0)
        if self.labels[item] < self.tabled:
            linked[self.labels[item]] -= 1
        return linked


def by_size(labels: np.ndarray) -> np.ndarray:
    """The same partition with blocks 0, 1, ... from the largest down. Equal sizes go by first member."""
    codes, _ = pd.factorize(labels)
    return np.argsort(np.argsort(-np.bincount(codes), kind="stable"))[codes]


def narrow(draws: np.ndarray) -> np.ndarray:
    """Labels counted from 0 in the smallest type that holds them, which compares fastest."""
    low = draws.min()
    return (draws - low if low else draws).astype(np.min_scalar_type(int(draws.max()) - int(low)))


def matches(draws: np.ndarray, column: np.ndarray) -> np.ndarray:
    """In how many draws each item has the label that `column` gives for that draw."""
    total = np.zeros(draws.shape[1])
    # Sums that fit in a byte are several times faster.
    for first in range(0, len(draws), 255):
        same = draws[first : first + 255] == column[first : first + 255, None]
        total += np.add.reduce(same.view(np.uint8), axis=0, dtype=np.uint8)
    return total

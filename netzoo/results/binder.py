"""Local search for the partition that maximises the sum of (co-clustering - cost) over the pairs it joins.

The search moves single items, to another block or a new one, and merges blocks, until neither gains. It needs
only links: the co-clustering of an item or a block, summed over the other members of each block.
"""

from typing import Protocol

import numpy as np

# Gains below this are rounding, and taking them could cycle.
_TOLERANCE = 1e-7
# The starts of a search on the matrix hold about this many items in all.
_ITEMS_SEARCHED = 3000


class Links(Protocol):
    """A partition under search. Links are indexed by block, with room for an empty one."""

    labels: np.ndarray

    def of_item(self, item: int, cost: float) -> np.ndarray:
        """The links may be understated for a block that the item would gain nothing by joining."""

    def of_block(self, block: int) -> np.ndarray: ...

    def unsettled(self, cost: float) -> np.ndarray:
        """The items that might gain by moving."""

    def move(self, item: int, block: int) -> None: ...


def from_matrix(shares: np.ndarray, draws: np.ndarray, cost: float) -> np.ndarray:
    """The best end of several searches, begun at singletons, at one block, and at the best draws."""
    n, rng = len(shares), np.random.default_rng(0)

    def score(labels: np.ndarray) -> float:
        return float((shares[labels[:, None] == labels] - cost).sum())

    def search(start: np.ndarray) -> np.ndarray:
        return _climb(_MatrixLinks(shares, start), cost, rng)

    tries = int(np.clip(_ITEMS_SEARCHED // n, 3, 30))
    starts = sorted(np.unique(draws, axis=0), key=score, reverse=True)[:tries]
    best = max(map(search, [*starts, np.arange(n), np.zeros(n, int)]), key=score)
    # No single move splits a block or swaps members, so parts of the best are broken up and searched again.
    for _ in range(tries):
        broken = np.isin(best, rng.choice(best, 2))
        best = max(best, search(np.where(broken, best.max() + 1 + np.arange(n), best)), key=score)
    return best


def from_draws(draws: np.ndarray, cost: float) -> np.ndarray:
    """The end of one search, begun at the best of a few draws. No items-by-items array is made."""
    draws = narrow(draws)
    judges = draws[:: max(1, len(draws) // 25)].astype(np.int64)
    width = int(draws.max()) + 1

    def score(labels: np.ndarray) -> float:
        shared = np.mean([joined_pairs(labels * width + judge) for judge in judges])
        return float(shared - cost * joined_pairs(labels))

    return _climb(_TableLinks(draws, max(judges, key=score)), cost, np.random.default_rng(0))


def narrow(draws: np.ndarray) -> np.ndarray:
    """Labels counted from 0 in the smallest type that holds them, which compares fastest."""
    low = draws.min()
    return (draws - low if low else draws).astype(np.min_scalar_type(int(draws.max()) - int(low)))


def matches(rows: np.ndarray, row: np.ndarray) -> np.ndarray:
    """In how many places each of `rows` equals `row`."""
    return np.bitwise_count(np.packbits(rows == row, axis=1)).sum(axis=1, dtype=np.int32)


def joined_pairs(labels: np.ndarray) -> int:
    """The number of pairs that share a label."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2


def _climb(links: Links, cost: float, rng: np.random.Generator) -> np.ndarray:
    while _move_items(links, cost, rng) + _merge_blocks(links, cost):
        pass
    return links.labels


def _move_items(links: Links, cost: float, rng: np.random.Generator) -> int:
    sizes, moves = np.bincount(links.labels, minlength=len(links.labels) + 1), 0
    for item in rng.permutation(links.unsettled(cost)):
        own, linked = links.labels[item], links.of_item(item, cost)
        sizes[own] -= 1
        gains = linked - cost * sizes[: len(linked)]
        if gains.max() > gains[own] + _TOLERANCE:
            links.move(item, int(gains.argmax()))
            moves += 1
        sizes[links.labels[item]] += 1
    return moves


def _merge_blocks(links: Links, cost: float) -> int:
    sizes, merges = np.bincount(links.labels, minlength=len(links.labels) + 1), 0
    # To merge a singleton is to move an item.
    for block in np.flatnonzero(sizes > 1):
        linked = links.of_block(int(block))
        gains = linked - cost * sizes[block] * sizes[: len(linked)]
        gains[block] = 0
        other = int(gains.argmax())
        if gains[other] > _TOLERANCE * sizes[block]:
            for item in np.flatnonzero(links.labels == block):
                links.move(int(item), other)
            sizes[other], sizes[block] = sizes[other] + sizes[block], 0
            merges += 1
    return merges


class _MatrixLinks:
    """Links read from the co-clustering matrix."""

    def __init__(self, shares: np.ndarray, start: np.ndarray) -> None:
        self.shares, self.labels = shares, np.unique(start, return_inverse=True)[1]

    def of_item(self, item: int, cost: float) -> np.ndarray:
        linked = np.bincount(self.labels, self.shares[item], len(self.labels) + 1)
        linked[self.labels[item]] -= 1
        return linked

    def of_block(self, block: int) -> np.ndarray:
        return np.bincount(self.labels, self.shares[self.labels == block].sum(axis=0))

    def unsettled(self, cost: float) -> np.ndarray:
        return np.arange(len(self.labels))

    def move(self, item: int, block: int) -> None:
        self.labels[item] = block


class _TableLinks:
    """Links read from the draws.

    `table[cell, block]` counts the members of a block that have one label in one draw. Only the blocks of the
    start have a column. The search may open thousands of tiny ones, whose "loose" members are compared with
    an item directly.
    """

    def __init__(self, draws: np.ndarray, start: np.ndarray) -> None:
        self.labels = np.unique(start, return_inverse=True)[1]
        self.count, self.width, self.tabled = len(draws), int(draws.max()) + 1, int(self.labels.max()) + 1
        self.columns = draws.T.copy()
        self.cells = self.columns + self.width * np.arange(self.count, dtype=np.int32)
        shape = self.width, self.tabled
        counts = [
            np.bincount(draw.astype(int) * self.tabled + self.labels, minlength=np.prod(shape))
            for draw in draws
        ]
        self.table = np.concatenate(counts).reshape(-1, self.tabled).astype(float)
        self.weights = np.full(self.count, 1 / self.count)
        self.totals = self.table.sum(axis=1)[self.cells].mean(axis=1) - 1
        # The first `num_loose` entries list the items that were ever loose, and their labels in the draws.
        self.loose, self.loose_columns = np.empty_like(self.labels), np.empty_like(self.columns)
        self.num_loose, self.next_block = 0, self.tabled
        self.cleared = np.zeros_like(self.labels)

    def of_item(self, item: int, cost: float) -> np.ndarray:
        # An item that is linked to no loose one by more than the cost gains from none of their blocks, and
        # need never be compared with those again.
        others, shares = self._compare(item, self.cleared[item])
        alone = self.labels[item] < self.tabled or (self.labels == self.labels[item]).sum() == 1
        if alone and not (shares > cost).any():
            self.cleared[item] = self.num_loose
            return self._links(item, others[:0], shares[:0])
        return self._links(item, *self._compare(item, 0))

    def of_block(self, block: int) -> np.ndarray:
        if block < self.tabled:
            # Its merger with a loose block is weighed from that block's side.
            return self.table[:, block] @ self.table / self.count
        members = np.flatnonzero(self.labels == block).tolist()
        return np.sum([self._links(item, *self._compare(item, 0)) for item in members], axis=0)

    def unsettled(self, cost: float) -> np.ndarray:
        """Since p - cost <= (1 - cost) p, no move gains more than 1 - cost times an item's outside links."""
        flagged, sizes = self.labels >= self.tabled, np.bincount(self.labels, minlength=self.tabled)
        for block in range(self.tabled):
            members = np.flatnonzero(self.labels == block)
            inside = self.table[:, block].take(self.cells[members]) @ self.weights - 1
            flagged[members] = inside - cost * (sizes[block] - 1) < (1 - cost) * (
                self.totals[members] - inside
            )
        return np.flatnonzero(flagged)

    def move(self, item: int, block: int) -> None:
        old, self.labels[item] = self.labels[item], block
        if old < self.tabled:
            self.table[self.cells[item], old] -= 1
        if block < self.tabled:
            self.table[self.cells[item], block] += 1
        elif item not in self.loose[: self.num_loose]:
            self.loose[self.num_loose], self.loose_columns[self.num_loose] = item, self.columns[item]
            self.num_loose += 1
        self.next_block = min(max(self.next_block, block + 1), len(self.labels))

    def _compare(self, item: int, first: int) -> tuple[np.ndarray, np.ndarray]:
        """The loose items from the `first` on, and their co-clustering with this one (0 for itself)."""
        others = self.loose[first : self.num_loose]
        shares = matches(self.loose_columns[first : self.num_loose], self.columns[item]) / self.count
        return others, shares * (others != item)

    def _links(self, item: int, others: np.ndarray, shares: np.ndarray) -> np.ndarray:
        linked = np.bincount(self.labels[others], shares, self.next_block + 1).astype(float)
        linked[: self.tabled] = self.weights @ self.table.take(self.cells[item], axis=0)
        if self.labels[item] < self.tabled:
            linked[self.labels[item]] -= 1
        return linked

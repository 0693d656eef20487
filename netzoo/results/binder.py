"""Local search for the partition that maximises the sum of (co-clustering - cost) over the pairs it joins.

The search moves single items, to another block or a new one, and merges blocks, until neither gains.
"""

import numpy as np

from netzoo.results.links import Links, MatrixLinks, TableLinks, narrow

# Gains below this are rounding, and taking them could cycle.
_TOLERANCE = 1e-7
# The starts of a search on the matrix hold about this many items in all.
_ITEMS_SEARCHED = 3000


def from_matrix(shares: np.ndarray, draws: np.ndarray, cost: float) -> np.ndarray:
    """The best end of several searches, begun at singletons, at one block, and at the best draws."""
    n, rng = len(shares), np.random.default_rng(0)

    def score(labels: np.ndarray) -> float:
        return float((shares[labels[:, None] == labels] - cost).sum())

    def search(start: np.ndarray) -> np.ndarray:
        return _climb(MatrixLinks(shares, start), cost, rng)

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

    links, rng = TableLinks(draws, max(judges, key=score)), np.random.default_rng(0)
    # The first pass opens most of the new blocks, and a fresh table has columns for the large ones.
    _move_items(links, cost, rng, np.zeros(draws.shape[1]))
    return _climb(TableLinks(draws, links.labels), cost, rng)


def joined_pairs(labels: np.ndarray) -> int:
    """The number of pairs that share a label."""
    sizes = np.unique(labels, return_counts=True)[1]
    return int(sizes @ (sizes - 1)) // 2


def _climb(links: Links, cost: float, rng: np.random.Generator) -> np.ndarray:
    leads = np.zeros(len(links.labels))
    while _move_items(links, cost, rng, leads) + _merge_blocks(links, cost, leads):
        pass
    return links.labels


def _move_items(links: Links, cost: float, rng: np.random.Generator, leads: np.ndarray) -> int:
    """One pass of single moves. `leads` holds a lower bound on how far each item prefers its own block.

    Another item's move takes at most 2 max(cost, 1 - cost) off a lead, so late passes skip most items.
    """
    sizes, moves = np.bincount(links.labels, minlength=len(links.labels) + 1), 0
    erosion = 2 * max(cost, 1 - cost)
    for item in rng.permutation(links.unsettled(cost, np.flatnonzero(leads <= 0))):
        own, linked = links.labels[item], links.of_item(item, cost)
        sizes[own] -= 1
        gains = linked - cost * sizes[: len(linked)]
        stay, gains[own] = gains[own], -np.inf
        best = int(gains.argmax())
        if gains[best] > stay + _TOLERANCE:
            links.move(item, best)
            moves += 1
        else:
            leads[item] = stay - gains[best] + erosion * moves
        sizes[links.labels[item]] += 1
    leads -= erosion * moves
    return moves


def _merge_blocks(links: Links, cost: float, leads: np.ndarray) -> int:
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
            leads -= 2 * sizes[block]
            leads[links.labels == other] = 0
            sizes[other], sizes[block] = sizes[other] + sizes[block], 0
            merges += 1
    return merges

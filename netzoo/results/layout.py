"""Positions in the plane for the nodes of a network with blocks."""

import numpy as np
from scipy import sparse

from netzoo.data import cells

_STEPS = 80
_REPELLERS = 300
_BLOCK_PULL, _GRAVITY = 2.0, 1.0


def positions(ties: sparse.csr_array, blocks: np.ndarray) -> np.ndarray:
    """A force-directed layout: nodes repel, and are drawn to their partners and their block's centre.

    The pull of the block keeps a sample of a large network legible, though it has lost most of its ties.
    Gravity keeps isolates and small components near. Each step takes the repulsion from a sample of nodes.
    """
    n, rng = len(blocks), np.random.default_rng(0)
    blocks = np.unique(blocks, return_inverse=True)[1]
    sizes, (i, j) = np.bincount(blocks), cells.coordinates(ties)
    degrees = np.diff(ties.indptr)
    partners = sparse.csr_array((1 / np.sqrt(degrees[i] * degrees[j]), (i, j)), shape=(n, n))
    members = sparse.csr_array((1 / sizes[blocks], (blocks, np.arange(n))))
    # Points are complex numbers.
    points = (rng.normal(size=(len(sizes), 2))[blocks] + 0.2 * rng.normal(size=(n, 2))) @ [0.5, 0.5j]
    for reach in np.geomspace(0.3, 0.005, _STEPS):
        gaps = (points[:, None] - rng.permutation(points)[:_REPELLERS]).astype(np.complex64)
        force = (gaps / (gaps.real**2 + gaps.imag**2 + 1e-4)).mean(axis=1) - _GRAVITY * points
        force += 4 * (partners @ points - partners.sum(axis=1) * points)
        force += _BLOCK_PULL * ((members @ points)[blocks] - points)
        points = points + force * np.minimum(0.15, reach / (abs(force) + 1e-12))
    return np.column_stack([points.real, points.imag])

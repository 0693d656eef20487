"""How many blocks and superblocks the prior expects."""

import numpy as np
import pandas as pd
from scipy import special

from netzoo.models.blocks.multilevel.priors import Prior, Priors

_NODES = 48


def occupancy(items: int, labels: int, concentration: np.ndarray) -> np.ndarray:
    """P(`items` use 0, 1, ..., `labels` labels) under Dirichlet(α / labels) weights, a row for each α.

    After i items on k labels, the next takes a new one with probability (1 - k / labels) α / (α + i).
    """
    alpha, unused = concentration[:, None], 1 - np.arange(labels + 1) / labels
    chances = np.zeros((len(alpha), labels + 1))
    chances[:, min(items, 1)] = 1
    for seen in range(1, items):
        opened = chances * unused * alpha / (alpha + seen)
        chances -= opened
        chances[:, 1:] += opened[:, :-1]
    return chances


def distribution(priors: Priors, num_nodes: int, max_blocks: int, max_superblocks: int) -> pd.DataFrame:
    """The joint prior of the numbers of non-empty blocks (rows) and superblocks (columns)."""
    (alpha, alpha_weights), (beta, beta_weights) = map(_quadrature, priors[:2])
    blocks = (alpha_weights @ occupancy(num_nodes, max_blocks, alpha))[1:]
    given = [(beta_weights @ occupancy(k, max_superblocks, beta))[1:] for k in range(1, max_blocks + 1)]
    return pd.DataFrame(
        blocks[:, None] * np.array(given),
        index=pd.RangeIndex(1, max_blocks + 1, name="num_blocks"),
        columns=pd.RangeIndex(1, max_superblocks + 1, name="num_superblocks"),
    )


def means(priors: Priors, num_nodes: int, max_blocks: int, max_superblocks: int) -> pd.DataFrame:
    """The exact prior means, beside the thesis's approximations for unbounded numbers of labels."""
    joint = distribution(priors, num_nodes, max_blocks, max_superblocks)
    exact = [joint.sum(axis=1) @ joint.index.to_numpy(), joint.sum(axis=0) @ joint.columns.to_numpy()]
    (alpha, alpha_weights), (beta, beta_weights) = map(_quadrature, priors[:2])
    blocks, beta = alpha * np.log1p(num_nodes / alpha), beta[:, None]
    superblocks = beta * (np.log1p(blocks / beta) - blocks / (2 * (beta + blocks) ** 2))
    approximate = [alpha_weights @ blocks, beta_weights @ superblocks @ alpha_weights]
    return pd.DataFrame({"exact": exact, "approximate": approximate}, index=["num_blocks", "num_superblocks"])


def _quadrature(prior: Prior) -> tuple[np.ndarray, np.ndarray]:
    """Values of a concentration and their weights: the trapezoid rule over the normal scores of its prior."""
    if prior.parameters is None:
        return np.array([prior.value]), np.ones(1)
    shape, rate = prior.parameters
    scores = np.linspace(-6, 6, 2 * _NODES + 1)
    values, weights = special.gammaincinv(shape, special.ndtr(scores)) / rate, np.exp(-(scores**2) / 2)
    return np.maximum(values, 1e-100), weights / weights.sum()

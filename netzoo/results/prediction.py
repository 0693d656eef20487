"""Posterior means of ties, and networks drawn from the posterior predictive distribution."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
from numpyro import handlers

from netzoo.core import memory
from netzoo.core.compiling import float64, hoisted
from netzoo.data import Network
from netzoo.results import pairwise
from netzoo.results.labels import node_index, pair_positions


def predict_all(
    pair_mean: pairwise.PairFunction, net: Network, draws: Mapping[str, np.ndarray]
) -> pd.DataFrame:
    """The square table of expected ties; NaN on the diagonal and on impossible pairs."""
    n = net.num_nodes
    memory.require(
        48 * n**2, f"Predicting all pairs of {n:,} nodes", "Pass the pairs that you need to predict()."
    )
    wanted = ~(net.impossible.toarray() | np.eye(n, dtype=bool))
    i, j = np.nonzero(wanted if net.directed else np.triu(wanted))
    means = np.full((n, n), np.nan)
    means[i, j] = pairwise.average(pair_mean, net, draws, np.column_stack([i, j]))
    if not net.directed:
        means[j, i] = means[i, j]
    return pd.DataFrame(means, index=node_index(net), columns=node_index(net))


def predict_pairs(
    pair_mean: pairwise.PairFunction, net: Network, draws: Mapping[str, np.ndarray], labels: Iterable[Any]
) -> np.ndarray:
    """The expected tie of each pair of labels; NaN for a node with itself and for an impossible pair."""
    pairs = pair_positions(net, labels, "predict", ordered=net.directed)
    means = np.full(len(pairs), np.nan)
    if len(pairs):
        possible = (pairs[:, 0] != pairs[:, 1]) & ~net.impossible[pairs[:, 0], pairs[:, 1]]
        means[possible] = pairwise.average(pair_mean, net, draws, pairs[possible])
    return means


def replicates(
    generative: Callable[..., Any], net: Network, draws: Mapping[str, np.ndarray], count: int, seed: int
) -> Iterator[Network]:
    """New ties for every possible pair, each network from a randomly chosen draw.

    If `generative` has a method `sparse_ties(draw, rng)`, that draws them in place of the dense site `y`.
    """
    rng = np.random.default_rng(seed)
    shape = next(iter(draws.values())).shape[:2]
    size = shape[0] * shape[1]

    def ties(words: Any, draw: dict[str, Any]) -> Any:
        seeded = handlers.seed(generative, jax.random.wrap_key_data(words, impl="threefry2x32"))
        return handlers.trace(handlers.substitute(seeded, data=draw)).get_trace()["y"]["value"]

    program = None
    for index in rng.choice(size, count, replace=count > size):
        draw = {name: x[np.unravel_index(index, shape)] for name, x in draws.items()}
        if hasattr(generative, "sparse_ties"):
            yield net.with_ties(generative.sparse_ties(draw, rng))
            continue
        words = rng.integers(2**32, size=2, dtype=np.uint32)
        program = program or float64(hoisted)(ties, words, draw)
        yield net.with_ties(np.asarray(float64(program)(words, draw)))

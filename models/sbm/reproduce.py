"""The blockmodel experiments of the thesis's second chapter; README.md has the reference.

python models/sbm/reproduce.py [--large] [--seeds N] [--folds N]
"""

import argparse
import time
import warnings
from typing import Any

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy import stats

import netzoo as nz
from netzoo.results.partitions import adjusted_rand_index

OUR_RATES = "The thesis does not give its tie rates, so these networks have its sizes and our rates."
# Section 2.2. Its SVI figures are those of the best of 32 runs; the times are those of one.
THESIS = {
    "small": {"mcmc": (1.0, "4.5 hours"), "svi": (0.9, "15 s")},
    "large": {"svi": (0.7, "8 hours, on real data of this size")},
}


def fit(net: nz.Network, blocks: int, method: str, seed: int) -> nz.Fit:
    """With the thesis's priors. Fits that do not converge are counted in the tables."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nz.ConvergenceWarning)
        model = nz.SBM(blocks, concentration=1.0, tie_prior=dist.Beta(1, 1))
        return model.fit(net, method=method, seed=seed, progress=False)


def simulate(size: str, seed: int) -> tuple[nz.Network, np.ndarray]:
    rng = np.random.default_rng(seed)
    if size == "small":
        block = np.repeat(np.arange(7), 50)
        between, within = rng.uniform(0.02, 0.2, (7, 7)), rng.uniform(0.3, 0.6, 7)
    else:
        block = rng.choice(25, 9647, p=rng.dirichlet(np.full(25, 5)))
        between, within = rng.gamma(2, 0.008, (25, 25)), rng.uniform(0.08, 0.22, 25)
    rates = np.triu(between, 1) + np.triu(between, 1).T + np.diag(within)
    return nz.SBM(len(rates)).simulate(len(block), block=block, tie_rate=rates, seed=seed), block


def recovery(size: str, blocks: int, seeds: int) -> None:
    rows: dict[str, dict[str, Any]] = {}
    for method, (ari, duration) in THESIS[size].items():
        runs = []
        for seed in range(seeds):
            net, block = simulate(size, seed)
            start = time.perf_counter()
            result = fit(net, blocks, method, seed)
            found = result.partition().to_numpy()
            runs.append((adjusted_rand_index(found, block), time.perf_counter() - start, result.converged))
        scores, seconds, converged = np.transpose(runs)
        rows[method] = {
            "thesis ARI": ari,
            "our ARI": np.median(scores).round(3),
            "our lowest": scores.min().round(3),
            "thesis time": duration,
            "our time": f"{np.median(seconds):.1f} s",
            "converged": f"{converged.sum():.0f} of {seeds}",
        }
    print(f"\nSimulation with {len(block):,} nodes, K = {blocks}: medians of {seeds} seeds. {OUR_RATES}")
    print(pd.DataFrame(rows).T.to_string(), flush=True)


def netscience(folds: int) -> None:
    """Each fold hides a twentieth of the pairs, as in the thesis."""
    net = nz.datasets.load("netscience").largest_component().threshold(0)
    pairs = np.random.default_rng(0).permutation(np.column_stack(np.triu_indices(net.num_nodes, 1)))
    nodes, runs = net.nodes, []
    for seed, hidden in enumerate(np.array_split(pairs, 20)[:folds]):
        mask = np.zeros((net.num_nodes, net.num_nodes), bool)
        mask[tuple(hidden.T)] = True
        training, tied = (
            net.with_ties(net.adjacency.toarray() * ~(mask | mask.T), unobserved=mask | mask.T),
            (net.ties_at(*hidden.T) > 0),
        )
        for method in ("mcmc", "svi"):
            start = time.perf_counter()
            result = fit(training, 30, method, seed)
            seconds = time.perf_counter() - start
            scores = result.predict([(nodes[i], nodes[j]) for i, j in hidden])
            auc = stats.mannwhitneyu(scores[tied], scores[~tied]).statistic / (tied.sum() * (~tied).sum())
            runs.append(
                (method, auc, float(result.posterior["num_blocks"].mean()), seconds, result.converged)
            )
    table = pd.DataFrame(runs, columns=["method", "AUC", "blocks", "seconds", "converged"]).groupby("method")
    print(f"\nNetscience, {net.num_nodes} nodes, K = 30: medians of {folds} held-out folds")
    print(table.agg({"AUC": "median", "blocks": "median", "seconds": "median", "converged": "sum"}).round(3))
    print("The thesis gives these AUCs only as box plots (Figure 2.14), in which MCMC is well above SVI.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--large", action="store_true", help="add the simulation with 9,647 nodes")
    parser.add_argument("--seeds", type=int, default=10, help="simulated networks (at most 3 large ones)")
    parser.add_argument(
        "--folds", type=int, default=5, choices=range(1, 21), metavar="N", help="of the thesis's 20"
    )
    options = parser.parse_args()
    recovery("small", 20, max(options.seeds, 1))
    if options.large:
        recovery("large", 40, min(max(options.seeds, 1), 3))
    netscience(options.folds)

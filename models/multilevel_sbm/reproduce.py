"""Chapter 3 of the thesis: the prior, the simulation, the coauthorship network and the food web.

python models/multilevel_sbm/reproduce.py [prior] [simulation] [netscience] [grassland]    # default: all
"""

import sys
import time

import numpy as np
import numpyro.distributions as dist
import pandas as pd
from scipy.special import expit

import netzoo as nz
from netzoo.results.partitions import adjusted_rand_index, chain_disagreement

LEVELS = ("block", "superblock")


def thesis_model(blocks: int, superblocks: int) -> nz.MultilevelSBM:
    """The thesis's other priors are our defaults."""
    return nz.MultilevelSBM(blocks, superblocks, mean_prior=dist.Normal(1, 1))


def design(seed: int) -> tuple[nz.Network, dict[str, np.ndarray]]:
    """Seven blocks of 20, in superblocks of four and three. The thesis gives no rates, so these are ours."""
    rng, block, parent = np.random.default_rng(seed), np.repeat(np.arange(7), 20), np.repeat([0, 1], [4, 3])
    logit = np.triu(rng.normal(np.array([[0.5, -3], [-3, -0.5]])[np.ix_(parent, parent)], 1.5))
    logit += np.triu(logit, 1).T
    ties = np.triu(rng.random((140, 140)) < expit(logit)[np.ix_(block, block)], 1)
    return nz.Network((ties + ties.T) * 1), {"block": block, "superblock": parent[block]}


def timed_fit(model: nz.MultilevelSBM, net: nz.Network, **options: object) -> tuple[nz.Fit, float]:
    start = time.perf_counter()
    return model.fit(net, progress=False, **options), time.perf_counter() - start


def prior() -> None:
    print("\nPrior mean numbers of groups of 140 nodes, with K = 20 and R = 10. Appendix C has no bounds.")
    tables = {
        f"α = {alpha}, β = {beta}": nz.MultilevelSBM(
            20, 10, concentration=alpha, super_concentration=beta
        ).expected_counts(140)
        for alpha, beta in ((1, 1), (1, 5), (5, 1), (5, 5))
    }
    print(pd.concat(tables).round(2))


def simulation() -> None:
    print("\nSimulation. The thesis's ARI: MCMC 0.99 and 1, in 4,500 s; variational 0.75 and 1, best of 32.")
    for method in ("vi", "mcmc"):
        rows = []
        for seed in range(10):
            net, truth = design(seed)
            fit, seconds = timed_fit(thesis_model(20, 10), net, method=method)
            found = [adjusted_rand_index(fit.partition(level).to_numpy(), truth[level]) for level in LEVELS]
            rows.append([*found, float((fit.posterior["num_superblocks"] == 1).mean()), seconds])
        table = pd.DataFrame(rows, columns=["block ARI", "superblock ARI", "P(one superblock)", "seconds"])
        table.loc["median"] = table.median()
        print(f"\n{method}\n{table.round(2)}")
    print("Only 28 noisy logits speak for the superblocks, so some seeds support one, or three.")


def netscience() -> None:
    print("\nCoauthorship. The thesis's MCMC found many small blocks in 4 superblocks, in 42 hours;")
    print("its variational fit found 5 blocks and no hierarchy, in 22 hours.")
    net = nz.datasets.load("netscience").largest_component().threshold(1e-9)
    for method in ("vi", "mcmc"):
        describe(*timed_fit(thesis_model(100, 15), net, method=method))
    print("Our variational fit starts spectrally, tries splits, and does not use the Jaakkola-Jordan bound.")


def grassland() -> None:
    print("\nFood web. The thesis reports 86 species and one superblock. The public network has 75 species.")
    describe(*timed_fit(thesis_model(30, 5), nz.datasets.load("grassland").to_undirected()))


def describe(fit: nz.Fit, seconds: float) -> None:
    print(f"\n{fit.method}, {seconds:.0f} s\n{fit.summary().round(3)}")
    print(f"P(one superblock) = {float((fit.posterior['num_superblocks'] == 1).mean()):.2f}")
    for level in LEVELS:
        sizes = fit.partition(level).value_counts().tolist()
        print(f"The point estimate has {len(sizes)} {level}s, the largest of {sizes[:8]} nodes.")
        if fit.method == "mcmc":
            print(
                f"The chains' co-clustering differs by {chain_disagreement(fit.posterior[level].values):.3f}."
            )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (prior, simulation, netscience, grassland)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"There is no part {sorted(unknown)[0]!r}. Choose from {', '.join(parts)}.")
    for name in sys.argv[1:] or parts:
        parts[name]()

"""Effective draws a second of AME on one core, beside R's amen: python inference/ame_speed.py"""

import subprocess
import tempfile
from pathlib import Path
from typing import Any

import harness
import numpy as np
import pandas as pd

TRADE = "nodeocov('polity') + nodeocov('gdp') + nodeicov('polity') + nodeicov('gdp') + edgecov('distance')"
CASES = [
    ("trade", TRADE, 2, "nrm"),
    ("lazega_friendship", "nodematch('office') + nodematch('status')", 0, "bin"),
]
AMEN_CHAINS, AMEN_SWEEPS = 2, 10_000


def ours(net: Any, terms: str, rank: int) -> Any:
    """A fit under amen's priors."""
    import numpyro.distributions as dist

    import netzoo as nz

    priors = {"coef_prior": dist.Normal(0, 10), "effects_prior": dist.InverseWishart(4.0, 4 * np.eye(2))}
    if rank:
        priors["factors_prior"] = dist.InverseWishart(2.0 * rank + 2, (2 * rank + 2) * np.eye(2 * rank))
    if not net.is_binary:
        priors["noise_prior"] = dist.InverseGamma(0.5, 0.5)
    return nz.AME(terms, rank=rank, **priors).fit(net, draws=5000, progress=False)


def amen(net: Any, model: Any, family: str) -> tuple[dict[str, np.ndarray], float]:
    """amen's draws of the same quantities, and its seconds of sampling."""
    from netzoo.terms.design import covariates

    chains, seconds = [], 0.0
    with tempfile.TemporaryDirectory() as name:
        folder, columns = Path(name), covariates(model.terms, net, intercept=False)
        np.savetxt(folder / "y.txt", net.to_numpy())
        np.savetxt(folder / "x.txt", np.column_stack([x.dense().ravel(order="F") for x in columns]))
        for seed in range(1, AMEN_CHAINS + 1):
            script = Path(__file__).with_name("amen.R")
            arguments = (script, folder, family, model.rank, AMEN_SWEEPS, seed)
            subprocess.run(["Rscript", *map(str, arguments)], check=True, capture_output=True)
            chains.append(pd.read_csv(folder / "draws.csv"))
            seconds += float((folder / "seconds.txt").read_text())
    varying = [column for column in chains[0] if chains[0][column].nunique() > 1]
    return {column: np.array([chain[column] for chain in chains]) for column in varying}, seconds


def main() -> None:
    harness.use_one_core()
    import netzoo as nz

    print(harness.machine())
    has_amen = harness.has_r_package("amen")
    if not has_amen:
        print("R's amen is not installed, so there is nothing to compare with.")
    for name, terms, rank, family in CASES:
        net = nz.datasets.load(name)
        fit = ours(net, terms, rank)
        ess, seconds = fit.summary()["ess"], fit.timing["sampling"]
        rate = ess.min() / seconds
        print(f"{name}, rank {rank}")
        print(f"  netzoo {rate:8.1f} ESS/s ({ess.min():.0f} for {ess.idxmin()} in {seconds:.1f} s)")
        if has_amen:
            traces, seconds = amen(net, fit.model, family)
            least, slowest = harness.smallest_ess(traces)
            print(f"  amen   {least / seconds:8.1f} ESS/s ({least:.0f} for {slowest} in {seconds:.1f} s)")
            print(f"  ratio  {rate * seconds / least:8.0f}")


if __name__ == "__main__":
    main()

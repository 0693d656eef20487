"""The trade example of Hoff, "Additive and multiplicative effects network models".

python models/ame/reproduce.py [FOLDER]     # the folder, if given, receives the figures
"""

import sys
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import netzoo as nz

TERMS = "nodeocov('polity') + nodeicov('polity') + nodeocov('gdp') + nodeicov('gdp') + edgecov('distance')"
ROWS = ["exporter polity", "importer polity", "exporter GDP", "importer GDP", "distance"]
# Table 1 of the paper, by rank: estimates, then standard errors.
PAPER = {
    0: ([0.015, 0.022, 0.407, 0.397, -0.064], [0.016, 0.016, 0.095, 0.094, 0.005]),
    2: ([0.012, 0.018, 0.346, 0.336, -0.041], [0.016, 0.015, 0.103, 0.103, 0.004]),
}


def fit_trade(rank: int) -> nz.Fit:
    """The standard errors depend on the priors, so these are the ones that reproduce the paper's."""
    size = 2 * rank
    model = nz.AME(
        TERMS,
        rank=rank,
        coef_prior=dist.Normal(0, 10),
        effects_prior=dist.InverseWishart(4.0, 4 * np.eye(2)),
        factors_prior=dist.InverseWishart(size + 2.0, (size + 2) * np.eye(size)) if rank else None,
        noise_prior=dist.InverseGamma(0.5, 0.5),
    )
    return model.fit(nz.datasets.load("trade"), draws=5000, progress=False)


def trade(folder: Path | None) -> None:
    for rank, (mean, sd) in PAPER.items():
        fit = fit_trade(rank)
        ours, check = fit.summary().iloc[1 : 1 + len(ROWS)], fit.gof(1000)
        table = {"paper": mean, "ours": ours["mean"].values, "paper sd": sd, "our sd": ours["sd"].values}
        print(f"\nTable 1, rank {rank}\n{pd.DataFrame(table, index=ROWS).round(3)}")
        print(f"\nGoodness of fit, rank {rank}\n{check}")
        missed = check.table.query("observed < lower or observed > upper").index
        print(f"Outside the simulations' 95% interval: {', '.join(missed) or 'nothing'}")
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            fit.plot().savefig(folder / f"trade_rank{rank}.png")
            check.plot().savefig(folder / f"trade_rank{rank}_gof.png")


if __name__ == "__main__":
    trade(Path(sys.argv[1]) if len(sys.argv) > 1 else None)

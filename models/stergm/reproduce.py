"""The UCLA example of Choi's "BSTERGM": its Table 1, beside our estimates and the exact posterior.

Run `python models/stergm/reproduce.py [FOLDER]`. With a folder, the figures are saved there.
"""

import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import numpyro.distributions as dist
import pandas as pd

import netzoo as nz

PRIOR_SD = 10.0
# The mean and sd of formation, and then of persistence, as printed.
TABLE_1 = {
    "ucla_1": [(-2.336, 0.127), (1.043, 0.172)],
    "ucla_2": [(-1.436, 0.101), (0.933, 0.136)],
    "ucla_3": [(-5.029, 0.210), (2.226, 0.190)],
}
REASON = """
With edges alone every pair is an independent trial, so the posterior is a one-dimensional integral.
Table 1 differs from it because the paper's algorithms do not sample the paper's model:
- Algorithm 4.1 uses one random transition at each iteration. The likelihood needs all of them.
- Algorithm 4.2 picks the coefficient by the direction of a toggle, not by the pair's previous state.
- Its 1,000 auxiliary steps are fewer than the 1,326 pairs.
These may not be the whole cause in sequence 3, where even the sign of persistence differs.
Ties between two faculty were never observed. The last column leaves those pairs out.
"""


def exact(waves: dict[str, nz.Network], tied_before: bool) -> tuple[float, float]:
    """The posterior mean and sd of the log odds of a tie, among pairs with this previous state."""
    networks = list(waves.values())
    pairs = np.triu_indices(networks[0].num_nodes, 1)
    ties = [net.ties_at(*pairs) for net in networks]
    trials = np.concatenate([after[before == tied_before] for before, after in pairwise(ties)])
    grid = np.linspace(-10, 10, 20_001)
    log_density = trials.sum() * grid - len(trials) * np.logaddexp(0, grid) - 0.5 * (grid / PRIOR_SD) ** 2
    weights = np.exp(log_density - log_density.max())
    mean = np.average(grid, weights=weights)
    return mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))


def without_faculty_pairs(waves: dict[str, nz.Network]) -> dict[str, nz.Network]:
    return {name: net.with_impossible(net.dyad_attrs["both_faculty"]) for name, net in waves.items()}


def main(folder: Path | None) -> None:
    model, rows = nz.STERGM("edges", "edges", coef_prior=dist.Normal(0, PRIOR_SD)), {}
    for name, printed in TABLE_1.items():
        waves = nz.datasets.load(name)
        ours, reduced = (model.fit(x, draws=5000).summary() for x in (waves, without_faculty_pairs(waves)))
        for kept, side in enumerate(("formation", "persistence")):
            truth, row = exact(waves, bool(kept)), f"{side}[edges]"
            rows[name, side] = {
                "Table 1": _cell(*printed[kept]),
                "exact": _cell(*truth),
                "netzoo": _cell(*ours.loc[row, ["mean", "sd"]]),
                "Table 1 off by": f"{(printed[kept][0] - truth[0]) / truth[1]:+.1f} sd",
                "no faculty pairs": _cell(*reduced.loc[row, ["mean", "sd"]]),
            }
    print("Posterior mean (sd) of the edges coefficient")
    print(pd.DataFrame.from_dict(rows, orient="index").to_string())
    print(REASON)

    print("Sequence 1 with shared partners in formation, which the paper does not fit:")
    fit = nz.STERGM("edges + gwesp(0.5)", "edges").fit(without_faculty_pairs(nz.datasets.load("ucla_1")))
    print(fit)
    if folder is not None:
        folder.mkdir(parents=True, exist_ok=True)
        fit.plot().savefig(folder / "ucla_1.png")
        fit.gof().plot().savefig(folder / "ucla_1_gof.png")


def _cell(mean: float, sd: float) -> str:
    return f"{mean:.3f} ({sd:.3f})"


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)

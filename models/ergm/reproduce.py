"""Two standard ERGM examples: two-stars among the Florentine families, and clustering in the karate club.

Run `python models/ergm/reproduce.py [FOLDER]`. With a folder, the figures are saved there.
"""

import sys
from pathlib import Path

import numpyro.distributions as dist

import netzoo as nz

FORMULAS = {"florentine": "edges + kstar(2)", "karate": "edges + gwesp(0.5) + gwdegree(0.5)"}


def main(folder: Path | None) -> None:
    for name, formula in FORMULAS.items():
        fit = nz.ERGM(formula, coef_prior=dist.Normal(0, 10)).fit(nz.datasets.load(name))
        check = fit.gof()
        missed = check.table.index[check.table["p_value"] < 0.05]
        print(f"{fit}\n\nOf {len(check.table)} statistics, the fit misses: {', '.join(missed) or 'none'}\n")
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            fit.plot().savefig(folder / f"{name}.png")
            check.plot().savefig(folder / f"{name}_gof.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else None)

"""How the datasets of several waves are made from their files."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from netzoo.data.datasets.builders import quietly, r_objects, statnet_network
from netzoo.data.network import Network

_SCHOLARS = 29
_STRUCTURAL_ZERO = 10
_PUPIL_CODES = {
    "sex": ["girl", "boy"],
    "ethnicity": ["Dutch", "other"],
    "religion": ["Christian", "none", "other"],
}
_FACULTY_NOTE = (
    "Ties between two faculty were not observed, and stand as the zeros that were published. "
    "To leave them out, use net.with_impossible(net.dyad_attrs['both_faculty'])."
)


def sampson(path: Path) -> dict[str, Network]:
    objects = r_objects(path)
    return {f"t{wave}": statnet_network(objects[f"samplk{wave}"]) for wave in (1, 2, 3)}


def ucla(*paths: Path) -> dict[str, Network]:
    waves = {}
    for name, path in zip("mwf", paths, strict=True):
        ties = np.loadtxt(path, delimiter=",")
        faculty = np.arange(len(ties)) >= _SCHOLARS
        net = Network(
            ties,
            directed=False,
            nodes=range(1, len(ties) + 1),
            node_attrs={"role": pd.Categorical(np.where(faculty, "faculty", "scholar"))},
            dyad_attrs={"both_faculty": np.outer(faculty, faculty)},
        )
        waves[name] = net._replace(notes=(_FACULTY_NOTE,))
    return waves


def knecht(path: Path) -> dict[str, Network]:
    data = r_objects(path)
    codes = {name: column.to_numpy(int) for name, column in data["demographics"].items()}
    # The code 0, for a missing value, becomes the -1 that pandas reads so.
    pupils = {
        name: pd.Categorical.from_codes(codes[name] - 1, levels) for name, levels in _PUPIL_CODES.items()
    }
    pupils |= {"age": codes["age"], "advice": _missing_if_zero(data["advice"][:, 0])}
    waves = {}
    for name, matrix in data["friendship"].items():
        ties = matrix.values.astype(float)
        # Nobody was asked about alcohol in the first wave.
        answers = {
            habit: _missing_if_zero(data[habit].reindex(dim_1=[name], fill_value=0)[:, 0])
            for habit in ("delinquency", "alcohol")
        }
        waves[str(name)] = quietly(
            np.where(ties == _STRUCTURAL_ZERO, 0, ties),
            directed=True,
            nodes=range(1, len(ties) + 1),
            node_attrs=pupils | answers,
            dyad_attrs={"primary": data["primary"].values},
            impossible=ties == _STRUCTURAL_ZERO,
        )
    return waves


def s50(path: Path) -> dict[str, Network]:
    data = r_objects(path)
    return {
        f"t{k + 1}": Network(
            data[f"s50{k + 1}"].values,
            directed=True,
            nodes=range(1, 51),
            node_attrs={"alcohol": data["s50a"].values[:, k], "smoking": data["s50s"].values[:, k]},
        )
        for k in range(3)
    }


def _missing_if_zero(column: Any) -> np.ndarray:
    return np.where(column.values == 0, np.nan, column.values)

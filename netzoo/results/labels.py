"""Users' labels in tables, datasets and figures."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from netzoo.data import Network


def node_index(net: Network) -> pd.Index:
    """The nodes as an index, with tuples left whole."""
    return pd.Index(net.nodes, tupleize_cols=False)


def coordinate(labels: Sequence[Any]) -> np.ndarray:
    """Labels as ArviZ and netCDF can hold them: all whole numbers, or else all text."""
    if all(isinstance(label, int | np.integer) and abs(int(label)) < 2**63 for label in labels):
        return np.array(labels, dtype=np.int64)
    texts = [str(label) for label in labels]
    # 1 and "1" are different nodes.
    return np.array(texts if len(set(texts)) == len(texts) else [repr(label) for label in labels])


def labelled(
    draws: Mapping[str, np.ndarray], dims: Mapping[str, tuple[str, ...]], coords: Mapping[str, Sequence[Any]]
) -> xr.Dataset:
    """Arrays of shape (chain, draw, ...) as a Dataset. Dimensions without labels count from 0."""
    dataset = xr.Dataset({name: (("chain", "draw", *dims.get(name, ())), x) for name, x in draws.items()})
    return dataset.assign_coords(
        {
            dim: coordinate(coords[str(dim)]) if dim in coords else np.arange(size)
            for dim, size in dataset.sizes.items()
        }
    )


def plain(text: object) -> str:
    """Text that Matplotlib shows as it is, not as mathematics."""
    return str(text).replace("$", r"\$")

"""Reading a grid of cells as a list of edges."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from netzoo.core.errors import InputError, suggest
from netzoo.data.readers.grid import Grid, is_missing, is_value, to_labels
from netzoo.data.sources import ENDPOINT_NAMES, named_endpoints

_SAMPLE_ROWS = 1000


def parse(
    grid: Grid, header: bool | None, weight: Hashable, *, certain: bool, notes: list[str]
) -> tuple[pd.DataFrame, str | None]:
    """An edge table for `Network`, and the name of its weight column.

    `certain` says that the user declared the file an edge list.
    """
    cells = grid.cells
    named = None if header is False else named_endpoints(list(cells[0]))
    ends = list(named or (0, 1))
    if not (named or certain):
        _require_edge_shape(cells, weighted=weight is not None)
    top = int(bool(named) or _has_header(cells, weight) if header is None else header)
    endpoints = cells[top:, ends]
    if len(endpoints) == 0:
        raise InputError("The file has a header and no edges.")
    if top and not all(cells[0, ends]):
        raise InputError("An endpoint column has no name. Name the two columns 'source' and 'target'.")
    _check_endpoints(endpoints, grid.lines[top:])
    names = list(cells[0]) if top else ["source", "target", "weight"][: cells.shape[1]]
    names = [name or f"column{k}" for k, name in enumerate(names + [""] * (cells.shape[1] - len(names)))]
    if isinstance(weight, int) and not isinstance(weight, bool) and 0 <= weight < len(names):
        weight = names[weight]
    others = [k for k in range(len(names)) if k not in ends]
    if weight is not None and weight not in (choices := [names[k] for k in others]):
        raise InputError(f"There is no weight column {weight!r}. {suggest(weight, choices)}")
    columns = [*to_labels(endpoints, notes).T]
    for k in others:
        is_weight = names[k] == weight
        columns.append(grid.numbers(slice(top, None), slice(k, k + 1))[:, 0] if is_weight else cells[top:, k])
    table = pd.DataFrame(dict(enumerate(columns)))
    table.columns = ["source", "target", *(names[k] for k in others)]
    return table, None if weight is None else str(weight)


def _require_edge_shape(cells: np.ndarray, weighted: bool) -> None:
    """Refuse what is more likely a two-mode or cut-off matrix than edges in unnamed columns."""
    numeric = [all(map(is_value, cells[1:_SAMPLE_ROWS, k])) for k in (0, 1)]
    mixed = numeric[0] != numeric[1] and not any(map(is_value, cells[1:_SAMPLE_ROWS, numeric.index(False)]))
    if len(cells) > 1 and (mixed or (numeric[1] and cells.shape[1] > 3 and not weighted)):
        remedy = (
            "Leave out weight= for a matrix"
            if weighted
            else "Two-mode data must be projected onto one set of nodes"
        )
        raise InputError(
            f"{len(cells)} rows of {cells.shape[1]} cells are not a square matrix or a clear edge list. "
            f"{remedy}. For edges, name two columns 'source' and 'target', "
            "or pass layout='edges' if they are the first two."
        )


def _has_header(cells: np.ndarray, weight: Hashable) -> bool:
    """Whether a first row without the usual names for endpoints is a header."""
    first, rest = cells[0], cells[1:]
    numeric = [
        k
        for k, column in enumerate(rest[:_SAMPLE_ROWS].T)
        if all(map(is_value, column)) and not all(map(is_missing, column))
    ]
    # A first row with an empty endpoint is refused either way, and the message about a title fits best.
    if not all(first[:2]):
        return False
    if isinstance(weight, str) and weight in first[2:]:
        return True
    names_numbers = any(not is_value(first[k]) for k in numeric)
    has_numbers = any(is_value(first[k]) for k in numeric)
    has_nodes = not set(first[:2]).isdisjoint(rest[:, :2].ravel())
    could_be_edge = has_numbers or has_nodes
    if names_numbers != could_be_edge:
        return names_numbers
    raise InputError(
        f"The first row, {first[0]!r} and {first[1]!r}, could be a header or an edge. "
        "Pass header=True or header=False."
    )


def _check_endpoints(endpoints: np.ndarray, lines: np.ndarray) -> None:
    if (blank := (endpoints == "").any(axis=1)).any():
        raise InputError(
            f"Line {lines[blank.argmax()]} has a missing endpoint. Fill it in, or remove the line "
            "if it is a title or a total. In a header, name the columns 'source' and 'target'."
        )
    header_words = {name for pair in ENDPOINT_NAMES for name in pair}
    for text in (text for text in pd.unique(endpoints[:, 0]) if text.lower() in header_words):
        for row in np.flatnonzero(endpoints[:, 0] == text):
            if named_endpoints(list(endpoints[row])):
                raise InputError(
                    f"Line {lines[row]} looks like a header. Keep one header, on the first line."
                )

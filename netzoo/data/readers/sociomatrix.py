"""Recognising a sociomatrix in a grid of cells, with labels on its rows, columns, both or neither."""

import numpy as np
import pandas as pd

from netzoo.core.errors import InputError
from netzoo.data.edges import counted
from netzoo.data.readers.grid import Grid, is_missing, is_value, to_labels
from netzoo.data.sources import named_endpoints

# A few edges with a weight or two can be square by chance.
_WIDEST_CHANCE_SQUARE = 4


def parse(
    grid: Grid, header: bool | None, *, certain: bool, notes: list[str]
) -> pd.DataFrame | np.ndarray | None:
    """The matrix, or None if the grid is not one. `certain` says that the user declared it a matrix."""
    cells = grid.cells
    if not certain and not _looks_like_matrix(cells):
        return None
    num_rows, width = cells.shape
    top = int(_has_header(cells) if header is None else header)
    left = width - (num_rows - top)
    if left not in (0, 1) or (left and not top and len(set(cells[:, 0])) < num_rows):
        if not certain:
            return None
        raise InputError(
            f"{num_rows - top} rows of {width} cells are not a square matrix. Check that the file is whole; "
            "two-mode data must be projected onto one set of nodes."
        )
    if not certain and not (top and left):
        _require_evidence(cells, top, left)
    values = grid.numbers(slice(top, None), slice(left, None))
    if blanks := int(((cells[top:, left:] == "") & ~np.eye(len(values), dtype=bool)).sum()):
        notes.append(f"Took {counted(blanks, 'empty cell')} as unobserved. Write 0 where there is no tie.")
    if not (top or left):
        return values
    texts = np.array([cells[top:, 0] if left else cells[0], cells[0, left:] if top else cells[:, 0]])
    if (texts == "").any():
        raise InputError("A row or column of the matrix has no label. Label all of them, or none.")
    rows, columns = to_labels(texts, notes)
    # A named index is never mistaken for pandas' own numbering, so 0, 1, 2 are matched as labels.
    return pd.DataFrame(values, pd.Index(rows, name="sender"), pd.Index(columns, name="receiver"))


def _looks_like_matrix(cells: np.ndarray) -> bool:
    num_rows, width = cells.shape
    if width < 3 or abs(num_rows - width) > 1:
        return False
    if num_rows == width and set(cells[0, 1:]) == set(cells[1:, 0]):
        return True
    return not named_endpoints(list(cells[0])) and 2 * sum(map(is_value, cells[1:, 1])) > num_rows - 1


def _has_header(cells: np.ndarray) -> bool:
    """Whether the first row holds labels, which is hard to tell only when they are numbers."""
    num_rows, width = cells.shape
    corner, first_row = cells[0, 0], cells[0, 1:]
    if 2 * sum(map(is_value, first_row)) <= len(first_row):
        return True
    if num_rows != width:
        return num_rows > width and len(set(cells[0])) == width
    if not is_value(corner):
        return len(set(first_row)) == len(first_row)
    if len(set(first_row)) < len(first_row) or set(first_row) != set(cells[1:, 0]):
        return corner == "" and len(set(first_row)) == len(first_row) and all(cells.diagonal()[1:])
    # The first row repeats the first column: it holds labels, or the matrix is symmetric.
    counting = any(list(first_row) == [str(k + start) for k in range(width - 1)] for start in (0, 1))
    if corner == "" and (counting or not all(map(is_missing, cells.diagonal()))):
        return True
    if corner == "" or counting:
        raise InputError(
            "The first row and column could be numeric labels or ties. "
            "Pass header=True if they are labels, or header=False."
        )
    return False


def _require_evidence(cells: np.ndarray, top: int, left: int) -> None:
    """Refuse a shape that a short edge list, or a matrix that lost a row, could have too."""
    labels = cells[0] if top else cells[:, 0] if left else []
    numeric_labels = len(labels) > 0 and all(map(is_value, labels))
    diagonal = cells[top:, left:].diagonal()
    no_loops = all(
        is_missing(text) or not text.lower().removesuffix("false").strip("0.,") for text in diagonal
    )
    if not no_loops and (numeric_labels or cells.shape[1] <= _WIDEST_CHANCE_SQUARE):
        raise InputError(
            f"{len(cells)} rows of {cells.shape[1]} cells could be an edge list, a matrix with self-ties, "
            "or a matrix that is not square. Pass layout='edges' or layout='matrix'."
        )

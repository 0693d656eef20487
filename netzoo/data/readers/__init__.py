"""Reading networks from files."""

import inspect
import os
from pathlib import Path
from typing import Any

from netzoo.core.errors import InputError, suggest, warn
from netzoo.data.network import Network
from netzoo.data.readers import edge_list, sociomatrix
from netzoo.data.readers.grid import read_grid

_LAYOUTS = ("edges", "matrix")
_OTHER_FORMATS = {
    *(".net", ".paj", ".dl", ".gml", ".graphml", ".gexf", ".xml", ".json", ".mtx", ".npy", ".npz"),
    *(".xls", ".xlsx", ".ods", ".rda", ".rdata", ".rds", ".gz", ".bz2", ".xz", ".zip", ".pkl", ".parquet"),
}


def read(
    path: str | os.PathLike[str],
    *,
    layout: str | None = None,
    header: bool | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    **options: Any,
) -> Network:
    """Read a CSV edge list or sociomatrix. An ambiguous file is refused, naming the option that settles it.

    Parameters
    ----------
    layout
        "edges" or "matrix".
    header
        Whether the first row names the columns.
    delimiter, decimal, encoding
        By default a comma, semicolon or tab; a decimal point; UTF-8, or what a byte-order mark says.
    options
        Passed to `Network`. `weight` is a column's name, or its position from 0.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read takes a file's path, not a {type(path).__name__}. Use Network for data in memory."
        )
    _check_options(layout, header, delimiter, decimal, options)
    notes: list[str] = []
    try:
        if (suffix := Path(path).suffix.lower()) in _OTHER_FORMATS:
            raise InputError(
                f"netzoo reads CSV edge lists and matrices, not {suffix} files. "
                "Save it as CSV, or load it with another library and pass the result to Network."
            )
        grid = read_grid(Path(path), delimiter, decimal, encoding, notes)
        data = None
        if layout == "matrix" or (layout is None and options.get("weight") is None):
            data = sociomatrix.parse(grid, header, certain=layout == "matrix", notes=notes)
        if data is None:
            data, options["weight"] = edge_list.parse(
                grid, header, options.get("weight"), certain=layout == "edges", notes=notes
            )
        net = Network(data, **options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for note in notes:
        warn(note)
    return net._replace(notes=(*notes, *net.notes))


def _check_options(layout: Any, header: Any, delimiter: Any, decimal: Any, options: dict[str, Any]) -> None:
    known = {*inspect.signature(read).parameters, *inspect.signature(Network).parameters}
    known -= {"path", "options", "data"}
    for name in options.keys() - known:
        raise InputError(f"read has no option {name!r}. {suggest(name, sorted(known))}")
    if layout not in (None, *_LAYOUTS):
        raise InputError(f"There is no layout {layout!r}. {suggest(layout, _LAYOUTS)}")
    # pandas users write header=0 to say that there is one, which would be read as False.
    if not isinstance(header, bool | None):
        raise InputError(f"header must be True, False or None, not {header!r}.")
    if delimiter is not None and not (
        isinstance(delimiter, str) and len(delimiter) == 1 and delimiter not in '"\r\n'
    ):
        raise InputError(f"delimiter must be one character, such as ',' or ' ', not {delimiter!r}.")
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', not {decimal!r}.")

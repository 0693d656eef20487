"""The files that ``--out`` writes."""

import csv
import io
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from netzoo.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from netzoo.results import Fit

FILES = ("summary.csv", "gof.csv", "overview.png", "gof.png")

_FORMULA_STARTS = ("=", "+", "-", "@")


def check_folder(folder: Path, *, replace: bool) -> None:
    """Raise now if the results could not be written after the fit. Nothing is left behind."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists() or path.is_symlink())
        if not nearest.is_dir():
            raise InputError(f"Cannot write to {str(folder)!r}: {str(nearest)!r} is not a folder.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"Cannot write to {str(folder)!r}: {error.strerror}.") from error
    earlier = [name for name in FILES if os.path.lexists(folder / name)]
    if earlier and not replace:
        raise InputError(
            f"{str(folder)!r} already holds {', '.join(earlier)}. Choose another folder, or add --force."
        )
    for name in earlier:
        if (folder / name).is_dir():
            raise InputError(f"Cannot replace {str(folder / name)!r}: it is a folder.")


def write(fit: "Fit", folder: Path, *, replace: bool) -> None:
    """Write the tables and figures. All are made first, so that a failure cannot mix two fits' files."""
    import matplotlib

    matplotlib.use("agg")
    gof = fit.gof()
    contents = (to_csv(fit.summary()), to_csv(gof.table), _to_png(fit.plot()), _to_png(gof.plot()))
    # Another run may have used the folder while this one was sampling.
    check_folder(folder, replace=replace)
    folder.mkdir(parents=True, exist_ok=True)
    for name, content in zip(FILES, contents, strict=True):
        # Removing first replaces a link, and not the file that it points to.
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_bytes(content)


def to_csv(table: pd.DataFrame) -> bytes:
    """The table as CSV that a spreadsheet can open safely, although its labels come from the data."""
    inert = table.map(_inert).rename(index=_inert, columns=_inert).rename_axis(index=_inert, columns=_inert)
    # Quotes keep a label in one cell where the spreadsheet also splits at semicolons or tabs.
    return inert.to_csv(quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n").encode()


def _inert(cell: object) -> object:
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS) else cell


def _to_png(figure: "Figure") -> bytes:
    from matplotlib import pyplot

    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=150)
    pyplot.close(figure)
    return buffer.getvalue()

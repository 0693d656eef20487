"""A fit as text and as HTML, and the plot of its bound."""

from collections.abc import Callable, Sequence
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS: dict[str, Callable[[float], str]] = {
    **dict.fromkeys(("mean", "sd", "lower", "upper"), "{:.4g}".format),
    "ess": "{:.0f}".format,
    "r_hat": "{:.3f}".format,
}


def as_text(lines: Sequence[str], summary: pd.DataFrame) -> str:
    """Heading lines above the summary."""
    return "\n".join([*lines, "", summary.to_string(formatters=_FORMATS, na_rep="", col_space=9)])


def as_html(lines: Sequence[str], summary: pd.DataFrame) -> str:
    """The same for a notebook."""
    heading = "<br>".join([f"<code>{escape(lines[0])}</code>", *map(escape, lines[1:])])
    table = summary.to_html(formatters=_FORMATS, na_rep="", border=0)
    return without_mathjax(f"<p>{heading}</p>{table}")


def bound_trace(axes: "Axes", bound: np.ndarray) -> None:
    """A variational bound, after each update that was kept."""
    axes.plot(bound, marker=".")
    axes.locator_params(axis="x", integer=True)
    axes.set(title="Lower bound on the log evidence", xlabel="update")


def without_mathjax(html: str) -> str:
    """HTML in which a notebook leaves the dollar signs of users' labels alone."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'

"""Panels that any model can use, and the figure that lays them out."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from netzoo.results.labels import plain

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel = Callable[["Axes"], None]

MAIN, ACCENT, PALE, GREY = "#0b6399", "#d1561b", "#9cc3dd", "#8a8a8a"


def figure(panels: Mapping[str, Panel], size: tuple[float, float] = (5.6, 4.2)) -> "Figure":
    """A grid of panels, each of the given size in inches."""
    import matplotlib.pyplot as plt

    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    result = plt.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    for index, draw in enumerate(panels.values()):
        ax = result.add_subplot(rows, columns, index + 1)
        ax.spines[["top", "right"]].set_visible(False)
        draw(ax)
    return result


def intervals(ax: "Axes", summary: pd.DataFrame, title: str) -> None:
    """Posterior means with 95% intervals, a row for each row of a summary."""
    rows = np.arange(len(summary))
    ax.axvline(0, color=GREY, linewidth=0.8)
    ax.hlines(rows, summary["lower"], summary["upper"], color=MAIN, linewidth=2)
    ax.plot(summary["mean"], rows, "o", color=MAIN, markersize=5)
    ax.set_yticks(rows, [plain(label) for label in summary.index], fontsize=min(10, 220 / len(rows)))
    ax.set(title=title, xlabel="mean and 95% interval", ylim=(len(rows) - 0.5, -0.5))


def trace(ax: "Axes", draws: np.ndarray, label: str) -> None:
    """The chains of one quantity."""
    ax.plot(draws.T, linewidth=0.5, alpha=0.7)
    ax.set(title="Chains of the slowest quantity", xlabel="draw", ylabel=plain(label))


def node_scatter(ax: "Axes", points: np.ndarray, nodes: Sequence[Any], named: int = 12, **style: Any) -> None:
    """Nodes as points in the plane, with names on the outermost ones that have room for them."""
    style = {"color": MAIN, "s": 22 if len(points) < 200 else 6, "zorder": 3, "linewidths": 0, **style}
    ax.scatter(*points.T, **style)
    ax.margins(0.08)
    scaled = (points - np.median(points, axis=0)) / np.maximum(np.ptp(points, axis=0), 1e-300)
    placed: list[np.ndarray] = []
    for node in np.argsort(-np.hypot(*scaled.T)):
        if len(placed) < named and all((abs(scaled[node] - other) > (0.12, 0.05)).any() for other in placed):
            placed.append(scaled[node])
            options = {
                "xytext": (3, 3),
                "textcoords": "offset points",
                "color": style["color"],
                "fontsize": 8,
            }
            ax.annotate(plain(nodes[node]), tuple(points[node]), **options)

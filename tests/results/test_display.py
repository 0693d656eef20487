"""Figures, text and HTML."""

import itertools

import numpy as np
import pandas as pd
import pytest
from toys import Level, valued

import netzoo as nz
from netzoo.results import plots
from netzoo.results.gof import GoodnessOfFit

AWKWARD = r"<b>$\oops{$ & co"


@pytest.mark.compat
def test_the_overview_and_its_single_panels(karate_fit):
    figure = karate_fit.plot()
    figure.canvas.draw()
    assert [ax.get_title().split()[0] for ax in figure.axes] == [
        "Coefficients",
        "Additive",
        "Factors",
        "Chains",
    ]
    (ax,) = karate_fit.plot("factors").axes
    assert "eigenvalue" in ax.get_xlabel() and ax.texts
    with pytest.raises(nz.InputError, match="Did you mean 'factors'"):
        karate_fit.plot("factor")


@pytest.mark.compat
def test_the_gof_figure(karate_fit):
    check = karate_fit.gof(20)
    figure = check.plot()
    figure.canvas.draw()
    *scalars, degree, _, distance = figure.axes
    assert {ax.get_title(): ax.lines[0].get_xdata()[0] for ax in scalars} == check.observed[:2].to_dict()
    assert degree.lines[0].get_ydata().sum() == 34 and distance.get_xticklabels()[0].get_text() == "∞"
    assert "transitive" in repr(check) and "<table" in check._repr_html_()


def test_undefined_and_constant_statistics_can_be_drawn():
    simulated = pd.DataFrame({AWKWARD: np.nan, "flat": [0.3, 0.1 + 0.2]})
    figure = GoodnessOfFit(pd.Series({AWKWARD: np.nan, "flat": 0.3}), simulated).plot()
    figure.canvas.draw()
    assert "undefined" in figure.axes[0].get_title()
    assert sum(bar.get_height() for bar in figure.axes[1].patches) == 2


def test_names_cover_neither_each_other_nor_the_points():
    points = np.random.default_rng(0).normal(size=(60, 2))
    names = [f"node {'long ' * (k % 9)}{k}" for k in range(60)]
    figure = plots.figure({"nodes": lambda ax: plots.node_scatter(ax, points, names)})
    figure.canvas.draw()
    (ax,) = figure.axes
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 12 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    assert not any(box.count_contains(ax.transData.transform(points)) for box in boxes)


@pytest.mark.compat
def test_text_and_html(karate_fit):
    for shown in (repr(karate_fit), karate_fit._repr_html_()):
        for part in ("rank=2", "karate (34 nodes, 78 undirected ties)", "4 × 200 draws", "NOT CONVERGED"):
            assert part in shown
        assert "coef[nodematch.club]" in shown
    assert "\nConverged\n" in repr(Level().fit(valued(), progress=False))

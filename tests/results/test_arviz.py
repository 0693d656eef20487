"""`Fit.idata` in the hands of either ArviZ release."""

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats
from toys import Level, valued

import netzoo as nz
from netzoo.results import idata

pytestmark = pytest.mark.compat


def elpd(loo):
    return loo.elpd_loo if az.__version__.startswith("0.") else loo.elpd


def test_groups_hold_each_observed_pair_once():
    ties = valued().to_numpy()
    ties[0, 1] = ties[2, 3] = ties[3, 2] = np.nan
    fit = Level().fit(nz.Network(ties, nodes=["a", "b", "c", "d", "e"]), progress=False)
    assert fit.idata is fit.idata and fit.idata.sample_stats["sweep"].shape == (4, 500)
    np.testing.assert_array_equal(fit.idata.posterior["level"], fit.posterior["level"])
    seen = fit.idata.observed_data
    i, j = (fit.data.positions(seen[end].values.tolist()) for end in ("source", "target"))
    assert len(i) == 9 and (i < j).all()
    np.testing.assert_array_equal([seen["y"], seen["y_reverse"]], [ties[i, j], ties[j, i]])
    density = stats.norm.logpdf([ties[i, j], ties[j, i]], fit.posterior["level"].values[..., None, None])
    np.testing.assert_allclose(fit.idata.log_likelihood["y"], np.nansum(density, axis=2))


def test_loo_matches_leaving_each_pair_out():
    net = valued()
    ties, exact = net.to_numpy(), 0
    for i, j in zip(*np.triu_indices(5, 1), strict=True):
        pair = np.array([ties[i, j], ties[j, i]])
        exact += stats.multivariate_normal.logpdf(
            pair - (ties.sum() - pair.sum()) / 19, cov=np.eye(2) + 1 / 19
        )
    assert elpd(Level().fit(net, draws=2000, progress=False).loo()) == pytest.approx(exact, abs=0.1)


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_arviz_takes_an_ame_fit(karate_fit):
    ours, theirs = karate_fit.summary(), az.summary(karate_fit.idata, round_to="none")
    theirs = theirs.loc[ours.index]
    np.testing.assert_allclose(theirs[["mean", "ess_bulk", "r_hat"]], ours[["mean", "ess", "r_hat"]])
    assert elpd(az.loo(karate_fit.idata)) == pytest.approx(elpd(karate_fit.loo()))
    az.plot_trace(karate_fit.idata, var_names=["coef", "effect_variance"])
    assert any("effect_variance" in ax.get_title() + ax.get_ylabel() for ax in plt.gcf().axes)


def test_node_variables_stay_within_reach(karate_fit):
    np.testing.assert_array_equal(karate_fit.idata.posterior["factors"], karate_fit.posterior["factors"])
    table = az.summary(karate_fit.idata, var_names="effects", kind="stats")
    assert list(table.index) == [f"effects[{node}]" for node in range(34)]


def test_a_large_log_likelihood_is_thinned(monkeypatch):
    monkeypatch.setattr(idata, "_MAX_BYTES", 8 * 10 * 4 * 200)
    fit = Level().fit(valued(), progress=False)
    with pytest.warns(nz.Notice, match="160.0 kB, so idata holds it for 167 of each chain's 500 draws"):
        assert list(fit.idata.log_likelihood["draw"]) == list(range(0, 500, 3))
    assert fit.idata.posterior.sizes["draw"] == 500 and np.isfinite(elpd(fit.loo()))


def test_a_huge_log_likelihood_is_left_out(monkeypatch):
    monkeypatch.setattr(idata, "_MAX_BYTES", 1000)
    fit = Level().fit(valued(), progress=False)
    with pytest.warns(nz.Notice, match="idata leaves it out"):
        assert not hasattr(fit.idata, "log_likelihood")
    assert fit.idata.observed_data.sizes["pair"] == 10
    with pytest.raises(nz.InputError, match="does not fit in memory"):
        fit.loo()

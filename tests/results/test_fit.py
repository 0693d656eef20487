"""Summaries, predictions, simulations and checks."""

import pickle

import numpy as np
import pandas as pd
import pytest
from toys import Level, valued

import netzoo as nz
from netzoo.results import pairwise
from netzoo.results.gof import GoodnessOfFit
from netzoo.results.statistics import dependence_statistics

NODES = [("a", 1), ("a", 2), ("b", 1), ("b", 2), ("c", 0)]


@pytest.fixture(scope="module")
def fit():
    """Tuple labels; the tie from node 0 to 1 is unobserved, and that from 2 to 3 impossible."""
    ties, impossible = valued().to_numpy(), np.zeros((5, 5), bool)
    ties[0, 1], ties[2, 3], impossible[2, 3] = np.nan, 0, True
    return Level().fit(nz.Network(ties, nodes=NODES, impossible=impossible), progress=False)


@pytest.mark.compat
def test_summary(karate_fit):
    summary, draws = karate_fit.summary(), karate_fit.posterior["coef"].sel(term="nodematch.club").values
    assert list(summary) == ["mean", "sd", "lower", "upper", "ess", "r_hat"]
    rows = ["coef[intercept]", "coef[nodematch.club]", "effect_variance", "eigenvalues[0]", "eigenvalues[1]"]
    assert list(summary.index) == rows and summary.notna().all(axis=None)
    expected = [draws.mean(), draws.std(ddof=1), *np.quantile(draws, [0.025, 0.975])]
    np.testing.assert_allclose(summary.loc["coef[nodematch.club]"].iloc[:4], expected)
    summary.iloc[:] = 0
    assert karate_fit.summary().loc["coef[nodematch.club]", "lower"] > 0


@pytest.mark.compat
def test_predict_a_square_table(fit):
    table, blank = fit.predict(), np.eye(5, dtype=bool)
    blank[2, 3] = True
    assert list(table.index) == list(table.columns) == NODES
    np.testing.assert_allclose(table, np.where(blank, np.nan, fit.posterior["level"].mean().item()))


def test_predict_pairs_of_labels(fit):
    pairs = [(NODES[i], NODES[j]) for i, j in [(0, 1), (2, 3), (3, 2), (4, 4)]]
    expected = fit.posterior["level"].mean().item() * np.array([1, np.nan, 1, np.nan])
    for given in (pairs, iter(pairs), pd.DataFrame(pairs)):
        np.testing.assert_allclose(fit.predict(given), expected)
    assert fit.predict([]).shape == (0,)


@pytest.mark.parametrize(
    ("pairs", "message"),
    [
        (5, "sequence of pairs"),
        (["ab"], "sequence of pairs"),
        ([NODES[:3]], "sequence of pairs"),
        ([set(NODES[:2])], "which node sends"),
        ([(NODES[0], "z")], "no node 'z'"),
    ],
)
def test_predict_refuses_what_is_not_a_pair_of_nodes(fit, pairs, message):
    with pytest.raises(nz.InputError, match=message):
        fit.predict(pairs)


def test_predictions_follow_the_ties_however_the_pairs_are_batched(karate_fit, monkeypatch):
    table, ties = karate_fit.predict().values, karate_fit.data.to_numpy() > 0
    np.testing.assert_array_equal(table, table.T)
    assert table[ties].mean() > 0.5 > 0.1 > np.nanmean(table[~ties])
    monkeypatch.setattr(pairwise, "_PAIRS_AT_ONCE", 2)
    monkeypatch.setattr(pairwise, "_SUMMED_FACTOR", 1)
    pairs = np.array([[33, 32], [0, 1], [5, 20]])
    np.testing.assert_allclose(karate_fit.predict(pairs), table[*pairs.T])


@pytest.mark.compat
def test_simulate_draws_from_the_posterior_predictive(fit):
    nets = fit.simulate(200, seed=1)
    assert len(nets) == 200 and nets[0].nodes == NODES and nets[0].directed
    assert nets[0].unobserved.nnz == 0 and nets[0].impossible[2, 3] and nets[0].num_edges == 19
    means, level = np.array([net.adjacency.data.mean() for net in nets]), fit.posterior["level"].values
    sd = np.sqrt(level.var() + 1 / 19)
    assert abs(means.mean() - level.mean()) < 4 * sd / np.sqrt(200)
    assert means.std() == pytest.approx(sd, rel=0.2)
    first, again, other = (fit.simulate(1, seed=seed)[0].to_numpy() for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).any()
    with pytest.raises(nz.InputError, match="n must be"):
        fit.simulate(0)


def test_gof_hides_the_unobserved_pairs_from_the_simulations(fit):
    check, (first, *_) = fit.gof(20), fit.simulate(20)
    assert list(check.table) == ["observed", "mean", "lower", "upper", "p_value"]
    assert check.simulated.shape == (20, 5) and check.observed.to_dict() == dependence_statistics(fit.data)
    hidden = first.with_ties(first.adjacency, unobserved=fit.data.unobserved)
    assert check.simulated.iloc[0].to_dict() == dependence_statistics(hidden) != dependence_statistics(first)


def test_p_values_are_two_sided():
    observed = pd.Series({"low": -1, "tail": 94.5, "middle": 49.5, "undefined": np.nan})
    check = GoodnessOfFit(observed, pd.DataFrame(dict.fromkeys(observed.index, np.arange(100.0))))
    np.testing.assert_allclose(check.table["p_value"], [0, 0.1, 1, np.nan])


def test_trade_statistics_match_amen(dataset):
    # gofstats() in R's amen 1.4.4, to four decimals.
    amen = {
        "sd_row_means": 0.4907,
        "sd_column_means": 0.4785,
        "dyadic": 0.9393,
        "cyclic": 0.2040,
        "transitive": 0.2177,
    }
    assert dependence_statistics(dataset("trade")) == pytest.approx(amen, abs=5e-5)


def test_a_pickled_fit_can_be_extended(fit):
    longer, copied = (x.extend(5, progress=False) for x in (fit, pickle.loads(pickle.dumps(fit))))
    assert copied.posterior.identical(longer.posterior)

"""A temporal model written outside the package gets fitting, prediction, comparison and checks."""

import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist
import pytest
from scipy import stats
from toys import Level, draw_level, valued

import netzoo as nz
from netzoo.data import as_waves
from netzoo.inference import Update, gibbs


class Drift(nz.Model):
    """Directed ties y_t ~ N(y_{t-1} + level, 1), with level ~ N(0, 1) and the first wave given."""

    def prepare(self, data):
        return as_waves(data)

    def scored_networks(self, net):
        return range(1, len(net))

    def generative(self, net):
        def model(y=None):
            level = numpyro.sample("level", dist.Normal())
            steps = numpyro.sample("steps", dist.Normal(level).expand(net[1:].to_numpy().shape))
            numpyro.deterministic("y", jnp.concatenate([net[:1].to_numpy(), steps]).cumsum(axis=0))

        return model

    def kernel(self, net):
        changes = np.diff([wave.ties_at(*np.indices((net.num_nodes,) * 2)) for wave in net], axis=0)
        return gibbs(
            [Update("level", draw_level)], np.array([np.nansum(changes), np.isfinite(changes).sum()])
        )

    def initial_position(self, net, key):
        return {"level": dist.Normal().sample(key)}

    def pair_mean(self, net, draw, pairs):
        i, j, t = pairs.T
        return net.ties_at(i, j, t - 1) + draw["level"]

    def pair_log_likelihood(self, net, draw, pairs):
        i, j, t = pairs.T
        changes = np.stack([net.ties_at(*ends, t) - net.ties_at(*ends, t - 1) for ends in ((i, j), (j, i))])
        density = dist.Normal(draw["level"]).log_prob(np.nan_to_num(changes))
        return jnp.where(np.isnan(changes), 0, density).sum(axis=0)

    def forecast(self, net, draws, steps, seed):
        return [net[-1].to_numpy() + k * draws["level"].mean() for k in range(1, steps + 1)]

    def diagnose(self, net, run):
        return {"sweeps": run.sweeps}

    def remarks(self, fit):
        return [f"{fit.diagnostics['sweeps']} sweeps were made"]


@pytest.fixture(scope="module")
def fit():
    """The last wave lacks the actor 4, and does not observe the pair (0, 1)."""
    hidden = np.zeros((4, 4), bool)
    hidden[0, 1] = hidden[1, 0] = True
    waves = {"a": valued(5, 0), "b": valued(5, 1), "c": valued(4, 2, unobserved=hidden)}
    with pytest.warns(nz.Notice, match="absent"):
        return Drift().fit(waves, progress=False)


@pytest.mark.compat
def test_the_unit_is_a_pair_in_a_scored_network(fit):
    assert fit.converged and "3 networks (5 nodes, 50 directed ties in all)" in repr(fit)
    observed = fit.idata.observed_data
    assert observed["network"].values.tolist() == ["b"] * 10 + ["c"] * 5
    change = fit.data["c"].to_numpy() - fit.data["b"].to_numpy()
    expected = sum(stats.norm.logpdf(x, fit.posterior["level"]) for x in (change[2, 3], change[3, 2]))
    np.testing.assert_allclose(fit.idata.log_likelihood["y"][..., -1], expected)
    assert observed["y"][-1] == fit.data["c"].ties_at(2, 3)
    assert fit.loo().n_data_points == 15


def test_predict_picks_a_network(fit):
    level, table = fit.posterior["level"].mean().item(), fit.predict(time="c")
    assert table.loc[0, 1] == pytest.approx(fit.data["b"].ties_at(0, 1) + level)
    assert table.loc[4].isna().all() and table.notna().sum().sum() == 12
    np.testing.assert_allclose(fit.predict([(0, 1), (4, 0)], network=-1), [table.loc[0, 1], np.nan])
    np.testing.assert_allclose(fit.predict([(4, 0)], time=1), fit.data["a"].ties_at(4, 0) + level)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "Pick one with time= or network=: 'b', 'c'"),
        ({"time": "a"}, "takes the network 'a' as given"),
        ({"time": 3}, "no network 3"),
        ({"time": 1, "network": 1}, "Give one"),
    ],
)
def test_predict_refuses_an_unclear_network(fit, options, cause):
    with pytest.raises(nz.InputError, match=cause):
        fit.predict(**options)


def test_forecasts_are_labelled_and_keep_the_last_actors(fit):
    first, second = fit.forecast(2)
    assert (second - first).loc[2, 3] == pytest.approx(fit.posterior["level"].mean().item())
    assert first.loc[4].isna().all() and np.isnan(np.diag(first)).all()
    with pytest.raises(nz.InputError, match="steps must be"):
        fit.forecast(0)


def test_each_network_is_simulated_and_checked(fit):
    (waves,) = fit.simulate()
    assert (waves.names, waves["c"].num_edges, waves["c"].impossible.nnz) == (list("abc"), 12, 8)
    check = fit.gof(5)
    assert check.table.index.unique("network").tolist() == ["b", "c"]
    spread = fit.data["b"].to_numpy().sum(axis=1).std(ddof=1) / 4
    assert check.table.loc[("b", "sd_row_means"), "observed"] == pytest.approx(spread)
    assert [ax.get_title()[:2] for ax in check.plot().axes] == ["b:", "c:"]
    assert len(check.plot(time="c").axes) == 5


def test_diagnostics_follow_the_run(fit):
    longer = fit.extend(10, progress=False)
    assert f"{fit.diagnostics['sweeps'] + 10} sweeps were made" in repr(longer)


def test_simulating_from_the_prior():
    waves = Drift().simulate(5, directed=True, times=3, level=100.0)
    np.testing.assert_allclose([net.adjacency.sum() / 20 for net in waves], [0, 100, 200], atol=2)
    with pytest.raises(nz.InputError, match="Say how many with times="):
        Drift().simulate(5)
    with pytest.raises(nz.InputError, match="3 networks were given"):
        Drift().simulate(waves, times=2)


def test_a_single_network_has_no_time():
    single = Level().fit(valued(), progress=False)
    with pytest.raises(nz.InputError, match="single network. Leave out time="):
        single.predict(time=0)
    with pytest.raises(nz.InputError, match="Level has no time"):
        single.forecast()

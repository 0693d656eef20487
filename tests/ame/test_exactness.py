"""The AME kernels sample their posterior."""

from dataclasses import replace

import numpy as np
import numpyro.distributions as dist
import pytest

import netzoo as nz
from netzoo.models.ame import augmentation
from netzoo.testing import against_exact, geweke

SCALE = np.array([[2.0, 0.8], [0.8, 3.0]])
COEF = dist.Normal(np.array([0.3, -0.2, 0.1]), np.array([0.7, 0.5, 0.6]))
NOISE = dist.InverseGamma(3.0, 2.0)


def tiny(directed, gaps=True, n=8):
    """Covariates, an unobserved tie and pair, an impossible pair, and a last node with nothing observed."""
    rng = np.random.default_rng(1)
    unobserved, impossible, dyad = np.zeros((n, n), bool), np.zeros((n, n), bool), rng.normal(size=(n, n))
    if gaps:
        unobserved[0, 1] = unobserved[3, 1] = unobserved[-1] = unobserved[:, -1] = True
        impossible[2, 0] = impossible[0, 2] = True
    if not directed:
        unobserved, dyad = unobserved | unobserved.T, (dyad + dyad.T) / 2
    attributes = {"node_attrs": {"x": rng.normal(size=n)}, "dyad_attrs": {"w": dyad}}
    return nz.Network(
        np.zeros((n, n)), directed=directed, unobserved=unobserved, impossible=impossible, **attributes
    )


def directed(rank, **options):
    if rank:
        size = 2 * rank
        options.setdefault("factors_prior", dist.InverseWishart(size + 4.0, 1.5 * np.eye(size) + 0.7))
    options = {"coef_prior": COEF, "effects_prior": dist.InverseWishart(7.0, SCALE), **options}
    return nz.AME("nodeocov('x') + edgecov('w')", rank=rank, **options)


def undirected(rank, **options):
    factors = (
        {"factors_prior": dist.Normal(0, 0.8), "eigenvalues_prior": dist.Normal(0.3, 0.9)} if rank else {}
    )
    options = {"coef_prior": COEF, "effects_prior": dist.InverseGamma(3.0, 1.0), **factors, **options}
    return nz.AME("nodecov('x') + edgecov('w')", rank=rank, **options)


CASES = {
    "directed gaussian": (directed(2, family="gaussian", noise_prior=NOISE), tiny(True)),
    "directed binary": (directed(1, family="binary"), tiny(True)),
    "undirected gaussian": (undirected(2, family="gaussian", noise_prior=NOISE), tiny(False)),
    "undirected binary": (undirected(2, family="binary"), tiny(False)),
    "factors in groups, receivers only, fixed noise": (
        directed(
            5,
            family="gaussian",
            sender_effects=False,
            noise_prior=1.5,
            factors_prior=0.3 * np.eye(10) + 0.1,
            correlation_prior=dist.TruncatedNormal(0.5, 0.4, low=-0.5, high=0.9),
        ),
        tiny(True, gaps=False),
    ),
    "binary regression with a fixed correlation": (
        directed(0, family="binary", sender_effects=False, receiver_effects=False, correlation_prior=-0.6),
        tiny(True),
    ),
    "undirected binary with a fixed variance": (
        undirected(0, family="binary", effects_prior=0.5),
        tiny(False),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_geweke(case):
    result = geweke(*CASES[case])
    assert result, result


def only(model, *names):
    """The model with just some of its updates, so that the others cannot repair their errors."""

    class Part(nz.AME):
        def kernel(self, net):
            kernel = super().kernel(net)
            updates = tuple(update for update in kernel.step.updates if update.name in names)
            return kernel._replace(step=replace(kernel.step, updates=updates))

    return Part(**vars(model))


NO_EFFECTS = {"sender_effects": False, "receiver_effects": False}
ALONE = {
    "scale": (only(undirected(1, family="binary"), "uninformed_factors", "scale"), tiny(False)),
    "correlation": (only(directed(0, family="binary", **NO_EFFECTS), "intercept", "correlation"), tiny(True)),
}


@pytest.mark.parametrize("move", ALONE)
def test_a_collapsed_move_alone(move):
    result = geweke(*ALONE[move])
    assert result, result


@pytest.mark.parametrize("move", ALONE)
def test_geweke_catches_a_collapsed_move_that_ignores_the_ties(move, monkeypatch):
    monkeypatch.setattr(augmentation, "_gain", lambda *args: 0.0)
    assert not geweke(*ALONE[move], chains=50)


def test_gaussian_posterior_matches_its_closed_form():
    """With the covariances fixed, (β, a, b) is normal: here by dense generalised least squares."""
    n, rho, variance = 5, 0.7, 0.5
    shape = tiny(True, n=n)
    net = shape.with_ties(np.random.default_rng(2).normal(size=(n, n)), unobserved=shape.unobserved)
    model = directed(0, effects_prior=SCALE, noise_prior=variance, correlation_prior=rho)
    posterior = model.fit(net, draws=10_000, progress=False).posterior

    i, j = np.nonzero(~np.isnan(net.ties_at(*np.indices((n, n)))))
    x = np.column_stack([np.ones(len(i)), net.node_attrs["x"].values[i], net.dyad_attrs["w"][i, j]])
    x = np.hstack([x, np.eye(n)[i], np.eye(n)[j]])
    noise = variance * (np.eye(len(i)) + rho * ((i[:, None] == j) & (j[:, None] == i)))
    prior = np.diag(np.r_[COEF.scale**-2.0, np.zeros(2 * n)])
    prior[3:, 3:] = np.kron(np.linalg.inv(SCALE), np.eye(n))
    covariance = np.linalg.inv(prior + x.T @ np.linalg.solve(noise, x))
    mean = covariance @ (
        prior @ np.r_[COEF.loc, np.zeros(2 * n)] + x.T @ np.linalg.solve(noise, net.ties_at(i, j))
    )

    draws = np.concatenate([posterior[name].values for name in ("coef", "sender", "receiver")], axis=-1)
    products = (draws - mean)[..., :, None] * (draws - mean)[..., None, :]
    result = against_exact({"mean": draws, "covariance": products}, {"mean": mean, "covariance": covariance})
    assert result, result

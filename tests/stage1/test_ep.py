"""Expectation propagation, against a plain sequential one, exact integration and the sampler."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_ndtr
from scipy.stats import norm
from study import beyond, coverage

import bigmvp
from bigmvp import priors
from bigmvp._native import core

pytestmark = ignore_cautions

NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(200)


def sequential_ep(y, design, mean, cov):
    """One site at a time, with the tilted moments by quadrature."""
    seen = np.flatnonzero(y == y)
    weight, score, cavities = np.zeros(len(y)), np.zeros(len(y)), np.zeros((len(y), 2))
    for _ in range(25):
        for i in seen:
            weight[i] = score[i] = 0
            H = np.linalg.inv(np.linalg.inv(cov) + design.T * weight @ design)
            b = H @ (np.linalg.solve(cov, mean) + score @ design)
            cavities[i] = m, v = design[i] @ b, design[i] @ H @ design[i]
            s = m + np.sqrt(v) * NODES
            mass = WEIGHTS * np.exp(log_ndtr((2 * y[i] - 1) * s))
            first = np.average(s, weights=mass)
            second = np.average((s - first) ** 2, weights=mass)
            weight[i], score[i] = 1 / second - 1 / v, first / second - m / v
    H = np.linalg.inv(np.linalg.inv(cov) + design.T * weight @ design)
    scale = np.nan_to_num(2 * y - 1) / np.sqrt(1 + cavities[:, 1])
    return H @ (np.linalg.solve(cov, mean) + score @ design), H, cavities[:, 0] * scale, scale


@pytest.fixture(scope="module")
def small():
    truth = bigmvp.simulate(37, 4, 2, seed=1)
    Y = truth.Y.astype(float)
    Y[:, 0], Y[:, 1], Y[::5, 2] = 0, np.eye(37)[3], np.nan
    design, mean, cov = np.c_[np.ones(37), truth.X], np.array([-1.0, 0.2, 0]), np.diag([3.0, 1, 1])
    return Y, truth.X, priors.Normal(mean, cov), [sequential_ep(y, design, mean, cov) for y in Y.T]


def test_the_fixed_point_and_its_cavities(small, variant):
    Y, X, prior, expected = small
    fit = bigmvp.fit(Y, X, coef_prior=prior, marginals="ep", standardize=False, pairs=None)
    found = fit.coef, fit.coef_cov, fit._state.margins.limit, fit._state.margins.scale
    for ours, theirs in zip(found, zip(*expected, strict=True), strict=True):
        assert_allclose(ours, theirs, atol=3e-5)


def test_float64_reaches_it_alone_from_a_guess_that_float32_cannot_hold(
    small, variant, monkeypatch
):
    monkeypatch.setattr("bigmvp._stage1.binary.first_intercepts", lambda x: np.full(len(x), 1e40))
    test_the_fixed_point_and_its_cavities(small, variant)


@pytest.mark.parametrize("sites", [513, 20_001])
def test_float32_leaves_a_few_steps_to_the_fixed_point(variant, monkeypatch, sites):
    """So few that Newton's method would not reach the mode in them."""
    monkeypatch.setattr("bigmvp._stage1.margins.MAX_NEWTON_STEPS", 3)
    truth = bigmvp.simulate(sites, 4, 2)
    options = {"coef_prior": priors.Normal(sd=2), "standardize": False, "pairs": None}
    with pytest.warns(bigmvp.FitWarning, match="did not converge for 'y0', 'y1', 'y2', 'y3'"):
        bigmvp.fit(truth.Y, truth.X, **options)
    fit = bigmvp.fit(truth.Y, truth.X, marginals="ep", **options)
    margins, design = fit._state.margins, np.c_[np.ones(sites), truth.X]
    assert margins.converged.all()

    # Each cavity, times its site's likelihood, has the posterior's moments.
    limit, scale = margins.limit, margins.scale
    cavity, slope = scale**-2 - 1, np.exp(norm.logpdf(limit) - log_ndtr(limit))
    mean = limit / scale + cavity * scale * slope
    variance = cavity - (cavity * scale) ** 2 * slope * (limit + slope)
    assert_allclose(mean, fit.coef @ design.T, rtol=0, atol=1e-6)
    assert_allclose(variance, np.einsum("ia,jab,ib->ji", design, fit.coef_cov, design), rtol=1e-6)
    weight = 1 / variance - 1 / cavity
    precision = np.einsum("ia,ji,ib->jab", design, weight, design) + np.eye(3) / 4
    assert_allclose(precision @ fit.coef_cov, np.tile(np.eye(3), (4, 1, 1)), atol=1e-5)


def test_it_is_nearer_the_full_posterior_than_laplace():
    truth = bigmvp.simulate(200, 4, 2, coef="rare", corr="equal", rho=0, seed=4)
    options = {"coef_prior": priors.Normal([-2, 0, 0], sd=1.5), "corr_prior": priors.LKJ(50)}
    full = bigmvp.gibbs(truth.Y, truth.X, **options, sweeps=6000)
    laplace, ep = (bigmvp.fit(truth.Y, truth.X, **options, marginals=x) for x in beyond.METHODS)
    assert np.abs((ep.coef - full.coef) / full.coef_sd).max() < 0.1
    assert np.abs((laplace.coef - full.coef) / full.coef_sd).max() > 0.3
    assert_allclose(ep.coef_sd, full.coef_sd, rtol=0.1)


@pytest.mark.parametrize("sd", [0.01, 5, 100])
@pytest.mark.parametrize("sites", [1, 30, 3000])
def test_it_converges_on_awkward_outcomes(variant, sites, sd):
    X = np.random.default_rng(sites).standard_t(3, size=(sites, 3))
    Y = np.c_[
        np.zeros(sites), np.ones(sites), X[:, 0] > 0, np.eye(sites)[0], np.full(sites, np.nan)
    ]
    fit = bigmvp.fit(Y, X, coef_prior=priors.Normal(sd=sd), marginals="ep", corr_prior="uniform")
    assert fit._state.margins.converged.all()
    assert np.isfinite(fit.corr).all()
    assert_allclose(fit.coef[0], -fit.coef[1], atol=1e-6 * sd)


@pytest.mark.slow
def test_omega_and_coverage_on_rare_outcomes():
    found = pd.DataFrame(
        [beyond.marginals("rare", "factor", 200, 80, seed) for seed in range(4)]
    ).mean()
    assert found["omega ep"] == pytest.approx(found["omega"], rel=0.25)
    assert found["omega laplace"] > 1.4 * found["omega"]
    assert coverage.percent(found, "coef ep", "all") >= 94


def test_the_default_follows_the_prior_and_not_the_threads(variant, spy, wide):
    def by_ep(calls):
        return [call.args[8] > 0 for call in calls]  # a tolerance of 0 means Laplace's

    solved, renewed = spy(core, "margins"), spy(core, "renew_stand_ins")
    assert bigmvp.fit(*wide, coef_prior="normal", pairs=None).marginals == "laplace"
    assert bigmvp.fit(wide[0][:, :49], coef_prior="hierarchical", pairs=None).marginals == "laplace"
    assert set(by_ep(solved)) == {False}
    assert not renewed
    one, two = (bigmvp.fit(*wide, threads=threads) for threads in (1, 2))
    assert one.marginals == "ep"
    assert by_ep(solved)[-1]
    assert len(renewed) > 2  # so the prior was learned by it too
    assert np.isfinite(one.corr).all()
    assert_array_equal(one.corr, two.corr)

"""The factor model, and what is predicted and drawn from it."""

import itertools

import numpy as np
import pandas as pd
import pytest
import real_data
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import multivariate_normal
from study import beyond

import bigmvp
from bigmvp import InputError
from bigmvp._analysis.joint import factors as _factors

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def truth():
    return bigmvp.simulate(400, 60, 2, seed=1)


@pytest.fixture(scope="module")
def fit(truth):
    return bigmvp.fit(truth.Y, truth.X)


def error(matrix, truth):
    return np.sqrt(np.mean((matrix - truth.corr_matrix()) ** 2))


def test_the_matrix_is_valid_and_nearer_the_truth_than_the_pairs(truth, fit):
    factors = fit.factors()
    assert factors.rank == 3
    assert np.linalg.eigvalsh(fit.corr)[0] < 0 < np.linalg.eigvalsh(factors.matrix())[0]
    assert_allclose(
        factors.matrix(), factors.loadings @ factors.loadings.T + np.diag(factors.uniqueness)
    )
    assert error(factors.matrix(), truth) < 0.85 * error(fit.corr, truth)


@pytest.mark.parametrize("rank", [0, 1, 7, 60])
def test_a_given_rank(fit, rank):
    assert fit.factors(rank).loadings.shape == (60, rank)
    assert np.linalg.eigvalsh(fit.factors(rank).matrix())[0] > 0.049


@pytest.mark.parametrize("coef", ["dense", "rare"])
def test_noise_makes_no_structure(coef):
    truth = bigmvp.simulate(300, 100, 2, coef=coef, factors=0)
    fit = bigmvp.fit(truth.Y, truth.X)
    assert error(fit.factors().matrix(), truth) < 0.01
    assert_allclose(fit.predict(truth.X, np.full((300, 100), np.nan)), fit.predict(truth.X))


def test_from_a_store_or_on_demand_and_through_anchors(truth, fit, tmp_path, monkeypatch, spy):
    bigmvp.fit(truth.Y, truth.X, store=tmp_path / "fit", threshold=0.3)
    for other in (bigmvp.load(tmp_path / "fit"), bigmvp.fit(truth.Y, truth.X, pairs=[])):
        assert_allclose(other.factors().loadings, fit.factors().loadings, atol=1e-9)
    monkeypatch.setattr(_factors, "_MOST_ANCHORS", 35)
    monkeypatch.setattr(_factors, "_ROWS_AT_ONCE", 10)
    read = spy(_factors._Evidence, "__call__")
    anchored = bigmvp.fit(truth.Y, truth.X, threshold=0.3).factors().matrix()
    assert [call.result[0].shape for call in read] == [(35, 35), (10, 35), (10, 35), (5, 35)]
    assert error(anchored, truth) < 1.15 * error(fit.factors().matrix(), truth)


def test_duplicates_one_outcome_and_no_cells(truth):
    Y = np.c_[truth.Y[:, [0, 0]], 1 - truth.Y[:, 0], truth.Y[:, 1], np.full(400, np.nan)]
    fit = bigmvp.fit(Y, truth.X, corr_prior="uniform")
    assert_allclose(fit.factors().matrix()[0, [1, 2, 4]], [0.95, -0.95, 0], atol=0.03)
    assert fit.predict(truth.X[:1] * 0, [[1, *[np.nan] * 4]])[0, 1] > 0.75
    assert bigmvp.fit(Y[:, :1]).simulate(draws=3).shape == (3, 1, 1)


def latent(fit, x):
    """The mean and the covariance of the latent values at one site."""
    x = np.r_[1, x]
    return fit.coef @ x, fit.factors().matrix() + np.diag(fit.coef_cov @ x @ x)


def orthant(mean, cov, pattern):
    known = ~np.isnan(pattern)
    sign = 2 * pattern[known] - 1
    cov = cov[np.ix_(known, known)] * np.outer(sign, sign)
    return multivariate_normal(cov=cov, seed=0).cdf(sign * mean[known]) if known.any() else 1


@pytest.fixture(scope="module")
def few():
    truth = bigmvp.simulate(3000, 5, 1, factors=2, seed=5)
    return bigmvp.fit(truth.Y, truth.X), truth


def test_conditional_chances_against_orthant_probabilities(few, variant):
    fit, truth = few
    given = np.where(np.random.default_rng(0).random((12, 5)) < 0.4, np.nan, truth.Y[:12])
    found = fit.predict(truth.X[:12], given)
    assert np.abs(found - fit.predict(truth.X[:12]))[np.isnan(given)].max() > 0.15
    assert_array_equal(found[given == given], given[given == given])
    for i, j in np.argwhere(np.isnan(given)):
        model, more = latent(fit, truth.X[i]), np.where(np.arange(5) == j, 1, given[i])
        assert found[i, j] == pytest.approx(
            orthant(*model, more) / orthant(*model, given[i]), abs=0.01
        )


def test_conditioning_that_does_not_converge_says_so(few, variant, monkeypatch):
    fit, truth = few
    monkeypatch.setattr("bigmvp._analysis.joint.conditional.MAX_NEWTON_STEPS", 1)
    with pytest.warns(bigmvp.FitWarning, match="conditioning did not converge at 12 sites"):
        found = fit.predict(truth.X[:12], np.where(np.arange(5) == 0, np.nan, truth.Y[:12]))
    assert np.isfinite(found).all()


def test_given_is_matched_by_label(community):
    Y, X = community
    fit, given = bigmvp.fit(Y, X), Y.astype(float).assign(owl=np.nan, Grünfink=np.nan)
    expected = fit.predict(X.to_numpy(), given.to_numpy())
    assert_array_equal(fit.predict(X, given.dropna(axis=1).iloc[::-1, ::-1]), expected)
    assert_allclose(fit.predict(X.iloc[3], given.iloc[3]), expected[3:4])
    assert bigmvp.fit(Y).predict(given=given).shape == (150, 6)
    for wrong, message in [
        (given.assign(eagle=1), "lacks: 'eagle'"),
        (given.to_numpy()[:, 1:], "5 columns"),
        (given[1:], "only in X: 's0'"),
        (given * 2, "given holds 2"),
    ]:
        with pytest.raises(InputError, match=message):
            fit.predict(X, wrong)


def test_draws_have_the_models_patterns(few):
    fit, truth = few
    drawn = fit.simulate(np.repeat(truth.X[:1], 200, axis=0), 500, seed=1)
    assert drawn.shape == (500, 200, 5)
    for pattern in itertools.product([0.0, 1.0], repeat=5):
        chance = orthant(*latent(fit, truth.X[0]), np.array(pattern))
        assert (drawn == pattern).all(axis=2).mean() == pytest.approx(chance, abs=0.006)
    assert_array_equal(fit.simulate(truth.X, 2), fit.simulate(truth.X, 2))


def test_richness(truth, fit):
    table = fit.richness(pd.DataFrame(truth.X, range(1, 401)), 0.9)
    assert list(table.index) == [*range(1, 401)]
    assert_allclose(table["mean"], fit.predict(truth.X).sum(axis=1))
    assert_allclose(
        table["sd"][:5], fit.simulate(truth.X[:5], 2000).sum(axis=2).std(axis=0), rtol=0.1
    )
    seen = truth.Y.sum(axis=1)
    assert 0.88 < ((table["lower"] <= seen) & (seen <= table["upper"])).mean() < 0.98


def test_the_ordination_finds_a_hidden_gradient(variant):
    rng = np.random.default_rng(0)
    hidden, loadings = rng.normal(size=300), np.linspace(-0.5, 0.9, 50)
    found = bigmvp.fit(
        rng.random((300, 50)) < ndtr(np.outer(hidden, loadings / np.sqrt(1 - loadings**2)))
    ).ordination()
    assert np.corrcoef(found.sites["factor 1"], hidden)[0, 1] > 0.93
    assert_allclose(found.outcomes["factor 1"], loadings, atol=0.3)
    assert found.explained["factor 1"] == pytest.approx(np.mean(loadings**2), rel=0.2)


@pytest.mark.parametrize(
    ("name", "most"), [("norberg_birds", 0.2590), slow("norberg_vegetation", 0.1720)]
)
@pytest.mark.real_data
def test_half_the_species_predict_the_others(name, most):
    Y, X = bigmvp.read_tables(*real_data.files(name))
    assert beyond.given_half(Y, X, np.arange(1200) < 600)["even, given the odd"] <= most


def test_the_factors_are_the_same_on_any_threads(truth, monkeypatch, spy):
    monkeypatch.setattr(_factors, "_ROWS_PER_TASK", 16)
    shared = spy(_factors.ThreadPoolExecutor, "map")
    alone = bigmvp.fit(truth.Y, truth.X, threads=1).factors()
    assert not shared
    together = bigmvp.fit(truth.Y, truth.X, threads=3).factors()
    assert bool(shared) == bigmvp.show_config("dict")["openmp"]
    assert (alone.loadings == together.loadings).all()

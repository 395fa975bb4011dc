"""Cross-validation, intervals, residuals and shares of variance."""

import warnings

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from scipy.stats import kstest
from sklearn.metrics import log_loss, roc_auc_score

import bigmvp
from bigmvp import InputError

pytestmark = ignore_cautions

FIXED = {"coef_prior": "normal", "corr_prior": "uniform"}


@pytest.fixture(scope="module")
def truth():
    return bigmvp.simulate(500, 30, 3, seed=2)


@pytest.fixture(scope="module")
def fit(truth):
    return bigmvp.fit(truth.Y, truth.X)


def test_a_model_without_covariates_has_an_auc_of_a_half(truth):
    Y = truth.Y[:60].astype(float)
    found = bigmvp.cross_validate(Y, folds=10, conditional=False)
    assert_allclose(found.table["auc"].dropna(), 0.5)
    j = np.abs(Y.mean(axis=0) - 0.5).argmin()
    assert roc_auc_score(Y[:, j], found.marginal[:, j]) < 0.42  # what pooling would give


def test_scores_against_scikit_learn(truth):
    Y = np.c_[truth.Y, np.zeros(500)]
    Y[::9, 0] = np.nan
    found = bigmvp.cross_validate(Y, truth.X, folds=3)
    assert sorted(np.bincount(found.folds)) == [166, 167, 167]
    for prefix, chances in {"": found.marginal, "conditional_": found.conditional}.items():
        for j in (0, 7):
            y, chance = (x[Y[:, j] == Y[:, j], j] for x in (Y, chances))
            fold = found.folds[Y[:, j] == Y[:, j]]
            aucs = [roc_auc_score(y[fold == k], chance[fold == k]) for k in range(3)]
            pairs = [y[fold == k].sum() * (1 - y[fold == k]).sum() for k in range(3)]
            expected = (
                np.average(aucs, weights=pairs),
                chance[y == 1].mean() - chance[y == 0].mean(),
                log_loss(y, chance),
            )
            assert_allclose(
                [found.table[prefix + x][j] for x in ("auc", "tjur_r2", "log_loss")], expected
            )
    assert np.isnan(found.table["auc"][30])
    assert found.table["conditional_log_loss"].mean() < 0.85 * found.table["log_loss"].mean()
    assert f"{found.table['log_loss'].mean():.4f}" in str(found)


def test_a_fold_is_predicted_by_a_fit_of_the_others(truth):
    Y, X, folds = truth.Y.astype(float), truth.X, np.arange(500) % 2
    found = bigmvp.cross_validate(Y, X, folds=folds, standardize=False, **FIXED)
    fit = bigmvp.fit(Y[::2], X[::2], standardize=False, **FIXED)
    assert_allclose(found.marginal[1::2], fit.predict(X[1::2]), atol=1e-7)
    others = np.where(np.arange(30) == 4, np.nan, Y[1::2])
    assert np.abs(found.conditional[1::2, 4] - fit.predict(X[1::2], others)[:, 4]).mean() < 0.01


def test_groups_stay_together_though_a_fold_holds_a_whole_level(community):
    Y, X = community
    region = pd.Series(np.repeat([*"abcde"], [50, 40, 30, 20, 10]), X.index)
    X = X.assign(region=region, forest=X["forest"].mask(X.index == "s0"))
    found = bigmvp.cross_validate(
        Y, X, folds=3, groups=region[::-1], conditional=False, drop_incomplete=True
    )
    assert found.sites == list(Y.index[1:])
    assert (pd.Series(found.folds).groupby(region.to_numpy()[1:]).nunique() == 1).all()
    assert sorted(np.bincount(found.folds)) == [49, 50, 50]
    assert found.conditional is None
    assert np.isfinite(found.marginal).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"folds": 1}, "at least 2"),
        ({"folds": [0, 1]}, "each of Y's 150 sites"),
        ({"folds": [3] * 150}, "one value only"),
        ({"groups": [0, 1] * 75}, "only 2 groups"),
        ({"folds": [0, 1] * 75, "groups": [0, 1] * 75}, "leave out either"),
        ({"groups": "plot"}, "no column 'plot'"),
        ({"blocks": ("forest", "x")}, "no column 'x'"),
        ({"blocks": "forest", "groups": "forest"}, "Leave one out"),
        ({"store": "fit"}, "takes no store"),
        ({"coef_priors": "normal"}, "no option 'coef_priors'"),
    ],
)
def test_bad_folds(community, options, message):
    with pytest.raises(InputError, match=message):
        bigmvp.cross_validate(*community, **options)


def test_folds_that_do_not_settle_warn_once_and_say_why(community):
    short = bigmvp.priors.NormalInverseWishart(sweeps=12)
    with pytest.warns(bigmvp.FitWarning, match="In some folds.*mixed poorly") as given:
        bigmvp.cross_validate(*community, folds=2, coef_prior=short)
    assert len(given) == 1


def test_an_outcomes_name_does_not_make_a_fold_unsettled(truth):
    Y = pd.DataFrame(truth.Y[:, :3]).assign(**{"Hippodamia convergens": 0})
    with pytest.warns(bigmvp.FitWarning, match="rest on the prior.*convergens"):
        bigmvp.fit(Y, truth.X, **FIXED)
    with warnings.catch_warnings(action="error", category=bigmvp.FitWarning):
        bigmvp.cross_validate(Y, truth.X, folds=2, **FIXED)


def test_intervals_on_chances_cover_the_truth(truth, fit):
    lower, upper = fit.predict_interval(truth.X, 0.9)
    chance = ndtr(truth.coef[:, 0] + truth.X @ truth.coef[:, 1:].T)
    assert 0.8 < ((lower <= chance) & (chance <= upper)).mean() < 0.96
    draws = np.random.default_rng(0).multivariate_normal(fit.coef[1], fit.coef_cov[1], 200_000)
    expected = np.quantile(ndtr(draws @ np.r_[1, truth.X[0]]), [0.05, 0.95])
    assert_allclose([lower[0, 1], upper[0, 1]], expected, rtol=0.02)


def test_residuals_are_normal_and_show_a_missed_curve():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(1000, 1))
    Y = (np.c_[x * np.linspace(-1, 1, 9), 1 - x**2] + rng.normal(size=(1000, 10)) > 0).astype(float)
    Y[0, 0] = np.nan
    residuals = bigmvp.fit(Y, x, pairs=None).residuals()
    assert_array_equal(np.isnan(residuals), np.isnan(Y))
    assert kstest(residuals[1:, :9].ravel(), "norm").pvalue > 0.01
    bends = np.corrcoef(x[1:, 0] ** 2, residuals[1:].T)[0, 1:]
    assert np.abs(bends[:9]).max() < 0.1 < -bends[9]


def test_shares_of_variance(truth, fit):
    shares = fit.variance_partition()
    expected = np.c_[truth.coef[:, 1:] ** 2, np.ones(30)]
    assert list(shares) == ["x0", "x1", "x2", "residual"]
    assert_allclose(shares.sum(axis=1), 1)
    assert np.abs(shares.to_numpy() - expected / expected.sum(axis=1, keepdims=True)).mean() < 0.03
    assert_allclose(shares["residual"], 1 / (1 + (truth.X @ fit.coef[:, 1:].T).var(axis=0)))
    grouped = fit.variance_partition({"climate": ["x2", "x0"]})
    assert list(grouped) == ["climate", "x1", "residual"]
    assert_allclose(grouped["climate"], shares["x0"] + shares["x2"], atol=0.01)
    with pytest.raises(InputError, match="'x5'"):
        fit.variance_partition({"climate": "x5"})


def test_a_covariates_terms_go_together(truth):
    fit = bigmvp.fit(truth.Y, truth.X, formula="~ x0 * x1 + I(x0**2) + poly(x2, 2)", pairs=None)
    assert sorted(fit.variance_partition()) == ["residual", "x0", "x0:x1", "x1", "x2"]
    assert list(fit.variance_partition({"both": ["x0", "x1"]})) == ["both", "x2", "residual"]
    assert (bigmvp.fit(truth.Y, pairs=None).variance_partition()["residual"] == 1).all()


def test_the_correlation_through_the_covariates(truth, fit):
    expected = np.corrcoef(fit.coef[:, 1:] @ truth.X.T)
    assert_allclose(fit.shared_corr(), expected, atol=1e-10)
    assert_allclose(
        fit.corr_table(shared=True)["shared"], expected[np.triu_indices(30, 1)], atol=1e-10
    )
    assert_array_equal(bigmvp.fit(truth.Y, pairs=None).shared_corr(), np.eye(30))

"""Stage 1, and predictions from it."""

import numpy as np
import oracle
import pandas as pd
import pytest
from contract import quiet_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, ndtri

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp.priors import Normal


def awkward_data(sites):
    truth = bigmvp.simulate(sites, 9, 2, seed=sites)
    Y, X = truth.Y.astype(float), truth.X
    Y[:, 0], Y[:, 1], Y[:, 2], Y[:, 3] = 0, 1, X[:, 0] > 0, np.nan
    Y[:, 4] = np.arange(sites) == 0
    Y[::3, 5] = np.nan
    return Y, X


@pytest.mark.parametrize("sites", [10, 203])
@pytest.mark.parametrize(
    ("mean", "cov"),
    [
        (0.0, 25.0),
        (0.0, 1e6),
        ([-1, 0.5, 2], [4, 1, 0.1]),
        ([1, 0, -1], [[2, 0.9, -0.3], [0.9, 1, 0], [-0.3, 0, 0.5]]),
        (40.0, 1e-4),  # forces cells hundreds of sd into the tails
    ],
)
def test_matches_the_oracle(variant, sites, mean, cov):
    Y, X = awkward_data(sites)
    fit = quiet_fit(Y, X, coef_prior=Normal(mean, cov), pairs=None)
    truth = oracle.first_stage(Y, X, np.array(mean), np.array(cov))
    sd = np.sqrt(np.einsum("jaa->ja", truth.cov))
    assert np.abs((fit.coef - truth.coef) / sd).max() < 1e-6
    assert np.abs((fit.coef_cov - truth.cov) / (sd[:, :, None] * sd[:, None])).max() < 1e-4
    assert_allclose(fit.coef_sd, sd, rtol=1e-5)


def test_newtons_method_ends_on_millions_of_equal_cells(variant, monkeypatch):
    """Their rounding adds up, and once outweighed the last steps' gain."""
    monkeypatch.setattr("bigmvp._stage1.margins.MAX_NEWTON_STEPS", 6)
    y = np.tile(bigmvp.simulate(5000, 300, 0).Y[:, :1], (600, 1))
    fit = bigmvp.fit(y, coef_prior="normal", pairs=None)
    assert fit.coef[0, 0] == pytest.approx(ndtri(y.mean()), abs=1e-7)


def test_a_missing_cell_is_as_if_its_site_were_absent(community):
    Y, X = (table.to_numpy(float, copy=True) for table in community)
    Y[:40, 0] = np.nan
    holed = quiet_fit(Y, X)
    assert_allclose(holed.coef[0], quiet_fit(Y[40:], X[40:]).coef[0], rtol=1e-7)
    assert_array_equal(holed.corr[1:, 1:], quiet_fit(Y[:, 1:], X).corr)


def test_standardize_puts_the_prior_on_scaled_covariates(community):
    Y, X = (table.to_numpy(float) for table in community)
    X = X * [100, 0.01] + [5, -1]
    fit = bigmvp.fit(Y, X, coef_prior=Normal(0.3, sd=0.5), pairs=None)
    scaled = oracle.first_stage(Y, (X - X.mean(axis=0)) / X.std(axis=0), 0.3, 0.25)
    back = np.diag([1, *1 / X.std(axis=0)])
    back[0, 1:] = -X.mean(axis=0) / X.std(axis=0)
    assert_allclose(fit.coef, scaled.coef @ back.T, rtol=1e-6)
    assert_allclose(fit.coef_cov, back @ scaled.cov @ back.T, rtol=1e-6)


def test_years_and_map_metres_give_the_same_fit(community):
    Y, X = community
    raw = X * [3, 500] + [2019, 6.7e6]
    fit, plain = bigmvp.fit(Y, raw), bigmvp.fit(Y, X)
    assert_allclose(fit.coef[:, 1:] * [3, 500], plain.coef[:, 1:], rtol=1e-7)
    assert_allclose(fit.corr, plain.corr, atol=1e-4)
    assert_allclose(fit.predict(raw), plain.predict(X), atol=1e-9)


def test_huge_covariates_lose_no_accuracy_without_standardizing(community):
    Y, X = community
    flat = {"coef_prior": Normal(sd=1e15), "standardize": False, "pairs": None}
    shifted, plain = bigmvp.fit(Y, X + 1e7, **flat), bigmvp.fit(Y, X, **flat)
    assert_allclose(shifted.coef_sd[:, 1:], plain.coef_sd[:, 1:], rtol=1e-6)
    assert_allclose(shifted.predict(X + 1e7), plain.predict(X), atol=1e-6)


def test_one_warning_names_the_outcomes_that_rest_on_the_prior():
    Y, X = awkward_data(203)
    named = "never seen: 'y0'; always seen: 'y1'; separated: 'y2'; all missing: 'y3'"
    with pytest.warns(FitWarning, match=named) as caught:
        fit = bigmvp.fit(Y, X)
    assert [warning.filename for warning in caught] == [__file__]
    assert np.isfinite(fit.coef_cov).all()
    assert np.isfinite(fit.corr_sd).all()
    notes = fit.coef_table().groupby("outcome")["note"].first()
    assert notes[["y0", "y2", "y8"]].tolist() == ["never seen", "separated", ""]


def test_non_convergence_names_the_outcomes(community, monkeypatch):
    monkeypatch.setattr("bigmvp._stage1.margins.MAX_NEWTON_STEPS", 1)
    with pytest.warns(FitWarning, match="did not converge for 'owl', 'Parus major'"):
        fit = bigmvp.fit(*community, marginals="laplace")
    assert set(fit.coef_table()["note"]) == {"not converged"}
    assert np.isfinite(fit.corr).all()


def test_a_constant_covariate_is_named_and_left_out(community):
    Y, X = community
    with pytest.warns(FitWarning, match="left out: 'ones'"):
        fit = bigmvp.fit(Y, X.assign(ones=1))
    assert fit.terms == ["Intercept", "elevation", "forest"]
    assert_array_equal(fit.predict(X.assign(ones=1).to_numpy()), bigmvp.fit(Y, X).predict(X))


def test_a_collinear_covariate_is_named_and_kept(community):
    Y, X = community
    X = X.assign(both=X["elevation"] - 2 * X["forest"])
    with pytest.warns(FitWarning, match="earlier ones: 'both'"):
        fit = bigmvp.fit(Y, X, coef_prior="normal", standardize=False)
    assert_allclose(fit.coef, oracle.first_stage(Y, X).coef, atol=1e-7)


def test_a_column_of_identifiers_is_named_and_kept(community):
    Y, X = community
    with pytest.warns(FitWarning, match="number the sites: 'plot'"):
        assert "plot" in bigmvp.fit(Y, X.assign(plot=range(150, 0, -1))).terms


def test_more_covariates_than_sites(variant):
    truth = bigmvp.simulate(8, 3, 20)
    fit = quiet_fit(truth.Y, truth.X)
    assert_allclose(fit.coef, oracle.first_stage(truth.Y, truth.X).coef, atol=1e-6)


class TestPredict:
    def test_averages_over_the_posterior(self, community):
        Y, X = community
        fit = bigmvp.fit(Y[:40], X[:40], pairs=None)
        draws = np.random.default_rng(0).multivariate_normal(fit.coef[1], fit.coef_cov[1], 200_000)
        design = np.column_stack([np.ones(10), X[-10:]])
        assert_allclose(fit.predict(X[-10:])[:, 1], ndtr(draws @ design.T).mean(axis=0), atol=2e-3)

    def test_matches_columns_by_label(self, community):
        Y, X = community
        fit = bigmvp.fit(Y, X)
        assert_array_equal(
            fit.predict(X.assign(remark="x").iloc[:, ::-1]), fit.predict(X.to_numpy())
        )
        with pytest.raises(InputError, match="lacks 'forest'"):
            fit.predict(X[["elevation"]])
        with pytest.raises(InputError, match="3 columns, but the fit had 2"):
            fit.predict(np.ones((4, 3)))
        with pytest.raises(InputError, match="give values of 'elevation'"):
            fit.predict()

    def test_one_site_stays_two_dimensional(self, community):
        Y, X = community
        fit = bigmvp.fit(Y, X)
        for site in (X[:1], X.iloc[0], X.iloc[0, ::-1], X.iloc[0].tolist()):
            assert fit.predict(site) == pytest.approx(fit.predict(X)[:1], rel=1e-7, abs=0)

    def test_a_series_is_read_by_its_labels(self, community):
        Y, X = community
        fit = bigmvp.fit(Y, X[["forest"]])
        assert_array_equal(fit.predict(X["forest"]), fit.predict(X))
        assert_array_equal(fit.predict(X.iloc[0]), fit.predict(X[:1]))
        with pytest.raises(InputError, match="lacks 'forest'"):
            fit.predict(X["elevation"])

    def test_without_covariates(self, community):
        fit = bigmvp.fit(community[0])
        assert fit.predict() == pytest.approx(np.array([community[0].mean()]), abs=0.01)
        assert fit.predict(np.empty((3, 0))).shape == (3, 6)
        assert fit.predict(pd.DataFrame(index=range(3))).shape == (3, 6)

    def test_a_large_grid_is_done_in_chunks(self, community, monkeypatch):
        Y, X = community
        fit = bigmvp.fit(Y, X)
        whole = fit.predict(X)
        monkeypatch.setattr("bigmvp._analysis.joint.predictive._NUMBERS_AT_ONCE", 100)
        assert_allclose(fit.predict(X), whole, rtol=1e-12)

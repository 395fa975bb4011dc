"""What follows from a fit with random terms: predictions, communities, correlations and shares."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr
from surveys import hushed_fit, survey

import bigmvp

GROUPED = "~ local + broad + (1|plot)"


@pytest.fixture(scope="module")
def data():
    return survey(0, 10, sites=1500, outcomes=24, between=0.8, within=0.3, mean=0)


@pytest.fixture(scope="module")
def fit(data):
    return bigmvp.fit(data.Y, data.X, formula=GROUPED)


def fixed_part(data):
    return data.coef[:, 0] + data.X[["local", "broad"]].to_numpy() @ data.coef[:, 1:].T


def test_a_known_level_uses_its_effect_and_any_other_is_averaged_over(data, fit):
    known, averaged = fit.predict(data.X), fit.predict(data.X, random=False)
    assert np.abs(averaged - ndtr(fixed_part(data) / np.sqrt(2))).mean() < 0.03
    truth = ndtr(fixed_part(data) + data.effects.repeat(10, axis=0))
    assert np.abs(known - truth).mean() < 0.5 * np.abs(averaged - truth).mean()
    for other in ("elsewhere", None):
        assert_array_equal(fit.predict(data.X.assign(plot=other)), averaged)
    with pytest.warns(bigmvp.FitWarning, match="lacks 'plot'.* random=False"):
        assert_array_equal(fit.predict(data.X[["local", "broad"]]), averaged)
    lower, upper = fit.predict_interval(data.X)
    assert 0.93 < np.mean((lower < truth) & (truth < upper)) < 0.97


def test_chunks_change_nothing(data, fit, monkeypatch):
    X = pd.concat([data.X, data.X.assign(plot="new")] * 2, ignore_index=True)
    whole = fit.predict(X)
    monkeypatch.setattr("bigmvp._analysis.joint.predictive._NUMBERS_AT_ONCE", 1)
    assert_allclose(fit.predict(X), whole, atol=1e-12)
    assert_allclose(fit.predict(X.iloc[[7, 1507]]), whole[[7, 1507]], atol=1e-12)


def test_far_from_the_places_a_field_is_averaged_over():
    data = survey(0, outcomes=10, field=0.2)
    fit = hushed_fit(data.Y, data.X, formula="~ local + spatial(x, y)", pairs=None)
    averaged = fit.predict(data.X, random=False)
    with pytest.warns(bigmvp.FitWarning, match="fitted places. map"):
        assert_allclose(fit.predict(data.X.assign(x=50)), averaged, atol=1e-9)
    assert np.abs(fit.predict(data.X) - averaged).mean() > 0.08


@pytest.mark.parametrize("size", [10, 2])
@pytest.mark.parametrize(("between", "within"), [(0.8, 0), (0.8, 0.8), (0, 0.8)])
def test_random_corr_is_that_of_the_effects_and_not_of_the_residuals(size, between, within):
    data = survey(0, size, sites=2000, outcomes=40, between=between, within=within)
    fit, pairs = hushed_fit(data.Y, data.X, formula=GROUPED, pairs=None), np.triu_indices(40, 1)
    found, truth = fit.random_corr("(1 | plot)").matrix()[pairs], data.effect_corr[pairs]
    assert np.sqrt(np.mean((found - truth) ** 2)) < 0.1
    if between:
        assert 0.88 < found @ truth / (truth @ truth) < 1.12


def test_random_corr_takes_in_what_all_the_outcomes_share():
    rng, X = np.random.default_rng(0), {"plot": np.arange(1500) // 10}
    effects = np.sqrt(0.6) * rng.normal(size=(150, 1)) + np.sqrt(0.4) * rng.normal(size=(150, 30))
    fit = hushed_fit(effects[X["plot"]] > rng.normal(size=(1500, 30)), X, formula="~ (1|plot)")
    assert_allclose(fit.random_corr().matrix()[np.triu_indices(30, 1)].mean(), 0.6, atol=0.08)
    assert len(fit.corr_table(fdr=0.05)) == 0


def test_communities_have_the_predicted_chances_and_a_new_level_is_drawn_once(data, fit):
    X = data.X.iloc[[0] * 5].assign(plot=["p0", "new", "new", "other", None]).reset_index(drop=True)
    drawn = fit.simulate(X, 6000)
    assert_allclose(drawn.mean(axis=0), fit.predict(X), atol=0.03)
    alike = np.mean([np.corrcoef(x.T) for x in drawn.transpose(2, 0, 1)], axis=0)
    assert alike[1, 2] > 0.25
    assert_allclose([alike[0, 1], alike[1, 3], alike[3, 4]], 0, atol=0.04)

    j, k = np.unravel_index((data.effect_corr - np.eye(24)).argmax(), (24, 24))
    both = fit.predict_pair(X, int(j), int(k))[:, 1, 1]
    assert_allclose((drawn[..., j] * drawn[..., k]).mean(axis=0), both, atol=0.025)
    assert both[1] > fit.predict(X)[1, [j, k]].prod() + 0.02
    assert_allclose(fit.richness(X, draws=4000)["sd"], drawn.sum(axis=2).std(axis=0), rtol=0.06)


def test_at_a_new_level_the_other_outcomes_tell_of_its_effects(data):
    held = np.arange(1500) >= 1000
    fit, given = bigmvp.fit(data.Y[~held], data.X[~held], formula=GROUPED), data.Y[held].copy()
    given[:, :6] = np.nan
    alone, helped = (
        -np.log(np.where(data.Y[held], x, 1 - x)[:, :6]).mean()
        for x in (fit.predict(data.X[held]), fit.predict(data.X[held], given))
    )
    fit._results.factors._fitted[0, None] = bigmvp.Factors(np.zeros((24, 0)))
    chance = fit.predict(data.X[held], given)
    assert helped < -np.log(np.where(data.Y[held], chance, 1 - chance)[:, :6]).mean() - 0.02
    assert helped < alone - 0.05


def test_the_variance_is_shared_out_by_term(data, fit):
    shares, total = fit.variance_partition(), 2 + fixed_part(data).var(axis=0)
    assert shares.columns.tolist() == ["local", "broad", "(1|plot)", "residual"]
    assert_allclose(shares.sum(axis=1), 1)
    assert np.abs(shares["(1|plot)"] - 1 / total).mean() < 0.04
    merged = fit.variance_partition({"between": ["broad", "(1|plot)"]})
    assert_allclose(merged["between"], shares["broad"] + shares["(1|plot)"])


def test_residuals_and_the_ordination_are_free_of_the_groups(data, fit):
    assert_allclose(fit.residuals().std(), 1, atol=0.02)
    scores = fit.ordination().sites
    assert (scores.groupby(data.X["plot"]).mean().var() < 0.15 * scores.var()).all()


def test_cross_validation_by_site_by_group_and_by_block():
    data = survey(0, 10, outcomes=12)
    by_site, by_group = (
        bigmvp.cross_validate(data.Y, data.X, formula=GROUPED, folds=3, groups=x)
        for x in (None, "plot")
    )
    assert (pd.Series(by_group.folds).groupby(data.X["plot"]).nunique() == 1).all()
    held = by_group.folds == 0
    alone = hushed_fit(data.Y[~held], data.X[~held], formula=GROUPED).predict(data.X[held])
    assert_allclose(by_group.marginal[held], alone, atol=0.03)
    assert by_site.table["log_loss"].mean() < by_group.table["log_loss"].mean() - 0.05

    folds = bigmvp.cross_validate(
        data.Y, data.X, formula=GROUPED, blocks=("x", "y"), conditional=False
    ).folds
    places = data.X[["x", "y"]].to_numpy()
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1]
    assert np.bincount(folds).tolist() == [80] * 5
    assert np.mean(folds == folds[nearest]) > 0.85

"""What is learned of random terms: honest intervals, ranges, curves, and better predictions."""

import numpy as np
import pandas as pd
import pytest
import real_data
from numpy.testing import assert_allclose
from scipy.special import ndtr
from surveys import hushed_fit, survey

GROUPED = "~ local + broad + (1|plot)"


@pytest.mark.parametrize(
    ("size", "field", "prior"),
    [
        (20, None, "hierarchical"),
        (5, None, "hierarchical"),
        (10, None, "normal"),
        (5, 0.3, "hierarchical"),
    ],
)
def test_intervals_cover(size, field, prior):
    formula, pairs = "~ local + broad + spatial(x, y)" if field else GROUPED, np.triu_indices(80, 1)
    corrs, coefs = [], []
    for seed in range(4 if field else 12):
        data = survey(seed, size, within=0.5, field=field)
        fit = hushed_fit(
            data.Y, data.X, formula=formula, coef_prior=prior, pairs=None if seed > 1 else "all"
        )
        coefs.append(np.abs(fit.coef - data.coef)[:, 2] < 1.96 * fit.coef_sd[:, 2])
        if seed <= 1:
            table = fit.corr_table()
            corrs.append((table["lower"] < data.corr[pairs]) & (data.corr[pairs] < table["upper"]))
    assert 0.92 <= np.mean(corrs) <= 0.98
    assert 0.92 <= np.mean(coefs) <= 0.98


def test_without_the_term_they_do_not():
    data = survey(0, 20)
    fit = hushed_fit(data.Y, data.X, formula="~ local + broad", pairs=None)
    assert np.mean(np.abs(fit.coef - data.coef)[:, 2] < 1.96 * fit.coef_sd[:, 2]) < 0.6


def test_each_outcome_gets_its_own_sd_with_an_interval_that_covers():
    sd = np.exp(np.random.default_rng(0).normal(-0.3, 0.5, 200))
    data = survey(0, 10, sites=800, outcomes=200, sd=sd)
    fit = hushed_fit(data.Y, data.X, formula=GROUPED, pairs=None)
    table = fit.random_table()
    assert np.corrcoef(table["sd"], sd)[0, 1] > 0.9
    assert 0.9 < np.mean((table["lower"] < sd) & (sd < table["upper"])) < 0.99
    mean, error = (
        fit.random_effects("plot", sd=x).loc[data.X["plot"].unique()] for x in (False, True)
    )
    assert 0.93 < np.mean(np.abs(mean - data.effects) < 1.96 * error) < 0.97


def test_the_interval_of_an_sd_that_all_outcomes_share_covers():
    covered, X = [], {"plot": np.arange(400) // 20}
    for rng in map(np.random.default_rng, range(20)):
        Y = rng.normal(size=(20, 1))[X["plot"]] > rng.normal(size=(400, 12))
        table = hushed_fit(
            Y, X, formula="~ (1|plot)", coef_prior="normal", pairs=None
        ).random_table()
        covered.append((table["lower"] < 1) & (table["upper"] > 1))
    assert np.mean(covered) >= 0.85


def test_nested_crossed_and_slope_terms_each_find_their_sd():
    rng, sites = np.random.default_rng(0), np.arange(1200)
    X = pd.DataFrame({"a": sites // 40, "b": sites // 8 % 5, "c": sites % 31})
    X["x"] = 10 * rng.normal(size=1200)
    latent = rng.normal(size=(1200, 40)) + 0.8 * rng.normal(size=(30, 40))[X["a"]]
    latent += 0.5 * rng.normal(size=(150, 40))[sites // 8]
    latent += 0.06 * rng.normal(size=(31, 40))[X["c"]] * X[["x"]].to_numpy()
    fit = hushed_fit(latent > 0, X, formula="~ x + (1|a/b) + (x|c)", pairs=None)
    sds = fit.random_table().groupby("term")["sd"].median()
    assert_allclose(sds[["(1|a)", "(1|a:b)", "(0 + x|c)"]], [0.8, 0.5, 0.06], rtol=0.1)
    assert sds["(1|c)"] < 0.1
    assert "(x|c) was read as (x||c)" in repr(fit)


@pytest.mark.parametrize("length", [0.1, 0.4])
def test_a_fields_range_is_learned(length):
    data = survey(0, sites=600, field=length)
    fit = hushed_fit(data.Y, data.X, formula="~ local + spatial(x, y, k=150)", pairs=None)
    assert_allclose(fit._state.margins.effects.design.bases[0].ranges, length, rtol=0.3)
    found = fit.random_effects("spatial(x,y)").to_numpy()
    assert np.corrcoef(*((x - x.mean(axis=0)).ravel() for x in (found, data.effects)))[0, 1] > 0.7


@pytest.mark.parametrize("sites", [60, 100])
def test_a_field_on_few_sites_does_not_take_the_residuals_place(sites):
    data = survey(0, sites=sites, outcomes=30, sd=0)
    plain, mapped = (
        hushed_fit(
            data.Y, data.X, formula=f"~ local + broad{x}", coef_prior="normal", marginals="ep"
        )
        for x in ("", " + spatial(x, y)")
    )
    assert np.median(mapped.coef[:, 1] / plain.coef[:, 1]) < 1.2


def test_a_field_on_the_sphere_joins_across_the_date_line():
    data = survey(0, outcomes=20, field=0.3)
    X = data.X.assign(lon=20 * data.X["x"] - 10, lat=20 * data.X["y"])
    across = X.assign(lon=(X["lon"] + 360) % 360 - 180)
    formula = "~ local + spatial(lon, lat, lonlat=True)"
    here, there = (
        hushed_fit(data.Y, x, formula=formula, pairs=None).predict(x) for x in (X, across)
    )
    assert np.ptp(across["lon"]) > 350
    assert_allclose(here, there, atol=0.01)


def test_a_field_in_space_and_time_follows_one_that_changes():
    early, late = (survey(seed, sites=300, outcomes=20, field=0.4) for seed in (0, 1))
    X = pd.concat([early.X.assign(year=2000), late.X.assign(year=2020)], ignore_index=True)
    truth = np.vstack([x.effects - x.effects.mean(axis=0) for x in (early, late)])
    Y, errors = truth + np.random.default_rng(0).normal(size=truth.shape) > 0, []
    for term in ("spatial(x, y)", "spatial(x, y, time=year)"):
        found = hushed_fit(Y, X, formula=f"~ {term}", pairs=None).random_effects(term).to_numpy()
        errors.append(np.mean((found - found.mean(axis=0) - truth) ** 2))
    assert errors[1] < 0.65 * errors[0]


@pytest.mark.parametrize("term", ["s(day)", "s(day, cyclic=365)", "spatial(day)"])
def test_a_curve_is_recovered(term):
    rng = np.random.default_rng(0)
    day, phase = rng.uniform(0, 365, 800), rng.uniform(0, 2 * np.pi, 20)
    latent = 1.2 * np.sin(2 * np.pi * day[:, None] / 365 + phase)
    fit = hushed_fit(
        latent > rng.normal(size=latent.shape), {"day": day}, formula=f"~ {term}", pairs=None
    )
    assert np.abs(fit.predict({"day": day}) - ndtr(latent)).mean() < 0.045
    ends = fit.predict({"day": [0, 365]})
    assert np.allclose(*ends) == ("cyclic" in term)


def test_an_offset_moves_the_coefficient_by_one():
    data = survey(0, outcomes=6, sd=0)
    plain, moved = (
        hushed_fit(data.Y, data.X, formula=x, coef_prior="normal", marginals="ep")
        for x in ("~ local", "~ local + offset(local)")
    )
    assert_allclose(moved.coef, plain.coef - [0, 1], atol=2e-3)
    assert_allclose(moved.predict(data.X), plain.predict(data.X), atol=1e-3)
    assert_allclose(moved.corr, plain.corr, atol=2e-3)


def held_out_loss(name, formula, train):
    Y, X = real_data.load(name)
    if (places := real_data.folder(name) / "coordinates.csv").exists():
        X = X.join(pd.read_csv(places, index_col=0))
    held = ~Y.index.isin(Y.index[train])
    chance = hushed_fit(Y[~held], X[~held], formula=formula, pairs=None).predict(X[held])
    return -np.log(np.where(Y[held], chance, 1 - chance)).mean()


@pytest.mark.real_data
def test_groups_predict_the_neon_birds():
    formula = "~ elevation + latitude + forest + (1|neon_site)"
    assert held_out_loss("neon_birds", formula, slice(None, None, 2)) <= 0.1470


@pytest.mark.real_data
@pytest.mark.parametrize(
    ("name", "count", "by_field", "by_smooths"),
    [("norberg_birds", 5, 0.2730, 0.2800), ("norberg_vegetation", 4, 0.2300, 0.2449)],
)
def test_fields_and_smooths_predict_the_norberg_data(name, count, by_field, by_smooths):
    linear, smooth = (
        " + ".join(form.format(x) for x in range(1, count + 1)) for form in ("PC{}", "s(PC{})")
    )
    assert held_out_loss(name, f"~ {linear} + spatial(x, y)", slice(600)) <= by_field
    straight = held_out_loss(name, f"~ {linear}", slice(600))
    assert held_out_loss(name, f"~ {smooth}", slice(600)) <= min(by_smooths, straight)

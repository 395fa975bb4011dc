"""`test_term` and `anova`: their statistics against textbook ones, their levels, their refusals."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtri
from scipy.stats import false_discovery_control, norm
from study import terms
from surveys import hushed_fit, survey

import bigmvp

LEVELS = np.array(["bog", "meadow", "wet wood"])


def community(seed, sites=300, outcomes=30, effect=0.0, shared=0.3):
    """The first five outcomes respond to `treated`. It goes with `heat`, which moves them all."""
    rng = np.random.default_rng(seed)
    heat = rng.normal(size=sites)
    X = pd.DataFrame({"heat": heat, "treated": (heat + rng.normal(size=sites) > 0) * 1})
    X["habitat"] = LEVELS[rng.integers(3, size=sites)]
    latent = shared**0.5 * rng.normal(size=(sites, 1)) + rng.normal(-0.3, 0.3, outcomes)
    latent += (1 - shared) ** 0.5 * rng.normal(size=latent.shape)
    latent += np.outer(heat, rng.normal(0, 0.5, outcomes))
    latent[:, :5] += effect * X[["treated"]].to_numpy()
    return latent, X


def fitted(Y, X, formula=None, **options):
    return hushed_fit(Y, X, formula=formula, **{"pairs": None, "threads": 1} | options)


def called(test):
    return np.flatnonzero(test.table["q_value"] <= 0.05).tolist()


def rates(tests):
    """The shares of outcomes called, of runs with a discovery, and of community effects."""
    found = [
        [(x.table["p_value"] <= 0.05).mean(), any(called(x)), x.p_value <= 0.05] for x in tests
    ]
    return np.mean(found, axis=0)


def test_the_statistic_is_the_likelihood_ratios_where_sites_are_many():
    latent, X = community(0, 3000, 8, effect=0.15)
    Y, design = latent > 0, np.column_stack([np.ones(3000), X["heat"], X["treated"]])
    table = fitted(Y, X, "~ heat + treated").test_term("treated").table

    def best(y, columns):
        return minimize(lambda b: -log_ndtr((2 * y - 1) * (columns @ b)).sum(), 0 * columns[0])

    whole, null = ([best(y, x) for y in Y.T] for x in (design, design[:, :2]))
    ratios = [2 * (a.fun - b.fun) for a, b in zip(null, whole, strict=True)]
    assert_allclose(-ndtri(table["p_value"] / 2), np.sqrt(ratios), 0.04, 0.02)
    assert_allclose(table["effect"], [x.x[2] for x in whole], 0, 0.003)
    means = np.array([design @ x.x for x in whole])
    weights = norm.pdf(means) ** 2 / (norm.cdf(means) * norm.sf(means))
    variances = np.linalg.inv(weights[:, None] * design.T @ design)[:, 2, 2]
    assert_allclose(table["effect_sd"], np.sqrt(variances), 0.04)
    assert_allclose(table["q_value"], false_discovery_control(table["p_value"]))


@pytest.mark.parametrize("family", ["binary", "ordinal"])
@pytest.mark.parametrize("options", [{}, {"coef_prior": "normal"}, {"coef_prior": "hierarchical"}])
def test_it_finds_the_responders_under_any_prior_and_with_missing_cells(family, options):
    latent, X = community(1, 600, effect=1.0, shared=0)
    Y = np.digitize(latent, [0, 0.5, 1][: 1 if family == "binary" else 3]).astype(float)
    Y[np.random.default_rng(0).random(Y.shape) < 0.1] = np.nan
    fit = fitted(Y, X, family=family, **options)
    test, table = fit.test_term("treated"), fit.anova()
    assert called(test)[:5] == [0, 1, 2, 3, 4]
    assert len(called(test)) <= 6
    assert test.table["outcome"].tolist() == fit.outcomes
    assert table[["term", "df"]].to_numpy().tolist() == [
        ["heat", 1],
        ["treated", 1],
        ["habitat", 2],
    ]
    assert table.loc[1, ["p_value", "outcomes"]].tolist() == [0.001, len(called(test))]
    assert table.loc[2, "p_value"] > 0.05


@pytest.mark.parametrize("term", ["treated", "habitat"])
def test_its_level_holds_where_outcomes_are_correlated(term):
    worlds = (community(seed, 150) for seed in range(60))
    outcomes, *runs = rates([fitted(x > 0, X).test_term(term) for x, X in worlds])
    assert 0.02 < outcomes < 0.065
    assert max(runs) <= 0.12


def test_the_communitys_level_holds_for_many_rare_outcomes_at_few_sites():
    truth = bigmvp.simulate(40, 600, 3, coef="rare", corr="block", seed=1)
    fakes = (np.random.default_rng(seed).permutation(40) % 2 for seed in range(20))
    tests = [fitted(truth.Y, np.column_stack([x, truth.X])).test_term("x0") for x in fakes]
    assert rates(tests).max() <= 0.1


def drifting(seed):
    """Each subject drifts through time in its own way, which a random intercept does not model."""
    rng, subject, week = np.random.default_rng(seed), np.arange(400) // 10, np.arange(400) % 10
    start, drift = rng.normal(size=(2, 40, 20))[:, subject]
    Y = start + drift * (week[:, None] - 4.5) / 3 + rng.normal(size=(400, 20)) > 0
    return Y, pd.DataFrame({"subject": subject, "week": week, "arm": subject % 2})


def test_the_units_carry_what_the_model_missed_within_a_subject():
    fits = [fitted(*drifting(seed), "~ arm * week + (1|subject)") for seed in range(12)]
    tests = [fit.test_term("week:arm") for fit in fits]
    assert tests[0].units == "40 levels of subject"
    assert rates(tests)[0] < 0.07
    assert rates([fit.test_term("arm:week", units=range(400)) for fit in fits])[0] > 0.15


def test_units_may_be_given_where_the_formula_has_none():
    worlds = [drifting(seed) for seed in range(12)]
    fits = [(fitted(Y, X, "~ arm"), X["subject"]) for Y, X in worlds]
    assert rates([fit.test_term("arm") for fit, _ in fits])[0] > 0.2
    assert rates([fit.test_term("arm", units=x[::-1]) for fit, x in fits])[0] < 0.07


@pytest.mark.parametrize(
    ("random", "term", "units"),
    [
        ("(1|region/plot)", "local", "40 levels of region:plot"),
        ("(1|region/plot)", "climate", "8 levels of region"),
        ("(1|region)", "broad", "400 sites"),
        ("(local||region)", "local", "8 levels of region"),
        ("(1|plot) + (1|day)", "broad", "40 levels of plot"),
        ("(1|plot) + (1|day)", "weather", "25 levels of day"),
        ("spatial(x, y, k=20)", "local", "32 blocks of spatial(x, y)"),
    ],
)
def test_the_units_are_the_top_groups_that_can_tell(random, term, units):
    data, site = survey(0, 10, outcomes=6), np.arange(400)
    X = data.X.assign(region=site // 50, day=site % 25)
    X = X.assign(climate=X["region"] % 2, weather=np.cos(X["day"]))
    assert fitted(data.Y, X, f"~ {term} + {random}").test_term(term).units == units


def test_a_main_effect_is_tested_without_its_interactions():
    latent, X = community(2, effect=0.8)
    crossed, plain = (fitted(latent > 0, X, f"~ heat {x} treated") for x in "*+")
    assert crossed.anova()["term"].tolist() == ["heat", "treated", "heat:treated"]
    z, expected = (-ndtri(x.test_term("treated").table["p_value"] / 2) for x in (crossed, plain))
    assert_allclose(z, expected, 0.02, 0.03)


@pytest.mark.parametrize(("term", "df"), [("s(day)", 4), ("s(day, cyclic=6.3)", 4)])
def test_a_smooth_finds_a_hump_that_a_line_misses(term, df):
    (latent, X), day = community(3, 500, shared=0), np.linspace(-3.1, 3.1, 500)
    latent[:, :5] += 0.7 * np.cos(day)[:, None]
    line, curve = (fitted(latent > 0, X.assign(day=day), f"~ heat + {x}") for x in ("day", term))
    assert called(line.test_term("day")) == []
    assert curve.anova()[["term", "df"]].to_numpy().tolist() == [["heat", 1], ["s(day)", df]]
    assert called(curve.test_term(term))[:5] == [0, 1, 2, 3, 4]
    assert curve.test_term("day").term == "s(day)"


def test_it_does_not_depend_on_the_covariates_units():
    latent, X = community(4, effect=0.5)
    moved = X.assign(heat=1e6 * X["heat"] + 6.7e9, treated=X["treated"] / 1000 + 2019)
    ours, theirs = (fitted(latent > 0, x).test_term("treated") for x in (X, moved))
    assert_allclose(theirs.table["p_value"], ours.table["p_value"], 1e-3)
    assert_allclose(theirs.table["effect"] / 1000, ours.table["effect"], 0, 1e-3)


@ignore_cautions
@pytest.mark.parametrize("family", ["binary", "ordinal"])
def test_a_loaded_store_gives_the_same_bits_on_any_threads(family, tmp_path):
    data = survey(1, 5, sites=150, outcomes=140)
    Y = data.Y * (1 + (family == "ordinal") * (np.arange(150)[:, None] % 3))
    fit = fitted(Y, data.X, "~ s(local) + broad + (1|plot)", family=family)
    before = fit.residuals()
    fit.save(tmp_path / "fit")
    loaded = bigmvp.load(tmp_path / "fit", threads=3)
    assert_frame_equal(loaded.anova(), fit.anova(), check_exact=True)
    assert_frame_equal(*(x.test_term("broad").table for x in (loaded, fit)), check_exact=True)
    assert_array_equal(fit.residuals(), before)


def test_outcomes_that_tell_nothing_are_noted_and_not_called():
    latent, X = community(5, effect=1.0)
    Y = (latent > 0).astype(float)
    Y[:, -3:] = [0, 1, np.nan]
    table = fitted(Y, X).test_term("treated").table
    assert table["note"].tolist()[-3:] == ["never seen", "always seen", "all missing"]
    assert (table["p_value"][-3:] > 0.5).all()
    assert len(fitted(Y[:, :1], X).test_term("treated").table) == 1


def test_a_level_at_one_site_is_left_out_and_the_rest_are_tested():
    latent, X = community(6)
    X.loc[7, "habitat"] = "cave"
    test = fitted(latent > 0, X).test_term("habitat")
    assert (test.df, test.note) == (2, "Left out 1 column resting on one of the 300 sites.")


@pytest.mark.parametrize(
    ("formula", "term", "said"),
    [
        ("~ local + half + (1|area)", "half", "at least 7 .* only the 4 levels of area"),
        ("~ local + first + (1|plot)", "first", "rests on one of the 20 levels of plot"),
        ("~ local + twice", "twice", "other terms can stand in for it"),
        ("~ poly(broad, 16) + half + (1|plot)", "half", "use up most of what the 20 levels"),
    ],
)
def test_where_no_valid_test_exists_it_says_why_and_gives_none(formula, term, said):
    data, site = survey(2, 20, outcomes=6), np.arange(400)
    X = data.X.assign(
        area=site // 100, half=site // 200, first=site < 20, twice=2 * data.X["local"]
    )
    fit = fitted(data.Y, X, formula)
    with pytest.raises(bigmvp.InputError, match=said):
        fit.test_term(term)
    with pytest.warns(bigmvp.FitWarning, match="has no") as warned:
        row = fit.anova().set_index("term").loc[term]
    assert row[["p_value", "outcomes"]].isna().all()
    assert row["note"] in [str(x.message) for x in warned]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ({"term": "rain"}, r"'rain', .* Choose from 'log\(local \+ 9\)', 'broad'"),
        ({"term": "(1 | plot)"}, "is a random term"),
        ({"term": "broad", "relative": True}, "adjust_depth=True"),
        ({"term": "broad", "units": "lake"}, "units is 'lake'"),
        ({"term": "broad", "units": [1, 2]}, "units has shape"),
        ({"term": "broad", "seed": -1}, "seed is -1"),
    ],
)
def test_bad_arguments_are_named(arguments, said):
    data = survey(3, outcomes=4, sites=100)
    fit = fitted(data.Y, data.X, "~ log(local + 9) + broad + (1|plot)")
    assert fit.test_term("local").term == fit.test_term("log(local+9)").term
    with pytest.raises(bigmvp.InputError, match=said):
        fit.test_term(**arguments)


def reads(seed, fold):
    """Counts of 150 taxa, of which five common ones are `fold` times as abundant if treated."""
    rng, treated = np.random.default_rng(seed), np.arange(300) % 2
    logs = np.append([2.5] * 5, rng.normal(0, 1, 145)) + rng.normal(0, 1, (300, 150))
    logs[:, :5] += np.log(fold) * treated[:, None]
    shares = np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)
    return rng.poisson(shares * np.exp(rng.normal(6, 1, (300, 1)))), {"treated": treated}


def test_a_bloom_warns_and_the_relative_test_finds_it_alone_at_its_size():
    with pytest.warns(bigmvp.FitWarning, match=r"shift together .*'treated', relative=True"):
        fit = bigmvp.fit(*reads(0, 5), family="ordinal", adjust_depth=True, pairs=None)
    assert len(called(fit.test_term("treated"))) > 100
    test = fit.test_term("treated", relative=True)
    assert called(test)[:5] == [0, 1, 2, 3, 4]
    assert len(called(test)) <= 7
    assert test.table["log2_fold_change"][:5].mean() == pytest.approx(np.log2(5), rel=0.12)
    assert ((test.table["lower"] < 0) & (test.table["upper"] > 0))[5:].mean() > 0.9
    assert test.shift == pytest.approx(-1, abs=0.25)
    assert fit.anova(relative=True)["outcomes"].tolist() == [len(called(test)), 150]
    with pytest.raises(bigmvp.InputError, match="log_depth is what a relative test goes by"):
        fit.test_term("log_depth", relative=True)


def test_a_relative_test_takes_a_factor_and_presences():
    counts, X = reads(1, 5)
    arm = np.where(X["treated"], "drug", np.where(np.arange(300) % 4, "none", "placebo"))
    fit = fitted(counts, {"arm": arm}, binarize=True, adjust_depth=True)
    assert len(called(fit.test_term("arm"))) > 30
    assert len([x for x in called(fit.test_term("arm", relative=True)) if x >= 5]) <= 2


def test_without_a_bloom_there_is_no_warning_of_one():
    for seed in range(5):
        assert not fitted(*reads(seed, 1), binarize=True, adjust_depth=True).cautions


@pytest.mark.slow
@pytest.mark.real_data
@pytest.mark.parametrize("name", ["by time", "4 of 8 regions", "1 to 9"])
def test_fake_covariates_of_real_data(name):
    found = pd.DataFrame([terms.fake_covariate(name, repeat) for repeat in range(100)]).mean()
    assert found["refused"] == 0
    assert found["outcomes called"] <= 0.06
    assert found[["any discovery", "community"]].max() <= 0.08


@pytest.mark.real_data
@pytest.mark.parametrize("family", ["binary", slow("ordinal")])
def test_a_real_diagnosis_is_found_and_a_planted_bloom_spares_the_others(family):
    assert terms.diagnosis(family) >= 280
    found = terms.bloom(family, 0)
    assert found["others called, relative"] <= 10 < 100 < found["others called"]

"""`bigmvp.compare`, against fits that really leave sites out."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose
from scipy.special import log_ndtr
from study import comparing

import bigmvp
from bigmvp import InputError
from bigmvp._analysis import leave_one_out
from bigmvp._api import results_of

pytestmark = ignore_cautions
QUICK = {"pairs": None, "threads": 1}


def survey(sites, outcomes, classes=2, group_sd=0.0, seed=0):
    """Correlated outcomes that respond to x, in groups of five sites."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"x": rng.normal(size=sites), "g": np.arange(sites) // 5})
    latent = rng.normal(-0.3, 0.4, outcomes) + np.outer(X["x"], rng.normal(0.3, 0.4, outcomes))
    latent += group_sd * rng.normal(size=(sites // 5, outcomes))[X["g"]]
    latent += 0.6 * rng.normal(size=(sites, 1)) + 0.8 * rng.normal(size=latent.shape)
    return np.digitize(latent, [0, 0.5, 1][: classes - 1]).astype(float), X


def elpd(fit):
    return bigmvp.compare({"only": fit})["elpd"].item()


@pytest.mark.parametrize(
    ("formula", "classes", "group_sd", "options"),
    [
        ("~ x", 2, 0, {}),
        ("~ x", 4, 0, {}),
        ("~ x", 4, 0, {"coef_prior": "normal", "marginals": "ep"}),
        ("~ x + (1|g)", 2, 1.5, {}),
    ],
)
def test_against_leaving_each_site_out(formula, classes, group_sd, options):
    Y, X = survey(50, 16, classes, group_sd)
    Y[::7, 0] = np.nan
    family = "ordinal" if classes > 2 else "binary"
    options = options | QUICK | {"formula": formula, "family": family}
    exact = 0
    for site, seen in enumerate(Y):
        hidden = np.where(np.arange(50)[:, None] == site, np.nan, Y)
        chances = bigmvp.fit(hidden, X, **options).predict_classes(X[site : site + 1])[0]
        known = np.flatnonzero(seen == seen)
        exact += np.log(chances[known, seen[known].astype(int)]).sum()
    fit = bigmvp.fit(Y, X, **options)
    assert elpd(fit) == pytest.approx(exact, rel=0.01)
    assert abs(elpd(fit) - exact) < 0.4 * (comparing.cavities_alone(fit) - exact)


def test_a_covariate_of_noise_is_not_preferred():
    Y, X = survey(150, 60)
    small, gains = bigmvp.fit(Y, X, formula="~ x", **QUICK), []
    for noise in np.random.default_rng(1).normal(size=(25, 150)):
        large = bigmvp.fit(Y, X.assign(noise=noise), formula="~ x + noise", **QUICK)
        table = bigmvp.compare({"small": small, "large": large})
        gain = table.at["large", "elpd"] - table.at["small", "elpd"]
        assert gain < 2 * table["difference_se"].max()
        gains.append([gain, comparing.cavities_alone(large) - comparing.cavities_alone(small)])
    corrected, alone = np.transpose(gains)
    assert corrected.mean() < 0 < alone.mean()
    assert (corrected > 0).mean() <= 0.25


def test_the_table_and_its_errors():
    Y, X = survey(200, 10, group_sd=0.7)
    formulas = {"none": "~ 1", "x": "~ x", "grouped": "~ x + (1|g)"}
    fits = {name: bigmvp.fit(Y, X, formula=x, **QUICK) for name, x in formulas.items()}
    table = bigmvp.compare(fits)
    assert table.index.tolist() == ["grouped", "x", "none"]
    assert table.columns.tolist() == ["elpd", "difference", "difference_se"]
    assert_allclose(table["difference"], table["elpd"] - table["elpd"].max())
    assert table["difference_se"].iloc[0] == 0

    sites = {name: leave_one_out(results_of(x).state, 1).sites for name, x in fits.items()}
    by_group = (sites["x"] - sites["grouped"]).reshape(40, 5).sum(axis=1)
    assert_allclose(table.at["x", "difference_se"], np.sqrt(40 * by_group.var(ddof=1)))
    by_site = np.sqrt(200 * (sites["none"] - sites["x"]).var(ddof=1))
    del fits["grouped"]
    assert_allclose(bigmvp.compare(fits).at["none", "difference_se"], by_site)


def test_a_fixed_prior_with_many_sites_gives_the_cavities_sum():
    fit = bigmvp.fit(*survey(1000, 4), coef_prior="normal", marginals="ep", **QUICK)
    assert_allclose(elpd(fit), log_ndtr(results_of(fit).state.margins.limit).sum())


def test_the_covariates_units_do_not_matter():
    Y, X = survey(100, 5, 4)
    options = {"coef_prior": "normal", "marginals": "ep", "standardize": False, **QUICK}
    fits = (bigmvp.fit(Y, X[["x"]] * unit, family="ordinal", **options) for unit in (100, 1e8))
    assert_allclose(*map(elpd, fits), rtol=1e-5)


@pytest.mark.parametrize("prior", ["adaptive", "hierarchical"])
def test_a_store_and_more_threads_give_the_same(prior, tmp_path):
    Y, X = survey(100, 20, 3, 0.7)
    Y[:, 0], Y[:, 1] = np.nan, 0
    traits = np.random.default_rng(0).normal(size=(20, 2))
    options = {"formula": "~ s(x) + (1|g)", "family": "ordinal", "traits": traits, **QUICK}
    fit = bigmvp.fit(Y, X, coef_prior=prior, corr_prior=prior, **options)
    fit.save(tmp_path / "fit")
    one, two = (elpd(bigmvp.load(tmp_path / "fit", threads=x)) for x in (1, 2))
    assert one == two == pytest.approx(elpd(fit), rel=1e-9)


def test_what_is_refused(community):
    Y, X = community
    fit, changed = bigmvp.fit(Y, X, **QUICK), Y.copy()
    changed.loc["s4", "007"] = 1 - changed.loc["s4", "007"]
    gappy = X.assign(forest=X["forest"].mask(X.index == "s9"))
    for message, tables, options in [
        ("Only one of them has 1 site: 's9'", (Y, gappy), {"drop_incomplete": True}),
        ("Only one of them has 1 outcome: 'owl'", (Y.drop(columns="owl"), X), {}),
        ("sites are in different orders", (Y[::-1], X), {}),
        ("1 cell, first for '007' at site 's4'", (changed, X), {}),
        ("One is binary", (Y.mul(np.arange(150) % 3 + 1, axis=0), X), {"family": "ordinal"}),
        ("cannot score 'b'. Fit again with marginals='ep'", (Y, X), {"coef_prior": "normal"}),
    ]:
        with pytest.raises(InputError, match=message):
            bigmvp.compare({"a": fit, "b": bigmvp.fit(*tables, **options, **QUICK)})
    for fits, message in (([fit], "their names"), ({}, "their names"), ({"a": 1}, "'a' is a int")):
        with pytest.raises(InputError, match=message):
            bigmvp.compare(fits)
    unlabelled = bigmvp.fit(Y.to_numpy(), X.to_numpy(), **QUICK)
    assert bigmvp.compare({"a": fit, "b": unlabelled})["difference"].abs().max() < 1e-6


@pytest.mark.real_data
@pytest.mark.slow
@pytest.mark.parametrize("model", comparing.MODELS)
def test_real_data_are_within_one_percent_of_twenty_folds(model):
    assert abs(comparing.against_folds(*model)["compare"]) < 1


@pytest.mark.real_data
def test_noise_seldom_wins_on_real_data():
    found = pd.DataFrame(
        comparing.with_noise("beetles", "", "binary", "noise", x) for x in range(20)
    )
    assert (found["compare"] > 0).mean() <= 0.25 < 0.6 < (found["alone"] > 0).mean()
    assert (found["compare"] < 2 * found["error"]).all()

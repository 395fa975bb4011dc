"""Random terms in a formula: what is read, and what is refused."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import hushed_fit, survey

import bigmvp


@pytest.fixture(scope="module")
def tables():
    data, sites = survey(0, 6, sites=120, outcomes=6), np.arange(120)
    X = data.X.assign(one="a", each=sites, code=sites // 6, region=sites // 24, lat=sites * 1.0)
    X["plot no."] = X["code"]
    return data.Y, X.assign(gap=X["plot"].mask(sites == 3), hole=X["x"].mask(sites == 5))


@pytest.mark.parametrize(
    ("formula", "fixed", "random"),
    [
        ("~ (1 | region/plot)", [], ["(1|region:plot)", "(1|region)"]),
        ("local + (1|plot) + (0 + local|region)", ["local"], ["(1|plot)", "(0 + local|region)"]),
        ("~ (local||code)", [], ["(1|code)", "(0 + local|code)"]),
        ("~ s(local, k=5) + spatial(x, y, k=9)", ["local"], ["spatial(x, y)", "s(local)"]),
        ("~ s(local, cyclic=4) + offset(x)", [], ["s(local)"]),
        ("~ + (1|as.factor(code)) + x + y + -y +", ["x"], ["(1|code)"]),
        ("~ I((x > 0.5 | y > 0.5)) + (1|plot no.)", ["I(x > 0.5 | y > 0.5)"], ["(1|`plot no.`)"]),
        ("~ s( x*2 , k = 5 )", ["I(x * 2)"], ["s(x*2)"]),
    ],
)
def test_the_terms_that_a_formula_makes(tables, formula, fixed, random):
    fit = hushed_fit(*tables, formula=formula, pairs=None)
    assert (fit.terms, fit.random_terms) == (["Intercept", *fixed], random)
    assert fit.coef_cov.shape == (6, len(fit.terms), len(fit.terms))


def test_a_dot_leaves_out_groups_and_coordinates(tables):
    Y, X = tables[0], tables[1][["local", "plot", "x", "y"]]
    fit = hushed_fit(Y, X, formula="~ . + (1|plot) + spatial(x, y, k=9)", pairs=None)
    assert fit.terms == ["Intercept", "local"]


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("~ (1|gap)", "'gap'.* 3.*drop_incomplete"),
        ("~ spatial(hole, y)", "'hole'.* 5.*drop_incomplete"),
        ("~ (1|one)", "one level"),
        ("~ (1|each)", "every site"),
        ("~ (1|plot) + (1|code)", "repeat"),
        ("~ (1|plot) + (1|plot)", "repeat"),
        ("~ spatial(x, y) + spatial(y, x)", "repeat"),
        ("~ spatial(x, lat, lonlat=True)", "'lat' as the latitude"),
        ("~ spatial(plot, y)", "'plot'"),
        ("~ (1|plott)", "plott"),
        ("~ s(plot)", "not one number"),
        ("~ s(local, k=1)", "k is 1"),
        ("~ s(local, bs='tp')", "no option 'bs'"),
        ("~ local:(1|plot)", r"'~ local:\(1\|plot\)' cannot be used: it has a stray"),
        ("~ (1|plot|code)", "write a random term like"),
        ("~ spatial(log(local), y)", r"log\(local\) is not a finite number at site"),
        ("~ offset(x, y)", "one expression"),
        ("~ local - (1|plot)", "cannot be subtracted"),
        ("~ offset(log(local))", "not a finite number"),
    ],
)
def test_refusals(tables, formula, said):
    with pytest.raises(bigmvp.InputError, match=said):
        bigmvp.fit(*tables, formula=formula)


@pytest.mark.parametrize("option", [{"marginals": "laplace"}, {"variance": "two-stage"}])
def test_what_cannot_be_right_is_refused_by_name(tables, option):
    ((name, value),) = option.items()
    with pytest.raises(bigmvp.InputError, match=re.escape(f"{name}={value!r} cannot")):
        bigmvp.fit(*tables, formula="~ (1|plot)", **option)
    with pytest.raises(bigmvp.InputError, match="gibbs cannot"):
        bigmvp.gibbs(*tables, formula="~ (1|plot)")


def test_depth_needs_uneven_counts(tables):
    with pytest.raises(bigmvp.InputError, match="needs counts"):
        bigmvp.fit(tables[0], adjust_depth=True)
    with pytest.raises(bigmvp.InputError, match=r"no count at site 0\. .*drop_incomplete"):
        bigmvp.fit(tables[0], adjust_depth=True, depth=np.arange(120))
    kept = hushed_fit(tables[0], adjust_depth=True, depth=np.arange(120), drop_incomplete=True)
    assert kept.sites == [*range(1, 120)]
    with pytest.raises(bigmvp.InputError, match="same total"):
        bigmvp.fit(tables[0], adjust_depth=True, depth=np.full(120, 1000))


def test_incomplete_sites_can_be_dropped(tables):
    (Y, X), formula = tables, "~ (1|gap) + spatial(hole, y, k=9)"
    dropped, kept = hushed_fit(Y, X, formula=formula, drop_incomplete=True), np.r_[:3, 4, 6:120]
    assert_allclose(dropped.corr, hushed_fit(Y[kept], X.iloc[kept], formula=formula).corr)


def test_repeated_places_and_levels_with_one_site_just_work(tables):
    Y, X = tables
    X = X.assign(x=X["x"].round(1), y=X["y"].round(1), plot=[*"abc", *X["plot"][3:]])
    fit = bigmvp.fit(Y, X, formula="~ local + (1|plot) + spatial(x, y)")
    assert X.duplicated(["x", "y"]).any()
    assert np.isfinite(fit.corr).all()
    assert (
        fit.random_effects("plot", sd=True)
        .loc["a"]
        .gt(fit.random_effects("plot", sd=True).loc["p5"])
        .mean()
        > 0.5
    )


def test_a_level_is_known_as_a_number_or_as_text(tables):
    Y, X = tables
    fit = hushed_fit(Y, X, formula="~ (1|code)", pairs=None)
    for codes in (X["code"].astype(float), X["code"].astype(str), pd.Categorical(X["code"])):
        assert_allclose(fit.predict(X.assign(code=codes)), fit.predict(X))
    assert_allclose(
        hushed_fit(Y, X, formula="~ (1|plot)", pairs=None).predict(X), fit.predict(X), atol=1e-6
    )


def test_a_term_must_be_one_of_the_fits(tables):
    with pytest.raises(bigmvp.InputError, match=r"give one of '\(1\|plot\)'"):
        hushed_fit(*tables, formula="~ (1|plot)").random_effects("region")
    with pytest.raises(bigmvp.InputError, match="no random terms"):
        hushed_fit(*tables, formula="~ local").random_table()

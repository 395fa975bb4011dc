"""`Fit.contrast`, against the coefficients of the same model written another way."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import hushed_fit

import bigmvp
from bigmvp.priors import Normal

WET, MEADOW = "habitat[T.wet wood]", "habitat[T.meadow]"


@pytest.fixture(scope="module")
def tables():
    truth, zone = bigmvp.simulate(400, 4, 2, seed=1), np.arange(400) % 3
    X = pd.DataFrame(truth.X, columns=["heat", "heat 2"]).assign(
        zone=zone, plot=np.arange(400) // 8
    )
    return truth.Y, X.assign(habitat=np.array(["bog", "meadow", "wet wood"])[zone])


def flat_fit(tables, formula):
    return hushed_fit(*tables, formula=formula, coef_prior=Normal(cov=1e6), pairs=None)


def assert_same(table, term, fit, name):
    ours = table[table["term"] == term]
    theirs = fit.coef_table().query("term == @name")
    assert len(ours) == 4
    numbers = ["mean", "sd", "lower", "upper"]
    assert_allclose(ours[numbers], theirs[numbers], 0, 1e-4)


def test_a_difference_is_the_coefficient_under_another_baseline(tables):
    fit, other = (
        flat_fit(tables, f"~ heat + {x}") for x in ("habitat", "relevel(habitat, 'meadow')")
    )
    assert_same(fit.contrast(f"{WET} - {MEADOW}"), f"{WET} - {MEADOW}", other, other.terms[-1])
    pairs = fit.contrast("habitat")
    assert pairs.columns.tolist() == fit.coef_table().columns.tolist()
    assert pairs["term"][:3].tolist() == ["meadow - bog", "wet wood - bog", "wet wood - meadow"]
    assert_same(pairs, "wet wood - meadow", other, other.terms[-1])
    assert_same(pairs, "meadow - bog", fit, MEADOW)


@pytest.mark.parametrize("name", ["zone", "factor(zone)"])
def test_a_factor_in_an_interaction_is_compared_at_the_sites_mean(tables, name):
    fit = flat_fit(tables, "~ factor(zone) * I(heat + 5)")
    centred = flat_fit(tables, "~ habitat * scale(heat)")
    assert_same(fit.contrast(name), "2 - 0", centred, WET)


@pytest.mark.parametrize("family", ["binary", "ordinal"])
def test_weights_brackets_and_awkward_names(tables, family):
    formula = "~ heat * `heat 2` + (1|plot)"
    Y = tables[0] * (1 + (family == "ordinal") * (np.arange(400)[:, None] % 2))
    fit = hushed_fit(Y, tables[1], formula=formula, family=family, pairs=None)
    table = fit.contrast("(heat + `heat 2`) / 2 - 1.5 * heat:heat 2, Intercept", level=0.5)
    weights, first = np.array([0, 0.5, 0.5, -1.5]), table[::2]
    assert_allclose(first["mean"], fit.coef @ weights)
    assert_allclose(first["sd"] ** 2, fit.coef_cov @ weights @ weights)
    assert_allclose(first["upper"] - first["mean"], 0.67449 * first["sd"], 1e-5)
    assert_allclose(table["mean"][1::2], fit.coef[:, 0])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("heat - rain", "has 'rain', which is no term. Combine 'Intercept', 'heat'"),
        (f"{WET} - habitat[T.bog]", r"has 'habitat\[T.bog\]'"),
        ("heat * heat", "no weighted sum"),
        ("heat - heat", "no weighted sum"),
        ("heat + 1", "no weighted sum"),
        ("heat / 0", "no weighted sum"),
        ("(heat", "no weighted sum"),
        ("heat heat", "no weighted sum"),
        ("", "no weighted sum"),
        (3, "combination is 3"),
        ("heat, zone", "'zone' cannot be estimated, .* 'zone'"),
        ("habitat", "'meadow - bog' cannot be estimated"),
    ],
)
def test_bad_contrasts_are_refused_by_place(tables, text, said):
    with pytest.raises(bigmvp.InputError, match=said):
        flat_fit(tables, "~ heat + zone + habitat").contrast(text)


def test_what_collinear_terms_do_settle_is_given(tables):
    fit, plain = (flat_fit(tables, f"~ {x}habitat") for x in ("zone + ", ""))
    assert_same(fit.contrast(f"zone + {MEADOW}"), f"zone + {MEADOW}", plain, MEADOW)

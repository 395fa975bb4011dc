"""Networks of grouped and mapped data: no edge from the design, and the real ones kept."""

import gc
import weakref
from itertools import combinations

import numpy as np
import pytest
import real_data
from numpy.testing import assert_allclose
from surveys import hushed_fit, survey

from bigmvp._analysis.associations import guards, leaks
from bigmvp._analysis.associations.leaks import leaks_of
from bigmvp._native import core

PLAIN = "~ local + broad"
GROUPED, MAPPED = f"{PLAIN} + (1|plot)", f"{PLAIN} + spatial(x, y)"
KINDS = {"alone": {}, "alike": {"between": 0.8}, "alike and rare": {"between": 0.8, "mean": -2.5}}


def edges(data, formula):
    return hushed_fit(data.Y, data.X, formula=formula).corr_table(fdr=0.05)


@pytest.mark.parametrize(("size", "tolerance"), [(2, 1e-9), (7, 1e-9), (300, 1e-3)])
def test_chances_given_a_groups_total(size, tolerance, variant):
    rng = np.random.default_rng(size)
    odds, sign = np.exp(rng.normal(size=size)), np.where(np.arange(size) % 3, -1, 1)
    count = (sign > 0).sum()

    def ways(odds, count):
        """The sum of the products of so many odds."""
        return np.poly(-odds)[count]

    exact = [
        x * ways(np.delete(odds, i), count - 1) / ways(odds, count) for i, x in enumerate(odds)
    ]
    # A missing cell, and a second group in which all are present.
    signs, all_odds = np.int8([[0, *sign, 1, 1]]), np.array([[9, *odds, 1, 2]])
    found = core.within_groups(variant, np.array([0, size + 1, size + 3]), signs, all_odds, 1)
    assert_allclose(found[0], [0, *exact, 1, 1], atol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [20, 5, 2])
def test_group_effects_make_no_edges(size, kind):
    assert np.mean([len(edges(survey(x, size, **KINDS[kind]), GROUPED)) for x in range(3)]) <= 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_field_makes_no_edges(kind):
    assert np.mean([len(edges(survey(x, field=0.3, **KINDS[kind]), MAPPED)) for x in range(2)]) <= 2


@pytest.mark.parametrize("kind", ["a fine field", "a fast trend", "slopes in pairs"])
def test_what_a_field_or_a_slope_leaves_makes_no_edges(kind, monkeypatch):
    rng = np.random.default_rng(0)
    X = {
        "x": rng.random(600),
        "y": rng.random(600),
        "z": rng.normal(size=600),
        "g": np.arange(600) // 2,
    }
    effects = np.sqrt(0.8) * rng.normal(size=(600, 2)).repeat(15, axis=1)
    effects += np.sqrt(0.2) * rng.normal(size=effects.shape)
    across, along = (np.abs(np.subtract.outer(X[x], X[x])) for x in "xy")
    formula, columns = {
        "a fine field": (
            "spatial(x, y)",
            np.linalg.cholesky(np.exp(-np.hypot(across, along) / 0.1)),
        ),
        "a fast trend": ("spatial(x)", np.linalg.cholesky(np.exp(-across / 0.01))),
        "slopes in pairs": ("z + (z||g)", np.eye(600)[X["g"]] * X["z"][:, None]),
    }[kind]
    fit = hushed_fit(columns @ effects > rng.normal(size=effects.shape), X, formula=formula)
    assert len(fit.corr_table(fdr=0.05)) <= 2
    assert any("lean towards random_corr" in text for text in fit.cautions)
    monkeypatch.setattr(guards, "leaks_of", lambda *_: [])
    assert len(fit.corr_table(fdr=0.049)) > 15


def test_without_the_term_or_the_test_within_groups_they_do(monkeypatch):
    data = survey(0, 2, between=0.8)
    assert len(edges(data, PLAIN)) > 500
    monkeypatch.setattr(guards, "leaks_of", lambda *_: [])
    assert len(edges(data, GROUPED)) > 50


def test_a_few_pairs_with_the_same_effects_are_tested_within_groups(monkeypatch):
    data, rng = survey(0, 2, sites=1200, outcomes=120), np.random.default_rng(1)
    data.Y[:, :4] = data.effects[:, [0, 0, 1, 1]].repeat(2, axis=0) > rng.normal(size=(1200, 4))
    fit = hushed_fit(data.Y, data.X, formula=GROUPED)
    assert not leaks_of(fit._state.margins, None)[0].is_common
    assert len(fit.corr_table(fdr=0.05)) == 0
    monkeypatch.setattr(guards, "leaks_of", lambda *_: [])
    assert len(edges(data, GROUPED)) >= 2


def test_the_leaks_are_measured_once_and_do_not_keep_a_fit_alive(monkeypatch):
    data, measure, calls = survey(0, 2, sites=200, outcomes=20, between=0.8), leaks._sizes, []
    monkeypatch.setattr(leaks, "_sizes", lambda *x: calls.append(x[1:]) or measure(*x))
    fit = hushed_fit(data.Y, data.X, formula=GROUPED)
    fit.corr_table(fdr=0.05), fit.corr_table(fdr=0.1)
    assert len(calls) == 1
    margins = weakref.ref(fit._state.margins)
    assert leaks_of(margins(), 1)
    del fit
    gc.collect()
    assert margins() is None


@pytest.mark.parametrize(
    ("size", "between", "least"), [(20, 0.8, 0.95), (5, 0.8, 0.85), (2, 0, 0.8), (2, 0.8, 0.3)]
)
def test_real_correlations_are_still_found(size, between, least):
    data, rng = survey(0, size, between=between), np.random.default_rng(1)
    shared = rng.normal(size=(400, 16)).repeat(5, axis=1)
    errors = np.sqrt(0.7) * shared + np.sqrt(0.3) * rng.normal(size=shared.shape)
    data.Y[:] = data.effects.repeat(size, axis=0) + errors > 0.3
    true = {(f"y{j}", f"y{k}") for j, k in combinations(range(80), 2) if j // 5 == k // 5}
    table = edges(data, GROUPED)
    found = set(zip(table["a"], table["b"], strict=True))
    assert len(found & true) >= least * len(true)
    assert len(found - true) <= 0.1 * len(found)


@pytest.mark.parametrize(
    ("size", "formula"), [(20, GROUPED), (5, GROUPED), (2, GROUPED), (5, MAPPED)]
)
def test_a_term_without_an_effect_costs_few_edges(size, formula):
    surveys = [survey(seed, size, sd=0, within=0.5) for seed in range(2)]
    with_it, without = (sum(len(edges(x, text)) for x in surveys) for text in (formula, PLAIN))
    assert with_it > 0.95 * without > 2000


@pytest.mark.parametrize(
    ("size", "between", "said"), [(2, 0.8, True), (2, 0, False), (20, 0.8, False)]
)
def test_it_warns_when_the_estimates_take_in_the_effects(size, between, said):
    data = survey(0, size, between=between, within=0.5)
    cautions = hushed_fit(data.Y, data.X, formula=GROUPED).cautions
    assert any("(1|plot) are correlated" in text for text in cautions) == said


@pytest.mark.real_data
def test_the_neon_birds_shuffled_within_their_sites_have_no_network():
    (Y, X), rng = real_data.load("neon_birds"), np.random.default_rng(0)
    shuffled = Y.groupby(X["neon_site"]).transform(lambda x: rng.permutation(x.to_numpy()))
    fixed = "~ elevation + latitude + forest"
    assert len(hushed_fit(shuffled, X, formula=fixed).corr_table(fdr=0.05)) > 500
    assert (
        len(hushed_fit(shuffled, X, formula=f"{fixed} + (1|neon_site)").corr_table(fdr=0.05)) <= 2
    )

"""The products: the contract on the pairs that they vouch for, and bits that never vary."""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from contract import (
    CONTRACT,
    assert_fast_meets_the_contract,
    assert_same_pairs,
    ignore_cautions,
    oracle_errors,
    oracle_model,
    quiet_fit,
    share,
    slow,
)
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp import priors
from bigmvp._base import Pairs, all_pairs, some_pairs
from bigmvp._native import core
from bigmvp._stage2 import KernelPath
from bigmvp._stage2.products import LEFT, Products, plan, points, sums

PRIORS = [
    "uniform",
    priors.LKJ(1),
    priors.FisherNormal(0, 0.01),
    priors.FisherNormal(0, 0.15),
    priors.FisherNormal(0.3, 0.4),
    priors.FisherNormal(0, 1),
]
LEARNED = priors.HierarchicalFisher(shape=50, scale=10)  # held to widths that suit the products

pytestmark = pytest.mark.usefixtures("always_products")


def mixed_community(sites, seed):
    """Common and rare outcomes, with a copy, a nested pair, an empty one and missing cells."""
    common, rare = (bigmvp.simulate(sites, 9, 2, coef=x, seed=seed) for x in ("dense", "rare"))
    Y = np.column_stack([common.Y, rare.Y]).astype(float)
    Y[:, 1], Y[:, 2], Y[:, 17] = Y[:, 0], Y[:, 3] * Y[:, 4], 0
    Y[np.random.default_rng(seed).random(Y.shape) < 0.05 * (seed % 2)] = np.nan
    return Y, common.X


@functools.cache
def exact_fit(sites, seed):
    return quiet_fit(*mixed_community(sites, seed), corr_prior=PRIORS[seed], engine="exact")


@pytest.mark.parametrize("sites", [7, 65, 300])
@pytest.mark.parametrize("seed", range(len(PRIORS)))
def test_it_meets_the_contract_and_takes_most_pairs(variant, sites, seed):
    fast = quiet_fit(*mixed_community(sites, seed), corr_prior=PRIORS[seed])
    assert_fast_meets_the_contract(fast, exact_fit(sites, seed))
    assert share(fast, "grid") > 0.85


def test_wide_rare_data_match_the_oracle(variant):
    truth = bigmvp.simulate(200, 40, 1, coef="rare", corr="block")
    fit = quiet_fit(
        truth.Y, truth.X, coef_prior=priors.Normal([-2, 0], sd=0.5), corr_prior=PRIORS[3]
    )
    assert fit.paths["grid"] > 770
    margins, log_prior = oracle_model(fit, truth.Y, truth.X)
    pairs = [(j, j + 1) for j in range(0, 39, 4)]
    assert oracle_errors(fit, margins, pairs, log_prior=log_prior).max() <= CONTRACT["fast"]


@pytest.mark.parametrize("intercept", [-7.1, -9, -30])
def test_cells_below_the_table_are_left_to_the_other_engines(variant, spy, intercept):
    calls = spy(core, "SweepKernel")
    Y = np.zeros((400, 3))
    Y[:40:3, :2] = Y[::50, 2] = 1
    options = {"coef_prior": priors.Normal(intercept, sd=1e-3), "corr_prior": PRIORS[3]}
    fast, exact = (quiet_fit(Y, engine=engine, **options) for engine in CONTRACT)
    assert_fast_meets_the_contract(fast, exact)
    assert calls
    assert fast.paths["grid"] == 0


def test_a_posterior_beyond_the_priors_reach_is_not_cut_off(variant, spy):
    calls = spy(core, "SweepKernel")
    Y = bigmvp.simulate(3000, 4, 0, corr="equal", rho=0.9).Y
    fast, exact = (
        quiet_fit(Y, corr_prior=priors.FisherNormal(0, 0.05), engine=x) for x in CONTRACT
    )
    assert fast.corr.min() > 0.5
    assert calls
    assert_fast_meets_the_contract(fast, exact)


@pytest.mark.parametrize("absent", [266, 270, 274])
def test_a_second_mode_between_two_nodes_is_not_lost(variant, spy, absent):
    """Cells that are missing according to the other outcome give the likelihood two modes."""
    calls = spy(core, "SweepKernel")
    kinds = [
        [1, 0, 1],
        [0, 0, 1],
        [0, np.nan, 1],
        [np.nan, 1, 1],
        [0, 0, 0],
        [1, np.nan, 0],
        [np.nan, 1, 0],
    ]
    rows = np.repeat(kinds, [145, 42, 103, 187, 5608, absent, absent], axis=0)
    fast, exact = (
        quiet_fit(rows[:, :2], rows[:, 2:], standardize=True, engine=x) for x in CONTRACT
    )
    assert len(calls) == 1
    assert_fast_meets_the_contract(fast, exact)


@pytest.mark.parametrize("variance", ["posterior", "two-stage"])
@pytest.mark.parametrize("prior", PRIORS[::3])
def test_a_pair_has_the_same_bits_in_any_tile_and_any_list(variant, request, prior, variance):
    truth = bigmvp.simulate(70, 140, 2, coef="rare")
    options = {"Y": truth.Y, "X": truth.X, "corr_prior": prior, "variance": variance}
    whole = quiet_fit(**options, threads=1)
    assert share(whole, "grid") > 0.95
    request.getfixturevalue("small_tiles")
    assert_same_pairs(quiet_fit(**options, threads=3), whole)

    some = [(j, k) for j in (0, 77) for k in range(1, 140, 2 + j // 9) if j != k]
    listed, at = quiet_fit(**options, pairs=some), tuple(np.transpose(some))
    assert share(listed, "grid") > 0.9
    assert_array_equal(listed.corr[at], whole.corr[at])
    assert_array_equal(listed.corr_sd[at], whole.corr_sd[at])


def test_a_row_with_more_columns_than_a_block_holds(variant):
    Y = bigmvp.simulate(20, 700, 0).Y
    listed = quiet_fit(Y, pairs=[(0, k) for k in range(1, 700)])
    assert listed.paths["grid"] > 600
    assert_array_equal(listed.corr[0], quiet_fit(Y).corr[0])


def test_many_sites_give_the_same_bits_in_a_block_and_in_a_list(variant, monkeypatch):
    monkeypatch.setattr(sums, "_SPAN", 700)
    monkeypatch.setattr(sums, "_CELLS_AT_ONCE", 2**12)
    truth = bigmvp.simulate(2003, 30, 1, corr="block")
    whole, some = quiet_fit(truth.Y, truth.X, threads=1), [(0, 29), (3, 4), (7, 20)]
    listed, at = quiet_fit(truth.Y, truth.X, pairs=some, threads=2), tuple(np.transpose(some))
    assert listed.paths["grid"] == 3
    assert_array_equal(listed.corr[at], whole.corr[at])
    assert_array_equal(listed.corr_sd[at], whole.corr_sd[at])


def awkward(sites, outcomes):
    """A copy, a complement, singletons, outcomes seen everywhere, and separated ones."""
    truth = bigmvp.simulate(sites, outcomes, 2, corr="block")
    Y, X = truth.Y.astype(float), truth.X
    Y[:, 1], Y[:, 2], Y[:, 3:6], Y[:, 6:8] = Y[:, 0], 1 - Y[:, 0], 0, 1
    Y[0, 3:5] = Y[1, 5] = 1
    Y[:, 8], Y[:, 9] = X[:, 0] > 0, X[:, 0] + X[:, 1] > 1
    return Y, X


def worst_error(model, pairs):
    """Of the pairs that the products vouch for, and their share."""
    found = model.products.listed(pairs)
    mean, sd = found[:, kept := found[1] != LEFT]
    exact = replace(model, engine="exact").integrate(pairs.take(kept))
    assert (exact.path == KernelPath.GENZ).all()
    return np.abs([(mean - exact.mean) / exact.sd, sd / exact.sd - 1]).max(), kept.mean()


@pytest.mark.parametrize("missing", [0, 0.5])
@pytest.mark.parametrize("prior", [LEARNED, *PRIORS[:2], priors.InverseWishart(45)])
@pytest.mark.parametrize("sites", [20, 400])
@pytest.mark.parametrize("marginals", ["laplace", "ep"])
@ignore_cautions
def test_awkward_outcomes(variant, sites, prior, missing, marginals):
    Y, X = awkward(sites, 36)
    Y[np.random.default_rng(0).random(Y.shape) < missing] = np.nan
    fit = bigmvp.fit(Y, X, corr_prior=prior, marginals=marginals, pairs=[])
    error, kept = worst_error(fit._results.correlations.model, all_pairs(14))
    assert error <= CONTRACT["fast"]
    assert kept > 0.8


@pytest.mark.parametrize(("sites", "least_kept"), [(9000, 22), slow(200_000, 10)])
@pytest.mark.parametrize("covariates", [0, 2])
@ignore_cautions
def test_tall_data(sites, least_kept, covariates):
    Y, X = awkward(sites, 16)
    fit = quiet_fit(Y, X[:, :covariates], corr_prior=PRIORS[4], pairs=[])
    model, ordinary = fit._results.correlations.model, Pairs(*np.add(all_pairs(6), 10))
    error, kept = worst_error(model, ordinary)
    assert error <= CONTRACT["fast"]
    assert kept > 0.8
    # At 200,000 sites the products leave many of the awkward pairs, which the series must take.
    pairs = some_pairs(16, 30, np.random.default_rng(0))
    (mean, sd), paths, _ = model.listed(pairs)
    exact = replace(model, engine="exact").integrate(pairs)
    assert np.abs([(mean - exact.mean) / exact.sd, sd / exact.sd - 1]).max() <= CONTRACT["fast"]
    assert paths[KernelPath.GRID] >= least_kept
    assert paths[KernelPath.GENZ] <= 3


@ignore_cautions
@pytest.mark.parametrize(("prior", "least_kept"), [("hierarchical", 0.95), ("adaptive", 0.9)])
def test_cells_from_a_fit_with_random_effects(variant, prior, least_kept):
    rng, plot = np.random.default_rng(0), np.arange(240) // 4
    Y = rng.normal(size=(240, 20)) + 1.5 * rng.normal(size=(60, 20))[plot] > rng.uniform(0, 3, 20)
    X = pd.DataFrame({"plot": plot})
    fit = bigmvp.fit(Y, X, formula="~ (1|plot)", corr_prior=prior, pairs=[])
    assert np.abs(fit._state.margins.scale).min() < 0.7
    error, kept = worst_error(fit._results.correlations.model, all_pairs(20))
    assert error <= CONTRACT["fast"]
    assert kept > least_kept


@pytest.mark.parametrize("prior", ["uniform", PRIORS[3]])
def test_one_extreme_outcome_among_thousands(prior):
    """The features hardly serve its cells, and the bound must know it."""
    truth = bigmvp.simulate(150, 3000, 1, coef="rare", corr="block")
    truth.Y[:, 0] = truth.X[:, 0] > -0.3
    truth.Y[truth.X[:, 0].argmax(), 0], truth.Y[:, 1] = 0, truth.Y[:, 0]
    fit = quiet_fit(truth.Y, truth.X, corr_prior=prior, pairs=[])
    pairs = Pairs(np.zeros(200, np.int64), np.arange(1, 201))
    error, kept = worst_error(fit._results.correlations.model, pairs)
    assert error <= CONTRACT["fast"]
    assert kept > 0.3


@pytest.mark.parametrize("prior", ["uniform", PRIORS[3]])
@pytest.mark.parametrize("tolerance", [1e-4, 3e-3])
def test_the_envelope_covers_the_error_at_real_cells(monkeypatch, prior, tolerance):
    """It is measured on a lattice, so elsewhere it may need the room that the allowance leaves."""
    effort_for = plan._effort_for
    monkeypatch.setattr(
        plan, "_effort_for", lambda *x: effort_for(*x)._replace(tolerance=tolerance)
    )
    model = quiet_fit(*awkward(300, 24), corr_prior=prior, pairs=[])._results.correlations.model
    margins, made, pairs = model.margins, model.products.plan, all_pairs(24)
    found = sums.Summer(margins, made, 1).listed(pairs).values[:, : len(pairs.first)]
    terms, zones = np.split(found, [len(made.terms.odd)])
    angles = np.linspace(0, made.envelope.angles[-1], 16)
    zone, rates = made.envelope.rates_at((angles[1:] + angles[:-1]) / 2)
    (a, b), scales = margins.limit[np.array(pairs)], margins.scale[np.array(pairs)].prod(axis=0)
    for side, corr in enumerate(np.outer([-1, 1], np.sin(angles))):
        truth = bigmvp.special.bvn_logcdf(a, b, corr[:, None, None] * scales).sum(axis=2)
        errors = np.abs(np.diff(truth - made.terms.curves_at(corr) @ terms, axis=0))
        bounds = (rates[side] * angles[1])[:, None] * zones[side * made.zones + zone]
        assert 0.01 < (errors / bounds).max() < CONTRACT["fast"] / points._ALLOWANCE


def test_posteriors_that_reach_the_ends_are_measured_there(variant, spy):
    retries = spy(Products, "_with_ends")
    truth = bigmvp.simulate(200, 30, 2, coef="rare")
    model = quiet_fit(truth.Y, truth.X, pairs=[])._results.correlations.model
    model.products.listed(all_pairs(30))
    retried = retries[0].args[-1]
    error, kept = worst_error(model, retried)
    assert len(retried.first) > 20
    assert error <= CONTRACT["fast"]
    assert kept > 0.9


@pytest.mark.parametrize("width", [0.03, 0.06])
def test_strong_pairs_under_a_narrow_prior(variant, spy, width):
    """They lie where the ends' nodes are far apart, and one estimate of the misfit can vanish."""
    calls, rng = spy(Products, "_with_ends"), np.random.default_rng(0)
    Y = rng.normal(size=(2000, 2)) @ rng.normal(0, 2, (2, 20)) + rng.normal(size=(2000, 20)) > 1
    fit = quiet_fit(Y, corr_prior=priors.FisherNormal(0, width), pairs=[])
    assert worst_error(fit._results.correlations.model, all_pairs(20))[0] <= CONTRACT["fast"]
    assert sum(len(call.args[-1].first) for call in calls) > 50


@pytest.mark.parametrize("seed", [0, 3, 4])
@pytest.mark.parametrize("variance", ["posterior", "two-stage"])
def test_quantiles(variant, seed, variance):
    fit = quiet_fit(*mixed_community(150, seed), corr_prior=PRIORS[seed], variance=variance)
    model, pairs, wanted = fit._results.correlations.model, all_pairs(18), [2e-4, 0.025, 0.5, 0.975]
    assert (model.products.quantiles(pairs, wanted)[1] != LEFT).mean() > 0.7
    exact = replace(model, engine="exact").integrate(pairs, wanted)
    assert np.abs((model.quantiles(pairs, wanted).values - exact.quantiles) / exact.sd).max() < 0.05

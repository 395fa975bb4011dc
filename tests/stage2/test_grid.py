"""The grid kernel: the contract on the pairs that it vouches for, and bits that never vary."""

import functools

import numpy as np
import pytest
from contract import (
    CONTRACT,
    assert_fast_meets_the_contract,
    assert_same_pairs,
    oracle_errors,
    oracle_model,
    quiet_fit,
    share,
)
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp import priors
from bigmvp._native import core
from bigmvp._stage2 import grid as _grid

PRIORS = [
    "uniform",
    priors.LKJ(1),
    priors.FisherNormal(0, 0.01),
    priors.FisherNormal(0, 0.15),
    priors.FisherNormal(0.3, 0.4),
    priors.FisherNormal(0, 1),
]


@pytest.fixture(autouse=True)
def on_few_outcomes_too(monkeypatch):
    monkeypatch.setattr(_grid, "_LEAST_OUTCOMES", 0)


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
    """Here nearly every cell goes through the matrix product."""
    truth = bigmvp.simulate(200, 40, 1, coef="rare", corr="block")
    fit = quiet_fit(
        truth.Y, truth.X, coef_prior=priors.Normal([-2, 0], sd=0.5), corr_prior=PRIORS[3]
    )
    assert fit.paths["grid"] > 770
    margins, log_prior = oracle_model(fit, truth.Y, truth.X)
    pairs = [(j, j + 1) for j in range(0, 39, 4)]
    assert oracle_errors(fit, margins, pairs, log_prior=log_prior).max() <= CONTRACT["fast"]


@pytest.mark.parametrize("intercept", [-5.9, -6.5, -30])
def test_cells_that_overflow_float32_are_left_to_the_other_engines(variant, spy, intercept):
    calls = spy(core, "grid")
    Y = np.zeros((400, 3))
    Y[:40:3, :2] = Y[::50, 2] = 1
    options = {"coef_prior": priors.Normal(intercept, sd=1e-3), "corr_prior": PRIORS[3]}
    fast, exact = (quiet_fit(Y, engine=engine, **options) for engine in CONTRACT)
    assert_fast_meets_the_contract(fast, exact)
    assert calls[0].result > 0  # the multiply-adds of its attempt
    assert fast.paths["grid"] == 0


def test_a_posterior_beyond_the_priors_reach_is_not_cut_off(variant, spy):
    calls = spy(core, "grid")
    Y = bigmvp.simulate(3000, 4, 0, corr="equal", rho=0.9).Y
    fast, exact = (
        quiet_fit(Y, corr_prior=priors.FisherNormal(0, 0.05), engine=x) for x in CONTRACT
    )
    assert fast.corr.min() > 0.5
    assert calls[0].result > 0
    assert_fast_meets_the_contract(fast, exact)


@pytest.mark.parametrize("absent", [266, 270, 274])
def test_a_second_mode_between_two_nodes_is_not_lost(variant, absent):
    """Cells that are missing according to the other outcome give the likelihood two modes."""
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
    assert fast.paths["grid"] == 1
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
    Y[:, 0] = 0  # the most foreseeable, so it is every pair's row
    listed = quiet_fit(Y, pairs=[(0, k) for k in range(1, 700)])
    assert listed.paths["grid"] > core.BLOCK[1]
    assert_array_equal(listed.corr[0], quiet_fit(Y).corr[0])

"""variance="two-stage"."""

import itertools

import numpy as np
import oracle
import pytest
from contract import quiet_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr

import bigmvp
from bigmvp.priors import FisherNormal

TWO_STAGE = {"variance": "two-stage"}


def papers_ratio(design, coef, corr):
    """sqrt(τ / R⁻¹) from the paper's definitions, with every score by finite differences."""

    def log_chances(signs, shift):
        a, b = (design @ coef.T + shift[:2]).T * signs[:, None]
        both = np.maximum(oracle.bivariate_cdf(a, b, signs.prod() * (corr + shift[2])), 1e-300)
        return np.log([both, ndtr(a), ndtr(b)])

    R = Qj = Qk = Rj = Rk = V = 0
    for signs in map(np.array, itertools.product([-1, 1], repeat=2)):
        chance = np.exp(log_chances(signs, np.zeros(3))[0])
        (pair_j, own_j, _), (pair_k, _, own_k), (pair, _, _) = (
            (log_chances(signs, step) - log_chances(signs, -step)) / 2e-5
            for step in 1e-5 * np.eye(3)
        )
        R += chance @ pair**2
        Qj, Qk = Qj + chance * pair * pair_j @ design, Qk + chance * pair * pair_k @ design
        Rj = Rj + design.T * (chance * own_j**2) @ design
        Rk = Rk + design.T * (chance * own_k**2) @ design
        V = V + design.T * (chance * own_j * own_k) @ design
    j, k = np.linalg.solve(Rj, Qj), np.linalg.solve(Rk, Qk)
    return np.sqrt(1 + (Qj @ j + Qk @ k + 2 * j @ V @ k) / R)


def rare_pairs(rng, sites, pairs, corr):
    """Independent repeats of one pair, side by side. Rare outcomes need the largest correction."""
    X = np.linspace(-1, 1, sites)[:, None]
    first, other = rng.standard_normal((2, sites, pairs), np.float32)
    second = corr * first + np.sqrt(1 - corr**2) * other
    return np.hstack([first + 0.3 * X > 1.7, second + 0.2 * X > 1.7]), X


@pytest.mark.parametrize("corr", [-0.6, 0.3, 0.8])
def test_matches_the_papers_formula(variant, corr):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(4003, 2))
    errors = rng.multivariate_normal([0, 0], [[1, corr], [corr, 1]], len(X))
    Y = X @ [[0.5, 0.3], [-0.2, 0.4]] + errors > [1.0, 0.7]
    plain, corrected = quiet_fit(Y, X), quiet_fit(Y, X, **TWO_STAGE)
    expected = papers_ratio(np.column_stack([np.ones(len(X)), X]), plain.coef, plain.corr[0, 1])
    assert corrected.corr_sd[0, 1] / plain.corr_sd[0, 1] - 1 == pytest.approx(
        expected - 1, rel=0.04
    )
    assert_array_equal(corrected.corr, plain.corr)


@pytest.mark.slow
def test_matches_the_spread_over_repeated_simulation():
    """The standard error of this check is 0.7%, and the correction twice that."""
    rng, repeats = np.random.default_rng(0), 2500
    pairs = np.arange(2 * repeats).reshape(2, -1).T
    means, plain, corrected = [], [], []
    for _ in range(4):
        Y, X = rare_pairs(rng, 1200, repeats, 0.7)
        plain += [*quiet_fit(Y, X, pairs=pairs).corr_table()["sd"]]
        table = quiet_fit(Y, X, pairs=pairs, **TWO_STAGE).corr_table()
        means, corrected = [*means, *table["mean"]], [*corrected, *table["sd"]]
    spread, plain, corrected = (
        np.std(means),
        *np.sqrt(np.mean(np.square([plain, corrected]), axis=1)),
    )
    assert corrected == pytest.approx(spread, rel=0.02)
    assert abs(corrected - spread) < abs(plain - spread)


def test_intervals_widen_with_the_sd(community):
    plain, corrected = (bigmvp.fit(*community, **x).corr_table() for x in ({}, TWO_STAGE))
    ratio = corrected["sd"] / plain["sd"]
    widths = [table["upper"] - table["lower"] for table in (plain, corrected)]
    assert (ratio > 1).all()
    assert_allclose(widths[1] / widths[0] - 1, ratio - 1, rtol=0.3)


def test_a_missing_cell_adds_nothing_and_a_strong_prior_passes_nothing_on(variant):
    Y, X = rare_pairs(np.random.default_rng(1), 501, 1, 0.7)
    holed = np.vstack([Y, np.full((40, 2), np.nan)]), np.vstack([X, np.ones((40, 1))])
    assert_allclose(
        quiet_fit(*holed, **TWO_STAGE).corr_sd, quiet_fit(Y, X, **TWO_STAGE).corr_sd, rtol=1e-5
    )
    sds = [
        quiet_fit(Y, X, corr_prior=FisherNormal(0.8, 0.005), **x).corr_sd for x in ({}, TWO_STAGE)
    ]
    assert_allclose(*sds, rtol=1e-4)


def test_awkward_outcomes_stay_in_range(variant):
    truth = bigmvp.simulate(300, 9, 2, coef="rare")
    Y = truth.Y.astype(float)
    Y[:, 0], Y[:, 1], Y[:, 2], Y[:, 3] = 0, np.nan, truth.X[:, 0] > 0, Y[:, 8]
    Y[:, 4] = 1 - Y[:, 8]
    plain, corrected = (quiet_fit(Y, truth.X, **x).corr_table() for x in ({}, TWO_STAGE))
    assert (corrected["sd"] / plain["sd"]).between(1, 1.3).all()
    assert (corrected[["lower", "upper"]].abs() < 1).all(axis=None)
    unobserved = plain["note"] == "no shared sites"
    assert unobserved.sum() == 8
    assert_array_equal(corrected["sd"][unobserved], plain["sd"][unobserved])

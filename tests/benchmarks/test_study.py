"""A quick cut of the paper's study, which bench/study holds.

The expected values are from a separate NumPy implementation, or else from the paper. The
tolerances are about three standard errors of the two simulations together.
"""

import itertools

import numpy as np
import oracle
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from scipy.optimize import minimize_scalar
from study import guards, plug_in, tables, trials
from study.coverage import percent

import bigmvp

pytestmark = ignore_cautions


def mean_scores(trial, cell, repeats):
    return pd.DataFrame(trial(*cell, repeat) for repeat in range(repeats)).mean()


@pytest.mark.parametrize(
    ("n", "coef", "corr", "error", "coverage"),
    [
        (200, "dense", "block", 0.024, 93.0),
        slow(200, "rare", "factor", 0.032, 98.7),
        slow(500, "dense", "factor", 0.015, 94.3),
    ],
)
def test_errors_and_coverage(n, coef, corr, error, coverage):
    scores = mean_scores(trials.accuracy, (n, 10, coef, corr, "normal"), 16)
    assert scores["E2 plain"] == pytest.approx(error, rel=0.15)
    assert scores["coverage plain"] == pytest.approx(coverage, abs=3.5)
    assert scores["E2 plug-in"] > scores["E2 plain"]
    assert scores["coverage plug-in"] < scores["coverage plain"]
    if n == 500:
        assert 93 <= percent(scores, "pairs", "all") <= 97.5


@pytest.mark.parametrize(("coef", "error"), [("dense", 0.0071), ("rare", 0.0091)])
@pytest.mark.slow
def test_the_hierarchical_error_of_the_coefficients(coef, error):
    scores = mean_scores(trials.accuracy, (200, 100, coef, "factor", "normal"), 2)
    assert scores["E1 hierarchical"] == pytest.approx(error, rel=0.2)


@pytest.mark.parametrize(("rho", "ratio"), [(0.3, 1.0010), (0.5, 1.0022), (0.9, 1.0053)])
def test_interval_ratios(rho, ratio):
    assert trials.interval_ratios(500, 30, rho, 0)["mean"] - 1 == pytest.approx(ratio - 1, rel=0.5)


@pytest.mark.parametrize("prior", trials.JOINT_PRIORS)
def test_the_approximation_is_close_to_the_full_posterior(prior):
    scores = trials.against_mcmc(200, 4, 0.3, prior, 0)
    assert scores["shift"] < 0.4
    assert scores["sd ratio"] == pytest.approx(1, abs=0.15)


@pytest.mark.real_data
def test_the_prediction_table():
    errors, losses = trials.prediction("norberg_birds")
    assert errors["error"][1:4] == pytest.approx([0.046, 0.065, 0.078], abs=1e-3)
    assert errors["plain"][2] == pytest.approx(0.075, abs=1e-3)
    assert losses["plug-in"] == pytest.approx(0.2928, abs=1e-4)  # as lavaan has it


def test_the_plug_in_estimator_maximises_its_likelihood_and_has_the_right_spread():
    truth = bigmvp.simulate(4000, 2, 1, corr="equal", seed=1)
    found = plug_in.estimate(truth.Y, truth.X)
    sign = 2 * truth.Y.T - 1
    a, b = sign * (found.coef[:, :1] + found.coef[:, 1:] @ truth.X.T)
    best = minimize_scalar(
        lambda corr: -np.log(oracle.bivariate_cdf(a, b, sign.prod(axis=0) * corr)).sum(),
        bounds=(0, 0.8),
    )
    assert found.corr[0] == pytest.approx(best.x, abs=2e-4)
    fit = bigmvp.fit(truth.Y, truth.X, **trials.PLAIN, variance="two-stage")
    assert found.corr_sd[0] == pytest.approx(fit.corr_sd[0, 1], rel=0.05)


@pytest.mark.slow
def test_the_tables_set_our_figures_beside_the_papers(monkeypatch):
    monkeypatch.setattr(trials, "MCMC_SWEEPS", 220)
    run = itertools.starmap
    normal, heavy_tailed = tables.errors(run, 1, [(500, 10)])
    ours = trials.accuracy(500, 10, "dense", "block", "normal", 0)["E1 hierarchical"]
    assert f"| {ours:.4f} (0.014) |" in normal.split("dense, block")[1]
    assert "(" not in heavy_tailed
    assert "(87.32)" in next(tables.coverage(run, 1, [(200, 15)]))
    assert "(0.08)" in next(tables.mcmc(run, 1, [(0.7, "Huang–Wand")]))
    assert "(1.0113)" in next(tables.ratios(run, 1, [(500, 10)]))


def test_the_study_of_the_guards_moves_their_thresholds(monkeypatch):
    assert len([*guards.settings(guards.OF_NETWORKS + guards.OF_DIFFERENCES)]) == 25
    monkeypatch.setattr(guards, "OF_NETWORKS", [(guards.leaks, "_MOST_LEAK", 100)])
    (false, true, warns), (unguarded, *_), *_ = guards.network_trial("pairs, alike", 0).values()
    assert warns
    assert false < true < unguarded

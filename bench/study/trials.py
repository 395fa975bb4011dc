"""What is measured on one data set. Each trial runs on one thread, and its arguments seed it."""

import zlib
from typing import Any

import numpy as np
import real_data
from scipy.special import ndtr

import bigmvp
from bigmvp import priors
from bigmvp._base.intervals import half_width

from . import coverage, plug_in

Scores = dict[str, float]

PLAIN = {"coef_prior": "normal", "corr_prior": "uniform", "standardize": False}
HIERARCHICAL = {"coef_prior": "hierarchical", "corr_prior": "hierarchical", "marginals": "laplace"}
JOINT_PRIORS = {"LKJ": priors.LKJ(1), "Huang–Wand": priors.HuangWand(2)}
MOST_FOR_PLUG_IN = 20  # outcomes, as in the paper
MCMC_SWEEPS = 3000


def rng_for(*arguments: Any) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(repr(arguments).encode()))


def accuracy(n: int, q: int, coef: Any, corr: Any, errors: Any, repeat: int) -> Scores:
    """The paper's errors E1 and E2, and the percent of 95% intervals that cover, by method."""
    truth = bigmvp.simulate(
        n, q, coef=coef, corr=corr, errors=errors, seed=rng_for(n, q, coef, corr, errors, repeat)
    )
    upper = np.triu_indices(q, 1)
    true_corr = truth.corr(*upper)
    # The covariates are standard normal, so standardising leaves the paper's model as it is.
    fits = {
        "plain": bigmvp.fit(truth.Y, truth.X, **PLAIN, threads=1),
        "hierarchical": bigmvp.fit(truth.Y, truth.X, **HIERARCHICAL, threads=1),
    }
    estimates = {name: (x.coef, x.corr[upper], x.corr_sd[upper]) for name, x in fits.items()}
    if q <= MOST_FOR_PLUG_IN:
        estimates["plug-in"] = plug_in.estimate(truth.Y, truth.X)

    scores = coverage.of_pairs(fits["hierarchical"], truth.corr_matrix())
    for name, (coefs, mean, sd) in estimates.items():
        scores[f"E1 {name}"] = np.linalg.norm(coefs - truth.coef) / truth.coef.size
        scores[f"E2 {name}"] = np.sqrt(2) * np.linalg.norm(mean - true_corr) / q**2
        scores[f"coverage {name}"] = 100 * np.mean(
            np.abs(mean - true_corr) <= half_width(0.95) * sd
        )
    return scores


def against_mcmc(n: int, q: int, rho: float, prior: str, repeat: int) -> Scores:
    """How far the correlations' two-stage means and variances are from the full posterior's."""
    truth = bigmvp.simulate(n, q, corr="equal", rho=rho, seed=rng_for(n, q, rho, repeat))
    options = PLAIN | {"corr_prior": JOINT_PRIORS[prior], "threads": 1}
    fit = bigmvp.fit(truth.Y, truth.X, **options)
    full = bigmvp.gibbs(
        truth.Y, truth.X, **options, sweeps=MCMC_SWEEPS, burn_in=200, chains=1, thin=1, seed=repeat
    )
    upper = np.triu_indices(q, 1)
    return {
        "mean": np.linalg.norm(fit.corr - full.corr) / q**2,
        "variance": np.linalg.norm(fit.corr_sd**2 - full.corr_sd**2) / q**2,
        "shift": np.mean(np.abs(fit.corr - full.corr)[upper] / full.corr_sd[upper]),
        "sd ratio": np.mean(fit.corr_sd[upper] / full.corr_sd[upper]),
        "ESS": full.ess["corr"][upper].mean(),
    }


def interval_ratios(n: int, q: int, rho: float, repeat: int) -> Scores:
    """The two-stage sd over the posterior sd. This study's coefficients have sd 0.5."""
    rng = rng_for(n, q, rho, repeat)
    X, coef = rng.normal(size=(n, 5)), rng.normal(0, 0.5, (6, q))
    errors = np.sqrt(rho) * rng.normal(size=(n, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n, q))
    Y = coef[0] + X @ coef[1:] + errors > 0
    plain, corrected = (
        bigmvp.fit(Y, X, **PLAIN, variance=variance, threads=1).corr_sd[np.triu_indices(q, 1)]
        for variance in ("posterior", "two-stage")
    )
    return {"mean": np.mean(corrected / plain), "largest": np.max(corrected / plain)}


def prediction(data: str) -> tuple[dict[str, np.ndarray], Scores]:
    """Trained on 600 sites: the pairs' errors on the next 50, and the log-loss on all the others.

    A pair's predictive mean is its two outcomes' chances, which are `predict_pair`'s margins.
    """
    Y, X = (table.to_numpy() for table in real_data.load(data))
    train, new_Y, new_X = (Y[:600], X[:600]), Y[600:], X[600:]
    coef = plug_in.first_stage(*train).coef
    limit = coef[:, 0] + new_X @ coef[:, 1:].T
    chances = {
        "plain": bigmvp.fit(*train, **PLAIN, pairs=None).predict(new_X),
        "hierarchical": bigmvp.fit(*train, **HIERARCHICAL, standardize=False, pairs=None).predict(
            new_X
        ),
        "default": bigmvp.fit(*train, pairs=None).predict(new_X),
        "plug-in": ndtr(limit.clip(-plug_in.LARGEST_PREDICTOR, plug_in.LARGEST_PREDICTOR)),
    }
    j, k = np.triu_indices(Y.shape[1], 1)

    def over_pairs(guess: np.ndarray) -> np.ndarray:
        squares = ((new_Y - guess)[:50] ** 2).sum(axis=0)
        return np.quantile(np.sqrt(squares[j] + squares[k]) / 50, [0, 0.25, 0.5, 0.75, 1])

    errors = {name: over_pairs(chance > 0.5) for name, chance in chances.items()}
    losses = {name: -np.log(np.where(new_Y, x, 1 - x)).mean() for name, x in chances.items()}
    return errors | {"error": over_pairs(chances["plain"])}, losses

"""The paper's baseline: the two-stage frequentist estimator (Ting, Wright and Zhou 2022).

It plugs each outcome's maximum likelihood coefficients into each pair's likelihood and maximises
that. The standard errors are from Hardin's (2002) sandwich for two-stage estimators.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

import bigmvp
from bigmvp.special import bvn_logcdf

LARGEST_PREDICTOR = 8.0  # where a separated outcome's chances are cut off, as in R's glm
LARGEST_CORR = 0.999


class Estimate(NamedTuple):
    coef: np.ndarray  # (q, p); infinite where the likelihood has no maximum
    corr: np.ndarray  # one per pair, in the order of np.triu_indices
    corr_sd: np.ndarray


def first_stage(Y: np.ndarray, X: np.ndarray) -> bigmvp.Fit:
    """Maximum likelihood, but for a prior so flat that it only keeps separated outcomes finite."""
    flat = bigmvp.priors.Normal(sd=1e3)
    return bigmvp.fit(Y, X, coef_prior=flat, standardize=False, pairs=None, threads=1)


def estimate(Y: np.ndarray, X: np.ndarray) -> Estimate:
    fit = first_stage(Y, X)
    design, sign = np.column_stack([np.ones(len(X)), X]), 2.0 * Y.T - 1
    limit = (sign * (fit.coef @ design.T)).clip(-LARGEST_PREDICTOR, LARGEST_PREDICTOR)
    j, k = np.triu_indices(len(sign), 1)
    a, b, like = limit[j], limit[k], sign[j] * sign[k]

    corr, step = np.zeros((len(j), 1)), LARGEST_CORR
    for _ in range(13):  # bisection on the score
        step /= 2
        score, _ = _site_scores(a, b, like * corr)
        corr += step * np.sign((like * score).sum(axis=1, keepdims=True))

    rho = like * corr
    score, log_chance = _site_scores(a, b, rho)
    slack = 1 - rho**2
    density_slope = (rho + a * b) / slack - rho * (a * a - 2 * rho * a * b + b * b) / slack**2
    information = (score * (score - density_slope)).sum(axis=1)

    influence = like * score  # of each site, on the pair's score
    hazard = np.exp(_log_pdf(limit) - log_ndtr(limit))
    for outcome, own, other in ((j, a, b), (k, b, a)):
        slope = np.exp(_log_pdf(own) + log_ndtr((other - rho * own) / np.sqrt(slack)) - log_chance)
        coupling = -like * sign[outcome] * score * ((own - rho * other) / slack + slope) @ design
        shift = np.einsum("pab,pb->pa", fit.coef_cov[outcome], coupling)
        influence += (sign * hazard)[outcome] * (shift @ design.T)

    sd = np.sqrt((influence**2).sum(axis=1)) / np.maximum(np.abs(information), 1e-300)
    separated = (limit > 0).all(axis=1, keepdims=True)
    return Estimate(np.where(separated, np.inf, fit.coef), corr.ravel(), sd)


def _log_pdf(x: np.ndarray) -> np.ndarray:
    return -(x * x + np.log(2 * np.pi)) / 2


def _site_scores(a: np.ndarray, b: np.ndarray, rho: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivative of log Φ2 in rho, and log Φ2."""
    log_chance, sd = bvn_logcdf(a, b, rho), np.sqrt(1 - rho**2)
    return np.exp(_log_pdf(a) + _log_pdf((b - rho * a) / sd) - log_chance) / sd, log_chance

"""Simulated counts and classes, with the truth behind them."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr
from scipy.stats import nbinom


class Community(NamedTuple):
    latent: np.ndarray  # (n, q)
    X: np.ndarray
    coef: np.ndarray
    corr: np.ndarray

    def counts(self) -> np.ndarray:
        """Heavy-tailed, and 0 just where the latent value is below 0."""
        return np.ceil(np.expm1(2 * self.latent.clip(min=0)))

    def classes(self, *cutpoints: float) -> np.ndarray:
        return np.searchsorted([0, *cutpoints], self.latent).astype(float)

    def negative_binomial(self) -> np.ndarray:
        """With log-linear means and the same errors as a copula, which is not the fitted model."""
        means = self.coef[:, 0] + self.X @ self.coef[:, 1:].T
        return nbinom.ppf(ndtr(self.latent - means), 1, 1 / (1 + np.exp(1.6 * means)))


def community(
    sites: int,
    outcomes: int,
    covariates: int = 2,
    *,
    intercept: float = 0.0,
    loading: float = 0.6,
    slope: float = 0.5,
    seed: int = 0,
) -> Community:
    """Two factors make the correlations."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(sites, covariates))
    coef = rng.normal(0, slope, (outcomes, 1 + covariates))
    coef[:, 0] = intercept + rng.normal(0, 0.5, outcomes)
    loadings = loading * rng.normal(size=(outcomes, 2))
    errors = rng.normal(size=(sites, 2)) @ loadings.T + rng.normal(size=(sites, outcomes))
    cov = loadings @ loadings.T + np.eye(outcomes)
    sd = np.sqrt(np.diag(cov))
    latent = coef[:, 0] + X @ coef[:, 1:].T + errors / sd
    return Community(latent, X, coef, cov / np.outer(sd, sd))


def reads(
    sites: int, outcomes: int, depth_sd: float = 0.0, seed: int = 0, pairs: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Poisson-lognormal counts from rare to ubiquitous, and a covariate that they follow. They are
    independent, but for each site's log depth and the first `pairs` neighbours, whose log means
    correlate by 0.7."""
    rng = np.random.default_rng(seed)
    x, depth = rng.normal(size=(sites, 1)), rng.normal(0, depth_sd, (sites, 1))
    level = rng.normal(0, 2, outcomes) + x * rng.normal(0, 0.5, outcomes) + depth
    errors, second = rng.normal(size=level.shape), np.arange(1, 2 * pairs, 2)
    errors[:, second] = 0.7 * errors[:, second - 1] + np.sqrt(0.51) * errors[:, second]
    return rng.poisson(np.exp(level + errors)), x

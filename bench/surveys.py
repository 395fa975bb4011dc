"""Simulated surveys whose sites are not independent, with the truth behind them."""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd

import bigmvp


def hushed_fit(*tables, **options):
    """With the defaults. Its warnings are only in its `cautions`."""
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        return bigmvp.fit(*tables, **options)


class Survey(NamedTuple):
    Y: np.ndarray
    X: pd.DataFrame  # `local` varies within a group and `broad` does not
    coef: np.ndarray  # (q, 3): the intercept, local, broad
    corr: np.ndarray  # of the residuals
    effects: np.ndarray  # (groups or sites, q)
    effect_corr: np.ndarray


def loadings_of(rng, outcomes, shared):
    """Three factors, which hold that share of each outcome's variance."""
    loadings = rng.normal(size=(outcomes, 3))
    return np.sqrt(shared) * loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


def correlated(rng, count, loadings):
    """Rows of unit variance, and their correlation matrix."""
    own = 1 - (loadings**2).sum(axis=1)
    rows = rng.normal(size=(count, loadings.shape[1])) @ loadings.T
    rows += np.sqrt(own) * rng.normal(size=rows.shape)
    return rows, loadings @ loadings.T + np.diag(own)


def survey(
    seed, size=5, *, sites=400, outcomes=80, sd=1.0, between=0.0, within=0.0, mean=-0.5, field=None
):
    """Groups of `size`, or a `field` of that range. `between` and `within` are the shares of the
    effects' and the residuals' variance that outcomes have in common."""
    rng = np.random.default_rng(seed)
    group, places = np.arange(sites) // size, rng.random((sites, 2))
    count = sites if field else group.max() + 1
    effects, effect_corr = correlated(rng, count, loadings_of(rng, outcomes, between))
    if field:
        distance = np.linalg.norm(places[:, None] - places, axis=2)
        effects = np.linalg.cholesky(np.exp(-distance / field)) @ effects
    errors, corr = correlated(rng, sites, loadings_of(rng, outcomes, within))
    local, broad = rng.normal(size=sites), rng.normal(size=group.max() + 1)[group]
    coef = rng.normal([mean, 0, 0], 0.5, (outcomes, 3))
    latent = np.column_stack([np.ones(sites), local, broad]) @ coef.T + errors
    latent += sd * (effects if field else effects[group])
    X = pd.DataFrame({"local": local, "broad": broad, "plot": [f"p{x}" for x in group]})
    X[["x", "y"]] = places
    return Survey((latent > 0).astype(float), X, coef, corr, sd * effects, effect_corr)

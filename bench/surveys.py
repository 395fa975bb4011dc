"""Simulated surveys whose sites are not independent, with the truth behind them."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import bigmvp

HABITATS = np.array(["bog", "meadow", "wood"])


def hushed_fit(*tables: Any, **options: Any) -> bigmvp.Fit:
    """A fit whose warnings are kept in its `cautions`, and not issued."""
    with warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning):
        return bigmvp.fit(*tables, **options)


class Survey(NamedTuple):
    Y: np.ndarray
    X: pd.DataFrame  # `local` varies within a group and `broad` does not
    coef: np.ndarray  # (q, 3): the intercept, local, broad
    corr: np.ndarray  # of the residuals
    effects: np.ndarray  # (groups or sites, q)
    effect_corr: np.ndarray


def loadings_of(rng: np.random.Generator, outcomes: int, shared: float) -> np.ndarray:
    """Three factors, which hold that share of each outcome's variance."""
    loadings = rng.normal(size=(outcomes, 3))
    return np.sqrt(shared) * loadings / np.linalg.norm(loadings, axis=1, keepdims=True)


def correlated(
    rng: np.random.Generator, count: int, loadings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Rows of unit variance, and their correlation matrix."""
    own = 1 - (loadings**2).sum(axis=1)
    rows = rng.normal(size=(count, loadings.shape[1])) @ loadings.T
    rows += np.sqrt(own) * rng.normal(size=rows.shape)
    return rows, loadings @ loadings.T + np.diag(own)


def survey(
    seed: int,
    size: int = 5,
    *,
    sites: int = 400,
    outcomes: int = 80,
    sd: float | np.ndarray = 1.0,
    between: float = 0.0,
    within: float = 0.0,
    mean: float = -0.5,
    field: float | None = None,
) -> Survey:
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


def habitats(
    seed: int,
    sizes: tuple[int, ...],
    outcomes: int = 30,
    mean: float = 0.0,
    shared: float = 0.0,
    equal: bool = False,
    changed: int = 0,
) -> tuple[np.ndarray, pd.DataFrame]:
    """Y and X for habitats of `sizes` sites, in which the outcomes' prevalences differ.

    The habitats have the same correlations, except that the first `changed` pairs of neighbouring
    outcomes have 0.6 in the second. With `equal`, every correlation is `shared`.
    """
    rng, level = np.random.default_rng(seed), np.repeat(np.arange(len(sizes)), sizes)
    loadings = np.full((outcomes, 1), shared**0.5) if equal else loadings_of(rng, outcomes, shared)
    errors, depth = correlated(rng, len(level), loadings)[0], rng.normal(size=len(level))
    for j in range(0, 2 * changed, 2):
        errors[level == 1, j + 1] = errors[level == 1, j : j + 2] @ [0.6, 0.8]
    latent = rng.normal(mean, 0.5, (len(sizes), outcomes))[level]
    latent += np.outer(depth, rng.normal(0, 0.5, outcomes))
    return latent + errors > 0, pd.DataFrame({"depth": depth, "habitat": HABITATS[level]})


def plots(
    seed: int,
    counts: tuple[int, int],
    size: int,
    outcomes: int = 30,
    varying: float = 0.0,
    changed: int = 0,
    cuts: tuple[float, ...] = (0,),
) -> tuple[np.ndarray, pd.DataFrame]:
    """Y and X for so many control and treated plots of `size` sites, which have random effects.

    Each plot has correlations of its own, whose factors hold the share `varying` of the variance.
    The first `changed` pairs of neighbouring outcomes have about 0.6 in the treated plots.
    """
    rng, plot = np.random.default_rng(seed), np.arange(sum(counts)).repeat(size)
    own = [loadings_of(rng, outcomes, varying) for _ in range(sum(counts))]
    errors, treated = np.vstack([correlated(rng, size, x)[0] for x in own]), plot >= counts[0]
    for j in range(0, 2 * changed, 2):
        errors[treated, j + 1] = errors[treated, j : j + 2] @ [0.6, 0.8]
    effects = rng.normal(rng.normal(0, 0.5, outcomes), 0.7, (sum(counts), outcomes))
    Y = np.digitize(effects[plot] + errors, cuts)
    return Y, pd.DataFrame({"treated": treated, "plot": plot})

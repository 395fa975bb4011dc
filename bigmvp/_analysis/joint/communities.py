"""Draws of whole communities. Within a draw, the sites share the coefficients and the effects."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, Positions
from ..._data import Rows
from .joint_model import JointModel

_NUMBERS_AT_ONCE = 2**22

Means = Callable[[slice], Floats]  # one draw's latent means, as (sites, q), given the cutpoints


def draw_outcomes(
    model: JointModel, rows: Rows, draws: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """Draws class numbers from the posterior predictive, as (draws, sites, q)."""
    factors, outcomes = model.factors(None), len(model.margins.coef)
    own_sd, step = np.sqrt(factors.uniqueness), max(_NUMBERS_AT_ONCE // outcomes, 1)
    drawn = np.empty((draws, len(rows), outcomes), np.int8)
    cells, basis = model.margins.cells, model.margins.regression.basis
    source = _fixed_means if model.margins.effects is None else mixed_means
    for draw, means in zip(drawn, source(model, rows, draws, rng), strict=True):
        classes = cells.classifier(rng)
        for start in range(0, len(rows), step):
            latent = means(sites := slice(start, start + step))
            latent += rng.standard_normal((len(latent), factors.rank)) @ factors.loadings.T
            latent -= own_sd * rng.standard_normal(latent.shape)
            draw[sites] = classes(rows.matrix[sites] @ basis, latent)
    return drawn


def _fixed_means(
    model: JointModel, rows: Rows, draws: int, rng: np.random.Generator
) -> Iterator[Means]:
    margins = model.margins
    cov = margins.cov - margins.cells.cov_passed_on()
    x, (values, vectors) = rows.matrix @ margins.regression.basis, np.linalg.eigh(cov)
    roots = vectors * np.sqrt(values.clip(min=0))[:, None]

    def means(sites: slice) -> Floats:
        return np.asarray(x[sites] @ coef.T)

    for _ in range(draws):
        noise = rng.standard_normal(margins.coef.shape)
        coef = margins.coef + np.einsum("jab,jb->ja", roots, noise)
        yield means


def mixed_means(
    model: JointModel,
    rows: Rows,
    draws: int,
    rng: np.random.Generator,
    errors: Floats | None = None,
    averaged: bool = False,
) -> Iterator[Means]:
    """`errors` are the coefficients', by draw. If `averaged`, an unknown effect stays at 0."""
    margins = model.margins
    effects = margins.random
    design, size = effects.design, len(effects.shared)
    at, x = design.at(rows), rows.matrix @ margins.regression.basis
    posterior, sds = margins.posterior(slice(None), model.threads), model.open_sds(rows)
    unknown = [] if averaged else np.flatnonzero(sds.any(axis=0)).tolist()
    units = {term: _units(rows, term) for term in unknown}
    sds[:, : design.groupings] *= np.sign(rows.slope)

    def means(sites: slice) -> Floats:
        here = at.take(sites)
        found = design.times(here, drawn[:, :size]).T + x[sites] @ drawn[:, size:].T
        for term, values in fresh.items():
            found += sds[sites, term, None] * values[units[term][sites]]
        return np.asarray(found + here.offset[:, None])

    step = max(_NUMBERS_AT_ONCE // (len(margins.coef) * (size + x.shape[1])), 1)
    for start in range(0, draws, step):
        given = None if errors is None else errors[start : start + step]
        for drawn in posterior.draws(min(step, draws - start), rng, given):
            drawn[:, :size] += np.sqrt(effects.shared_error) * rng.standard_normal(size)
            fresh = {term: _new_effects(model, term, x.max() + 1, rng) for term, x in units.items()}
            yield means


def _units(rows: Rows, term: int) -> Positions:
    """Numbers each site's new effect. A new level or place has one for all its sites."""
    groupings, alone = rows.level.shape[1], np.arange(len(rows))
    if term < groupings:
        level = rows.level[:, term]
        keys = np.where(level == -1, 1 + alone, level.clip(max=0))[:, None]
    else:
        points = rows.points[term - groupings]
        keys = np.column_stack([np.nan_to_num(points), np.isnan(points[:, 0]) * (1 + alone)])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()


def _new_effects(model: JointModel, term: int, count: int, rng: np.random.Generator) -> Floats:
    factors = model.factors(term)
    own = np.sqrt(factors.uniqueness) * rng.standard_normal((count, len(factors.loadings)))
    shared = rng.standard_normal((count, factors.rank)) @ factors.loadings.T
    return np.asarray(model.term_sd(term) * (own + shared))

"""What follows from the factor model: conditional chances, joint draws and richness."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base import (
    Floats,
    InputError,
    Label,
    Signs,
    caution,
    check_memory,
    counted,
    label_text,
    name_some,
    tails,
)
from .._data import Table, is_pandas, match_sites, signs_of
from .._native import core, runtime
from .._stage1 import MAX_NEWTON_STEPS, Margins
from .factors import Factors
from .predictive import presence_cells

_NUMBERS_AT_ONCE = 2**22


def check_given(given: Any, outcomes: list[Label], X: Any, matrix: Floats) -> tuple[Floats, Signs]:
    """The design at the sites of `X`, and their (sites, q) known cells. Labels are matched."""
    one_outcome = len(outcomes) == 1 or getattr(given, "name", None) in outcomes
    if np.ndim(given) == 1 and not (one_outcome and len(given) == len(matrix)):  # one site
        given = given.to_frame().T.reset_index(drop=True) if hasattr(given, "to_frame") else [given]
    table = Table(given, "given")
    known = signs_of(table, binarize=False).T
    place_of = {label_text(label): j for j, label in enumerate(outcomes)}
    strays = [label for label in table.columns or [] if label_text(label) not in place_of]
    if table.columns is not None and not strays:
        sign = np.zeros((len(known), len(outcomes)), np.int8)
        sign[:, [place_of[label_text(label)] for label in table.columns]] = known
    elif strays and outcomes != [f"y{j}" for j in range(len(outcomes))]:
        raise InputError(
            f"given has outcomes that the fit lacks: {name_some(strays)}. Leave them out."
        )
    elif table.shape[1] != len(outcomes):
        raise InputError(
            f"given has {counted(table.shape[1], 'column')}, and the fit has "
            f"{counted(len(outcomes), 'outcome')}. Give one for each, with NaN where it is unknown."
        )
    else:
        sign = known
    if X is None:
        return matrix.repeat(len(sign), axis=0), sign
    sites = X.index.tolist() if is_pandas(X) and X.ndim == 2 else None
    ours, theirs = match_sites(table.sites, sites, (len(sign), len(matrix)), False, "given")
    return matrix, sign[ours[np.argsort(theirs)]]


def condition(
    margins: Margins, factors: Factors, matrix: Floats, sign: Signs, threads: int | None
) -> Iterator[tuple[slice, Floats, Floats]]:
    """For a few sites at a time: Φ⁻¹ of each outcome's chance given the others that are known, and
    the posterior means of the sites' factors."""
    loadings, failed = np.ascontiguousarray(factors.loadings.T), 0
    for sites, limit, scale in presence_cells(margins, matrix):
        scores = np.empty((len(limit), 0))
        if factors.rank:
            scores, converged = core.conditional(
                runtime.variant(),
                loadings,
                np.ascontiguousarray(sign[sites]),
                scale,
                limit,
                MAX_NEWTON_STEPS,
                runtime.thread_count(threads),
            )
            failed += int((~converged).sum())
        yield sites, limit, scores
    if failed:
        caution(
            f"The conditioning did not converge at {counted(failed, 'site')}, so it is rough there."
        )


def conditional_chances(
    margins: Margins, factors: Factors, matrix: Floats, sign: Signs, threads: int | None
) -> Floats:
    """A known cell gets its chance given the others, as an unknown one does."""
    from scipy.special import ndtr

    chances = np.empty(sign.shape)
    for sites, limit, _ in condition(margins, factors, matrix, sign, threads):
        chances[sites] = ndtr(limit)
    return chances


def chances_given(
    margins: Margins, factors: Factors, matrix: Floats, sign: Signs, threads: int | None
) -> Floats:
    """A known cell is returned as it is."""
    chances = conditional_chances(margins, factors, matrix, sign, threads)
    np.copyto(chances, sign > 0, where=sign != 0)
    return chances


def draw_outcomes(
    margins: Margins, factors: Factors, matrix: Floats, draws: int, rng: np.random.Generator
) -> NDArray[np.int8]:
    """(draws, sites, q). Within a draw, the sites share one draw of the coefficients."""
    outcomes, rows = len(margins.coef), matrix @ margins.regression.basis
    values, vectors = np.linalg.eigh(margins.cov)
    roots, own_sd = vectors * np.sqrt(values.clip(min=0))[:, None], np.sqrt(factors.uniqueness)
    drawn = np.empty((draws, len(rows), outcomes), np.int8)
    step = max(_NUMBERS_AT_ONCE // outcomes, 1)
    for draw in drawn:
        noise = rng.standard_normal(margins.coef.shape)
        coef = margins.coef + np.einsum("jab,jb->ja", roots, noise)
        effects = np.hstack([coef, factors.loadings]).T
        for start in range(0, len(rows), step):
            x = rows[start : start + step]
            latent = np.hstack([x, rng.standard_normal((len(x), factors.rank))]) @ effects
            draw[start : start + step] = latent > own_sd * rng.standard_normal(latent.shape)
    return drawn


def richness(
    margins: Margins,
    factors: Factors,
    matrix: Floats,
    level: float,
    draws: int,
    rng: np.random.Generator,
) -> Floats:
    """(4, sites): the exact mean of the number present, and its simulated sd and interval.

    Every site meets the same random numbers, so that a smooth gradient gives smooth intervals.
    """
    from scipy.special import ndtr

    outcomes, found = len(margins.coef), np.empty((4, len(matrix)))
    check_memory(20 * draws * outcomes, f"{draws:,} draws of the outcomes", "Ask for fewer.")
    shared = (rng.standard_normal((draws, factors.rank)) @ factors.loadings.T).astype(np.float32)
    own = rng.standard_normal((draws, outcomes), np.float32)
    for sites, limits, scales in presence_cells(margins, matrix):
        own_sds = np.sqrt(1 - scales**2 * (1 - factors.uniqueness))
        slopes, bars = ((x / own_sds).astype(np.float32) for x in (scales, limits))
        counts = np.array(
            [
                (slope * shared + own < bar).sum(axis=1)
                for slope, bar in zip(slopes, bars, strict=True)
            ]
        )
        ends = np.quantile(counts, tails(level), axis=1, method="inverted_cdf")
        found[:, sites] = ndtr(limits).sum(axis=1), counts.std(axis=1), *ends
    return found

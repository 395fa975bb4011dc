"""What follows from the factor model: conditional chances and richness."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._base import (
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    caution,
    check_memory,
    counted,
    label_text,
    name_some,
    tails,
)
from .._data import Rows, Table, is_pandas, match_sites, signs_of
from .._native import core, runtime
from .._stage1 import MAX_NEWTON_STEPS
from .joint_model import JointModel
from .predictive import presence_cells


def check_given(given: Any, outcomes: list[Label], X: Any, rows: Rows) -> tuple[Rows, Signs]:
    """The design at the sites of `X`, and their (sites, q) known cells. Labels are matched."""
    one_outcome = len(outcomes) == 1 or getattr(given, "name", None) in outcomes
    if np.ndim(given) == 1 and not (one_outcome and len(given) == len(rows)):  # one site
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
        return rows[np.zeros(len(sign), np.int64)], sign
    sites = X.index.tolist() if is_pandas(X) and X.ndim == 2 else None
    ours, theirs = match_sites(table.sites, sites, (len(sign), len(rows)), False, "given")
    return rows, sign[ours[np.argsort(theirs)]]


Cells = tuple[Positions, Floats, Floats, Floats]  # sites; their loadings, limits and scales


def cells_at(model: JointModel, rows: Rows) -> Iterator[Cells]:
    """Those of a presence, for a few sites at a time."""
    for sites, loadings in model.batches(rows):
        for some, limit, scale in presence_cells(model.margins, rows[sites], threads=model.threads):
            yield sites[some], loadings, limit, scale


def condition(
    cells: Iterable[Cells], sign: Signs, threads: int | None
) -> Iterator[tuple[Positions, Floats, Floats]]:
    """For a few sites at a time: Φ⁻¹ of each outcome's chance given the others that are known, and
    the posterior means of the sites' factors."""
    failed = 0
    for sites, loadings, limit, scale in cells:
        scores = np.empty((len(limit), 0))
        if loadings.size:
            scores, converged = core.conditional(
                runtime.variant(),
                np.ascontiguousarray(loadings.T),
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


def conditional_chances(model: JointModel, rows: Rows, sign: Signs) -> Floats:
    """A known cell gets its chance given the others, as an unknown one does."""
    from scipy.special import ndtr

    chances = np.empty(sign.shape)
    for sites, limit, _ in condition(cells_at(model, rows), sign, model.threads):
        chances[sites] = ndtr(limit)
    return chances


def chances_given(model: JointModel, rows: Rows, sign: Signs) -> Floats:
    """A known cell is returned as it is."""
    chances = conditional_chances(model, rows, sign)
    np.copyto(chances, sign > 0, where=sign != 0)
    return chances


def richness(
    model: JointModel, rows: Rows, level: float, draws: int, rng: np.random.Generator
) -> Floats:
    """(4, sites): the exact mean of the number present, and its simulated sd and interval.

    Every site meets the same random numbers, so that a smooth gradient gives smooth intervals.
    """
    from scipy.special import ndtr

    outcomes, found = len(model.margins.coef), np.empty((4, len(rows)))
    check_memory(20 * draws * outcomes, f"{draws:,} draws of the outcomes", "Ask for fewer.")
    scores = rng.standard_normal((draws, model.factors(None).rank))
    own = rng.standard_normal((draws, outcomes), np.float32)
    for sites, loadings, limits, scales in cells_at(model, rows):
        more = rng.standard_normal((draws, loadings.shape[1] - scores.shape[1]))
        shared = ((scores := np.hstack([scores, more])) @ loadings.T).astype(np.float32)
        own_sds = np.sqrt(1 - scales**2 * (loadings**2).sum(axis=1))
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

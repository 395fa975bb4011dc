"""What follows from the factor model: conditional chances and richness."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..._base import Flags, Floats, Positions, Signs, caution, check_memory, counted, tails
from ..._data import Rows
from ..._native import core, runtime
from ..._stage1 import MAX_NEWTON_STEPS, descending
from .joint_model import JointModel
from .predictive import chances_of_classes, passing_cells

_LEAST = 1e-6  # of a cell's width and of its scale

Batch = tuple[Positions, Floats, Floats, Floats]  # sites; their loadings, limits and scales


def cells_at(model: JointModel, rows: Rows) -> Iterator[Batch]:
    """Yields what `passing_cells` does, with the loadings that hold at those sites."""
    for sites, loadings in model.batches(rows):
        for some, limits, scales in passing_cells(model.margins, rows[sites], model.threads):
            yield sites[some], loadings, limits, scales


def condition(
    cells: Iterable[Batch], sign: Signs, threads: int | None
) -> Iterator[tuple[Positions, Floats, Floats]]:
    """Yields a few sites at a time, with each outcome's limits given the others that are known, and
    the posterior means of the sites' factors."""
    failed = 0
    for sites, loadings, limits, scales in cells:
        scores = np.empty((len(sites), 0))
        if loadings.size:
            # With one cutpoint, in any family, a cell's interval has one end only.
            given = _within_intervals if len(limits) > 1 else _below_limits
            limits, scores, converged = given(loadings, sign[sites], limits, scales, threads)
            failed += int((~converged).sum())
        yield sites, limits, scores
    if failed:
        caution(
            f"The conditioning did not converge at {counted(failed, 'site')}, "
            "so it is inexact there.",
            kind="not converged",
        )


def _below_limits(
    loadings: Floats,
    sign: Signs,
    limits: Floats,
    scales: Floats,
    threads: int | None,
    width: Floats | None = None,
) -> tuple[Floats, Floats, Flags]:
    """Conditions each cell on its site's others. The kernel overwrites `limits` and `width`."""
    scores, converged = core.conditional(
        runtime.variant(),
        np.ascontiguousarray(loadings.T),
        np.sign(sign, order="C"),
        scales[0],
        limits[0],
        width,
        MAX_NEWTON_STEPS,
        runtime.thread_count(threads),
    )
    return limits, scores, converged


def _within_intervals(
    loadings: Floats, sign: Signs, limits: Floats, scales: Floats, threads: int | None
) -> tuple[Floats, Floats, Flags]:
    """Conditions on classes, each an interval with the scale of its better known end. What the
    other cells say of an outcome's share in the factors then moves all its limits."""
    ends = np.concatenate([limits, np.full_like(limits[:1], -np.inf)])
    own = np.minimum(sign.clip(min=1), np.isfinite(limits).sum(axis=0))[None]
    upper, lower = (np.take_along_axis(ends, own - x, axis=0) for x in (1, 0))
    bounded = np.isfinite(lower) & (sign > 0)
    sides = (np.take_along_axis(scales, own - 1 + x, axis=0) for x in (0, bounded))
    scale = np.maximum(*sides).clip(min=_LEAST).copy()
    shrink = np.where(bounded, (upper - lower).clip(min=_LEAST), np.inf)[0].copy()  # its width yet
    moved, scores, converged = _below_limits(loadings, sign, upper.copy(), scale, threads, shrink)

    shared = (loadings**2).sum(axis=1)
    own_sd = np.sqrt(1 - scale**2 * shared)
    mean = (moved * own_sd / shrink - upper) / scale
    variance = (shrink**-2 - 1) * (own_sd / scale) ** 2
    found = (limits + scales * mean) / np.sqrt(1 + scales**2 * (variance - shared))
    return descending(found), scores, converged


def conditional_chances(model: JointModel, rows: Rows, sign: Signs) -> Floats:
    """Returns each cell's chance of presence given its site's others, even if it is known."""
    from scipy.special import ndtr

    chances = np.empty(sign.shape)
    for sites, limits, _ in condition(cells_at(model, rows), sign, model.threads):
        chances[sites] = ndtr(limits[0])
    return chances


def chances_given(model: JointModel, rows: Rows, sign: Signs) -> Floats:
    """Returns each unknown cell's chance of presence given the known ones, which stay 0 or 1."""
    chances = conditional_chances(model, rows, sign)
    np.copyto(chances, sign > 0, where=sign != 0)
    return chances


def classes_given(model: JointModel, rows: Rows, sign: Signs, count: int) -> Floats:
    """Returns (sites, q, count) chances of the classes. A known cell is sure to be in its own."""
    found = condition(cells_at(model, rows), sign, model.threads)
    chances = chances_of_classes(found, (len(sign), sign.shape[1], count))
    chances[sign != 0] = np.eye(count)[sign[sign != 0].clip(min=0)]
    return chances


def richness(
    model: JointModel, rows: Rows, level: float, draws: int, rng: np.random.Generator
) -> Floats:
    """Returns the number present at each site: its exact mean, and simulated sd and interval.

    Every site meets the same random numbers, so that a smooth gradient gives smooth intervals.
    """
    from scipy.special import ndtr

    outcomes, found = len(model.margins.coef), np.empty((4, len(rows)))
    check_memory(20 * draws * outcomes, f"{draws:,} draws of the outcomes", "Ask for fewer.")
    scores = rng.standard_normal((draws, model.factors(None).rank))
    own = rng.standard_normal((draws, outcomes), np.float32)
    for sites, loadings, (limits, *_), (scales, *_) in cells_at(model, rows):
        more = rng.standard_normal((draws, loadings.shape[1] - scores.shape[1]))
        shared = ((scores := np.hstack([scores, more])) @ loadings.T).astype(np.float32)
        own_sds = np.sqrt(1 - scales**2 * (loadings**2).sum(axis=1))
        slopes, bars = ((x / own_sds).astype(np.float32) for x in (scales, limits))
        lines = zip(slopes, bars, strict=True)
        counts = np.array([(slope * shared + own < bar).sum(axis=1) for slope, bar in lines])
        ends = np.quantile(counts, tails(level), axis=1, method="inverted_cdf")
        found[:, sites] = ndtr(limits).sum(axis=1), counts.std(axis=1), *ends
    return found

"""Predictions at new sites, for one outcome or one pair at a time."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, check_flag, check_memory, half_width
from ..._data import Rows
from ..._stage1 import Margins, class_chances
from ..._state import Stage1State
from ...special import bvn_cdf, bvn_logcdf

_NUMBERS_AT_ONCE = 2**20
_MOST_SITES_AT_ONCE = 2**14  # a field has a hundred columns for each
_SIGNS = np.array([-1.0, 1.0])  # of an absence and a presence


def new_sites(state: Stage1State, X: Any, random: bool, bytes_per_cell: int = 8) -> Rows:
    """Returns the design at the sites of `X`, if memory can hold a result for each cell."""
    rows, outcomes = state.design.new_rows(X, check_flag("random", random)), len(state.labels)
    check_memory(
        bytes_per_cell * len(rows) * outcomes,
        f"The results for {len(rows):,} sites × {outcomes:,} outcomes",
        "Ask for fewer at a time.",
    )
    return rows


def presence_cells(
    margins: Margins,
    rows: Rows,
    outcomes: slice | list[int] = slice(None),
    threads: int | None = None,
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Yields a few sites at a time, with a presence's (sites, outcomes) `limit` and `scale`."""
    coef, cov = margins.coef[outcomes], margins.cov[outcomes]
    step = max(_NUMBERS_AT_ONCE // max(len(coef) * margins.cells.cut_count, cov[0].size), 1)
    if posterior := margins.effects and margins.posterior(outcomes, threads):
        # Each step costs a pass over the training sites.
        step = max(min(step, _MOST_SITES_AT_ONCE), margins.limit.shape[1])
    for start in range(0, len(rows), step):
        sites = slice(start, start + step)
        if posterior:
            mean, variance = posterior.latent(rows[sites])
        else:
            x = rows.matrix[sites] @ margins.regression.basis
            squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
            mean, variance = x @ coef.T, squares @ cov.reshape(len(cov), -1).T
        scale = 1 / np.sqrt(1 + np.maximum(variance, 0))
        yield sites, mean * scale, scale


def passing_cells(
    margins: Margins, rows: Rows, threads: int | None
) -> Iterator[tuple[slice, Floats, Floats]]:
    """Yields those of passing each cutpoint, as (m, sites, outcomes). The first is presence."""
    for sites, limit, scale in presence_cells(margins, rows, threads=threads):
        x = rows.matrix[sites] @ margins.regression.basis
        yield sites, *margins.cells.passing_at(x, limit, scale)


def chances_of_classes(cells: Iterable[tuple[Any, ...]], shape: tuple[int, int, int]) -> Floats:
    """Gathers (sites, q, classes) chances from batches that begin with their sites and limits."""
    chances = np.zeros(shape)
    for sites, limits, *_ in cells:
        chances[sites, :, : len(limits) + 1] = class_chances(limits).transpose(1, 2, 0)
    return chances


def presence_chances(
    margins: Margins,
    rows: Rows,
    outcomes: slice | list[int] = slice(None),
    threads: int | None = None,
) -> Floats:
    """Returns Φ(x'b / sqrt(1 + x'Hx)), the chance of presence averaged over the posterior."""
    from scipy.special import ndtr

    chance = np.empty((len(rows), len(margins.coef[outcomes])))
    for sites, limit, _ in presence_cells(margins, rows, outcomes, threads):
        chance[sites] = ndtr(limit)
    return chance


def presence_interval(margins: Margins, rows: Rows, level: float, threads: int | None) -> Floats:
    """Returns Φ(x'b ± z sqrt(x'Hx)), the chance's interval, as (2, sites, q)."""
    from scipy.special import ndtr

    bounds = np.empty((2, len(rows), len(margins.coef)))
    for sites, limit, scale in presence_cells(margins, rows, threads=threads):
        margin = half_width(level) * np.sqrt(1 - scale**2)
        bounds[:, sites] = ndtr((limit + np.multiply.outer(_SIGNS, margin)) / scale)
    return bounds


def averaged_variance(margins: Margins, rows: Rows, outcomes: slice | list[int]) -> Floats | float:
    """Returns the variance of the effects that are unknown at each site, as (sites, outcomes)."""
    if (effects := margins.effects) is None:
        return 0.0
    shares = effects.unknown_share(effects.design.at(rows))
    return np.asarray(shares @ effects.total_variance[outcomes].T)


def mean_curves(
    margins: Margins, rows: Rows, level: float, outcomes: list[int], threads: int | None
) -> Floats:
    """Returns the chance of passing each cutpoint, and the ends of its interval, as
    (3, m, sites, outcomes). All three average over the groups and places that are unknown."""
    from scipy.special import ndtr

    parts, cells = [], margins.cells.take(outcomes)
    for sites, *presence in presence_cells(margins, rows, outcomes, threads):
        x = rows.matrix[sites] @ margins.regression.basis
        limit, scale = cells.passing_at(x, *presence)
        spread = 1 + averaged_variance(margins, rows[sites], outcomes)
        error = (scale**-2 - spread).clip(min=0)
        if effects := margins.effects:
            error += ((x @ effects.shared_coef_cov) * x).sum(axis=1)[:, None]
        ends = limit / scale + np.multiply.outer(_SIGNS, half_width(level) * np.sqrt(error))
        parts.append(ndtr([limit, *ends / np.sqrt(spread)]))
    return np.concatenate(parts, axis=2)


def pair_chances(margins: Margins, rows: Rows, pair: list[int], cov: Floats) -> Floats:
    """Returns the four patterns' chances, as (sites, 2, 2), given each site's covariance."""
    chances = np.empty((len(rows), 2, 2))
    for sites, limit, scale in presence_cells(margins, rows, pair, 1):
        a, b, rho = np.broadcast_arrays(
            limit[:, 0, None, None] * _SIGNS[:, None],
            limit[:, 1, None, None] * _SIGNS,
            (cov[sites] * scale.prod(axis=1))[:, None, None] * np.outer(_SIGNS, _SIGNS),
        )
        chance = bvn_cdf(a, b, rho)
        tiny = chance < 1e-8  # these need relative accuracy, for the sake of their logarithms
        chance[tiny] = np.exp(bvn_logcdf(a[tiny], b[tiny], rho[tiny]))
        chances[sites] = chance
    return chances


def draw_patterns(chances: Floats, draws: int, rng: np.random.Generator) -> NDArray[np.int8]:
    """Draws (draws, sites, 2) outcomes from the chances of the four patterns."""
    sites = len(chances)
    check_memory(16 * draws * sites, f"{draws:,} draws at {sites:,} sites", "Ask for fewer.")
    bounds = chances.reshape(-1, 4).cumsum(axis=1)[:, :3]
    pattern = (rng.random((draws, len(chances), 1)) >= bounds).sum(axis=2, dtype=np.int8)
    return np.stack([pattern >> 1, pattern & 1], axis=2)

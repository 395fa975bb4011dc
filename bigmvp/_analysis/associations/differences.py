"""Tests whether a pair's correlation is the same at several levels of a factor.

Under the uniform prior, each level's posterior turns any correlation into a normal score. The
model's statistic is the least sum of the levels' squared scores that one value can give. It follows
the posteriors' skew where outcomes are rare, but takes the sites as independent. The units' own
statistic does not. Unless the sites are the units, the smaller of the two counts.
"""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions, Singles
from ..._native import runtime
from ..._stage1 import Margins
from ..._stage2 import PairModel
from ...priors._z_prior import symmetric_beta
from .discoveries import needed_z
from .levels import Replication
from .unit_contrast import UnitContrast, corr_scores

# An outcome counts at a level with so many presences and absences: fewer are far from χ².
_LEAST_OF_EACH = 5
_SCORES = np.array([-3.5, -2.5, -1.25, 0, 1.25, 2.5, 3.5])  # at which the posteriors are read
# The statistics are dear, so a rough one must first reach this share of the least z.
_SCREEN = 0.75
_PAIRS_AT_ONCE, _CELLS_AT_ONCE = 2**14, 2**15
_NEGLIGIBLE = 1e-15  # products of smaller numbers would be subnormal in float32, and slow


class DifferenceTest:
    def __init__(
        self, margins: Margins, replication: Replication, marginals: str, threads: int | None
    ) -> None:
        if marginals == "laplace":
            margins = replace(margins, cells=margins.cells.at_mode())
        cells, levels = margins.cells, replication.levels
        sites = [*map(levels.sites, range(len(levels.labels)))]
        parts = [*map(margins.at_sites, sites)]
        self._models = [PairModel(x, symmetric_beta(1), "fast", threads) for x in parts]
        self._telling = np.array([x.cells.best_split()[1] for x in parts]) >= _LEAST_OF_EACH
        self._telling &= replication.enough[:, None]
        residuals = np.empty((2, *cells.limit.shape), np.float32)  # and their variances
        for some in cells.batches():
            found = np.array(cells.take(some).residuals())
            residuals[:, some] = found * (np.abs(found) > _NEGLIGIBLE)
        self._residuals = [
            residuals.take(own, axis=2) * telling[:, None]
            for own, telling in zip(sites, self._telling, strict=True)
        ]
        self._cells, self._variances = cells, residuals[1].copy()
        self._threads, self._step = (
            runtime.thread_count(threads),
            _CELLS_AT_ONCE // len(levels.codes) + 1,
        )
        self._contrast = UnitContrast(replication) if replication.is_grouped else None
        self.rank = np.arange(len(margins.coef))

    def screen(self, rows: Positions, columns: Positions, least_z: float) -> Flags:
        sums = (x[:, rows] @ x[:, columns].swapaxes(1, 2) for x in self._residuals)
        return _may_differ(sums, len(self._residuals), least_z)

    def log_p(self, pairs: Pairs, least_z: float) -> Floats:
        """Returns log p-values, or 0 if the levels differ by clearly less than `least_z` sds."""
        from scipy.special import chdtrc, ndtr

        telling = self._telling[:, pairs.first] & self._telling[:, pairs.second]
        freedom, log_p = telling.sum(axis=0) - 1, np.zeros(len(pairs.first))
        sums = (self._sums(x, pairs) for x in self._residuals)
        at = np.flatnonzero(_may_differ(sums, len(self._residuals), least_z))
        for start in range(0, len(at), _PAIRS_AT_ONCE):
            some = at[start : start + _PAIRS_AT_ONCE]
            statistic, common = self._statistic(pairs.take(some), telling[:, some])
            far = chdtrc(freedom[some], statistic) <= 2 * ndtr(-needed_z(least_z))
            some, statistic, common = some[far], statistic[far], common[far]
            if self._contrast and len(some):
                own = self._by_units(self._contrast, pairs.take(some), telling[:, some], common)
                # The data chose the contrast, so by Scheffé's rule it has the levels' freedom.
                statistic = np.minimum(statistic, own**2)
            log_p[some] = np.log(chdtrc(freedom[some], statistic).clip(min=1e-300))
        return log_p

    def _sums(self, residuals: Singles, pairs: Pairs) -> Singles:
        """Returns a level's scores at 0 and their information, as `screen` does for a block."""
        found, step = np.empty((2, len(pairs.first)), np.float32), 8 * self._step
        for start in range(0, len(pairs.first), step):
            j, k = pairs.take(at := slice(start, start + step))
            found[:, at] = np.einsum("aji,aji->aj", residuals.take(j, 1), residuals.take(k, 1))
        return found

    def _by_units(
        self, contrast: UnitContrast, pairs: Pairs, telling: Flags, common: Floats
    ) -> Floats:
        def batch(start: int) -> Floats:
            some = pairs.take(at := slice(start, start + self._step))
            weights = np.multiply(*(self._variances[x] for x in some), dtype=float)
            scores = corr_scores(self._cells, some, common[at])
            return contrast.normal_scores(scores, weights, telling[:, at])

        with ThreadPoolExecutor(self._threads) as pool:
            return np.hstack([*pool.map(batch, range(0, len(common), self._step))])

    def _statistic(self, pairs: Pairs, telling: Flags) -> tuple[Floats, Floats]:
        """Returns the model's statistic, and the common correlation that gives it."""
        from scipy.special import ndtr

        knots = np.tile(_SCORES[:, None], (len(telling), 1, len(pairs.first)))
        for own, model, some in zip(knots, self._models, telling, strict=True):
            found = model.quantiles(pairs.take(some), ndtr(_SCORES).tolist())
            own[:, some] = np.arcsin(found.values)
        low, high = np.full((2, len(pairs.first)), [[-np.pi / 2], [np.pi / 2]])
        for _ in range(30):  # bisection on the slope of the sum
            scores, slopes = _scores_at(middle := (low + high) / 2, knots)
            rising = (scores * slopes * telling).sum(axis=0) > 0
            low, high = np.where(rising, low, middle), np.where(rising, middle, high)
        return np.nan_to_num((scores**2 * telling).sum(axis=0)), np.sin(middle).clip(-0.999, 0.999)


def _may_differ(levels: Iterable[Singles], count: int, least_z: float) -> Flags:
    """Compares the levels' estimates r after one step from 0, given each score and its information.

    A strong correlation is better known than the information at 0 says, by about 1 − r².
    """
    from scipy.special import chdtri, ndtr

    squares: Any = 0
    scores = weights = telling = squares
    for score, weight in levels:
        squares += score**2 / (weight + _NEGLIGIBLE)
        scores += score
        weights += weight
        telling += weight > 0
    least = np.append([np.inf] * 2, chdtri(np.arange(1, count), 2 * ndtr(-least_z))).astype("f4")
    common = scores / (weights + _NEGLIGIBLE)
    share = (_SCREEN * (1 - common.clip(-1, 1) ** 2)) ** 2
    return np.asarray((squares - common * scores) / (share + _NEGLIGIBLE) >= least[telling])


def _scores_at(values: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Interpolates each level's normal score, and its slope, linearly in and beyond the knots."""
    piece = (knots[:, 1:-1] < values).sum(axis=1)
    left, right = (np.take_along_axis(knots, piece[:, None] + x, axis=1)[:, 0] for x in (0, 1))
    slopes = np.diff(_SCORES)[piece] / (right - left).clip(min=1e-12)
    return _SCORES[piece] + slopes * (values - left), slopes

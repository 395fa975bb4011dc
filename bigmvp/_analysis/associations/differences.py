"""Tests whether a pair's correlation is the same at several levels of a factor.

Under the uniform prior, each level's posterior turns any correlation into a normal score.
The statistic is the least sum of the levels' squared scores that one value can give. It is χ²
where the posteriors are normal, and follows their skew where outcomes are rare.
"""

from dataclasses import replace

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions
from ..._stage1 import Margins
from ..._stage2 import PairModel
from ...priors._z_prior import symmetric_beta

# An outcome counts at a level with so many presences and absences: fewer are far from χ².
_LEAST_OF_EACH = 5
_SCORES = np.array([-3.5, -2.5, -1.25, 0, 1.25, 2.5, 3.5])  # at which the posteriors are read
# The quantiles are dear, so the means and sds must first reach this share of the least z.
_SCREEN = 0.75
_PAIRS_AT_ONCE = 2**14


class DifferenceTest:
    def __init__(self, levels: list[Margins], marginals: str, threads: int | None) -> None:
        if marginals == "laplace":
            levels = [replace(x, cells=x.cells.at_mode()) for x in levels]
        self._models = [PairModel(x, symmetric_beta(1), "fast", threads) for x in levels]
        self._telling = np.array([x.cells.best_split()[1] for x in levels]) >= _LEAST_OF_EACH
        self.rank = np.arange(len(levels[0].coef))

    def screen(self, rows: Positions, columns: Positions, least_z: float) -> Flags:
        """Finds the pairs that count at two levels or more."""
        return np.asarray(self._telling[:, rows].T @ self._telling[:, columns].astype(float) > 1)

    def log_p(self, pairs: Pairs, least_z: float) -> Floats:
        """Returns log p-values, or 0 if the levels differ by clearly less than `least_z` sds."""
        from scipy.special import chdtrc, ndtr

        telling = self._telling[:, pairs.first] & self._telling[:, pairs.second]
        freedom, log_p = telling.sum(axis=0) - 1, np.zeros(len(pairs.first))
        at = np.flatnonzero(freedom > 0)
        normal = self._normal_statistic(pairs.take(at), telling[:, at])
        at = at[chdtrc(freedom[at], normal / _SCREEN**2) < 2 * ndtr(-least_z)]
        for start in range(0, len(at), _PAIRS_AT_ONCE):
            some = at[start : start + _PAIRS_AT_ONCE]
            statistic = self._statistic(pairs.take(some), telling[:, some])
            log_p[some] = np.log(chdtrc(freedom[some], statistic).clip(min=1e-300))
        return log_p

    def _normal_statistic(self, pairs: Pairs, telling: Flags) -> Floats:
        """Returns Σ (mean − common mean)² / sd² over the levels, as for normal posteriors."""
        mean, weight = np.zeros((2, *telling.shape))
        for level, (model, some) in enumerate(zip(self._models, telling, strict=True)):
            mean[level, some], sd = model.listed(pairs.take(some)).values
            weight[level, some] = sd**-2
        common = (weight * mean).sum(axis=0) / weight.sum(axis=0)
        return np.asarray((weight * (mean - common) ** 2).sum(axis=0))

    def _statistic(self, pairs: Pairs, telling: Flags) -> Floats:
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
        return np.asarray(np.nan_to_num((scores**2 * telling).sum(axis=0)))


def _scores_at(values: Floats, knots: Floats) -> tuple[Floats, Floats]:
    """Interpolates each level's normal score, and its slope, linearly in and beyond the knots."""
    piece = (knots[:, 1:-1] < values).sum(axis=1)
    left, right = (np.take_along_axis(knots, piece[:, None] + x, axis=1)[:, 0] for x in (0, 1))
    slopes = np.diff(_SCORES)[piece] / (right - left).clip(min=1e-12)
    return _SCORES[piece] + slopes * (values - left), slopes

"""Judges a difference between levels by how a pair's scores vary between independent units.

A site's score is the slope of its log likelihood in the correlation, at the value that is common to
the levels. The levels' mean scores give a contrast, and the units' sums give it Welch's t.
"""

from itertools import product

import numpy as np

from ..._base import Flags, Floats, Pairs
from ..._data import Units
from ..._native import core, runtime
from ..._stage1 import Cells
from .levels import Replication

_TINY, _ROUNDING = 1e-100, 1e-6
_FARTHEST = 1e3  # stands for an infinite end
# The units' own correlations are bounded, which gives t heavier tails than Student's. With all its
# degrees of freedom, eight plots at each level gave twice too many p-values under 1e-4.
_SHARE_OF_FREEDOM = 0.8


def corr_scores(cells: Cells, pairs: Pairs, corr: Floats) -> Floats:
    """Returns each site's ∂ log P / ∂ corr, as (pairs, sites).

    By Plackett's identity, a rectangle's chance has for its slope the densities at its corners.
    """
    scale = cells.scale[pairs.first] * cells.scale[pairs.second]
    rho, lower = scale * corr[:, None], cells.lower
    ours, theirs = (
        [cells.limit[x]] + ([] if lower is None else [lower[x].clip(min=-_FARTHEST)]) for x in pairs
    )
    if lower is None:
        log_chance = np.empty(rho.size)
        a, b = ours[0].ravel(), theirs[0].ravel()
        core.bvn(runtime.variant(), True, a, b, rho.ravel(), log_chance)
    else:
        ends = lower[pairs.first], ours[0], lower[pairs.second], theirs[0], rho
        log_chance = core.rectangle_log(runtime.variant(), *(x.ravel() for x in ends))
    spread, slope = 1 - rho**2, np.zeros(rho.shape)
    for (i, a), (j, b) in product(enumerate(ours), enumerate(theirs)):
        log_ratio = -(a**2 + (b - rho * a) ** 2 / spread) / 2 - log_chance.reshape(rho.shape)
        slope += (-1) ** (i + j) * np.exp(log_ratio.clip(-100, 100))
    return np.asarray(scale * slope / (2 * np.pi * np.sqrt(spread)))


class UnitContrast:
    def __init__(self, replication: Replication) -> None:
        levels, self._units, columns, _ = replication
        self._columns = np.ascontiguousarray(columns.T * (np.abs(columns.T) > _ROUNDING))
        self._levels = Units("levels", levels.codes)
        keys = self._units.codes * self._levels.size + levels.codes
        keys, codes = np.unique(keys, return_inverse=True)
        self._parts, self._level_of = Units("parts of units", codes), keys % self._levels.size

    def normal_scores(self, scores: Floats, weights: Floats, telling: Flags) -> Floats:
        """Compares the `telling` levels, from (pairs, sites) scores and their information.

        A unit draws a level's mean towards itself by its share of that level's information, so its
        residual is stretched, as in Bell and McCaffrey's estimate. The degrees of freedom are
        Satterthwaite's: few, if a few units hold most of what is known of the contrast.
        """
        from scipy.special import ndtri, stdtr

        totals = self._levels.sums(weights).clip(min=_TINY)
        means = self._levels.sums(scores) / totals
        departures = _centred(means, totals * telling.T) * telling.T
        contrast = _centred(np.einsum("pl,li->pi", departures, self._columns), weights)
        shares = self._parts.sums(weights) / totals[:, self._level_of]
        stretch = ((1 - shares).clip(min=_ROUNDING) ** -0.5)[:, self._parts.codes]
        residuals = scores - weights * means[:, self._levels.codes]
        t = np.abs((contrast * scores).sum(axis=1)) / self._norm(contrast * residuals * stretch)
        information = contrast**2 * weights
        freedom = (information.sum(axis=1) / self._norm(information * stretch)) ** 2
        return np.asarray(-ndtri(stdtr(_SHARE_OF_FREEDOM * freedom.clip(min=_ROUNDING), -t)))

    def _norm(self, values: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self._units.sums(values), axis=1).clip(min=_TINY))


def _centred(values: Floats, weights: Floats) -> Floats:
    total = weights.sum(axis=1, keepdims=True).clip(min=_TINY)
    return np.asarray(values - (values * weights).sum(axis=1, keepdims=True) / total)

"""The score test of zero correlation, as csrc/stage2/independence.h makes it.

A pair's score is Σ_i u_ji u_ki, where u is a cell's score. Given outcome k's cells, its variance is
Σ_i var(u_ji) u_ki², with j the more predictable of the two.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions, Singles, check_memory
from ..._native import core, runtime
from ..._stage1 import Cells

_NEGLIGIBLE = 1e-18  # products of smaller numbers would be subnormal in float32, and slow
_SLACK = 0.99  # for the screen's rounding, so that no result depends on the BLAS
_NUMBERS_AT_ONCE = 2**18


class Scores:
    """Holds each cell's `Cells.score_form`, for `cuts` cutpoints. `form_of` gives a batch's."""

    def __init__(
        self, cells: Cells, cuts: int, form_of: Callable[[slice], list[Floats]], threads: int
    ) -> None:
        outcomes, sites = cells.limit.shape
        shape = 2 * cuts + 1, outcomes, -(-sites // core.WIDEST) * core.WIDEST
        what = f"Testing {outcomes:,} outcomes in {cuts + 1} classes"
        check_memory(8 * shape[0] * outcomes * shape[2], what, "Fit fewer classes or outcomes.")
        self.form, self._cells, self._threads = np.zeros(shape), cells, threads
        for rows in cells.batches():
            for layer, values in zip(self.form, form_of(rows), strict=True):
                layer[rows, :sites] = values

    def screen(self, rows: Positions, columns: Positions, least_z: float) -> Flags:
        """Finds the pairs whose score may be beyond `least_z` sds, by two matrix products."""
        seen, variances = self._in_float32
        others = seen[columns]
        scores = seen[rows] @ others.T
        scores *= scores
        return np.asarray(scores > (_SLACK * least_z) ** 2 * variances[rows] @ (others**2).T)

    @cached_property
    def _in_float32(self) -> Singles:
        """The cells' scores and their variances, as (2, q, n)."""
        found = np.empty((2, *self.form.shape[1:]), np.float32)
        for rows in self._cells.batches():
            chances, jumps = np.split(self.form[:-1, rows], 2)
            parts, seen = chances * jumps, self.form[-1, rows]
            variances = (parts * jumps).sum(axis=0) - parts.sum(axis=0) ** 2
            found[0, rows] = seen * (seen**2 > _NEGLIGIBLE)
            found[1, rows] = variances * (variances > _NEGLIGIBLE)
        return found

    def log_p(self, pairs: Pairs, least_z: float) -> Floats:
        """Returns two-sided log p-values, or 0 for a score within `least_z` of its sds."""
        rarer = self._cells.rank[pairs.first] < self._cells.rank[pairs.second]
        j, k = np.where(rarer, pairs, pairs[::-1])
        return core.independence(runtime.variant(), self.form, j, k, least_z, self._threads)

    def less(self, shift: Floats, variance: Floats | float, pairs: Pairs, log_p: Floats) -> Floats:
        """Returns the log p-values of (z − shift) / sqrt(1 + variance), where z is the signed
        normal score of `log_p`. A score that this takes across 0 gets a p-value of 1."""
        from scipy.special import log_ndtr, ndtri_exp

        side = np.sign(self.by_batch(lambda j, k: inner(self.form[-1, j], self.form[-1, k]), pairs))
        z = (-ndtri_exp(log_p - np.log(2)) - side * shift) / np.sqrt(1 + variance)
        return np.asarray(np.log(2) + log_ndtr(-z.clip(min=0)))

    def by_batch(self, compute: Callable[[Positions, Positions], Floats], pairs: Pairs) -> Floats:
        """Calls `compute` on so few pairs at a time that their cells stay in the cache."""
        step = _NUMBERS_AT_ONCE // self.form.shape[2] + 1
        starts = range(0, max(len(pairs.first), 1), step)
        return np.hstack([compute(*pairs.take(slice(x, x + step))) for x in starts])


def inner(ours: Floats, theirs: Floats) -> Floats:
    return np.asarray(np.einsum("ji,ji->j", ours, theirs))

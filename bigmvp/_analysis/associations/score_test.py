"""The test of a pair's independence: that of csrc/stage2/independence.h, guarded against leaks."""

from functools import cached_property

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions, Singles, check_memory
from ..._native import core, runtime
from ..._stage1 import Margins
from .depth_leak import DepthLeak
from .leaks import Leak, leaks_of

_NEGLIGIBLE = 1e-18  # products of smaller numbers would be subnormal in float32, and slow
_SLACK = 0.99  # for the screen's rounding, so that no result depends on the BLAS
_NUMBERS_AT_ONCE = 2**18


class ScoreTest:
    def __init__(
        self,
        margins: Margins,
        marginals: str,
        threads: int | None,
        only: Positions | None = None,
        by_depth: bool = False,
    ) -> None:
        """`only` are the sites that count. `by_depth` is whether the fit adjusted for it."""
        cells, (outcomes, sites) = margins.cells, margins.limit.shape
        shape = 2 * cells.cut_count + 1, outcomes, -(-sites // core.WIDEST) * core.WIDEST
        what = f"Testing {outcomes:,} outcomes in {cells.cut_count + 1} classes"
        check_memory(8 * shape[0] * outcomes * shape[2], what, "Fit fewer classes or outcomes.")
        self._cells = np.zeros(shape)
        for rows in cells.batches():
            some = cells.take(rows).at_mode() if marginals == "laplace" else cells.take(rows)
            self._cells[:, rows, :sites] = some.score_form()
        self.rank, self._batches = margins.cells.rank, margins.cells.batches()
        self._threads = runtime.thread_count(threads)
        counted = np.isin(np.arange(sites), np.arange(sites) if only is None else only)
        self._cells[..., np.flatnonzero(~counted)] = 0
        leaks = leaks_of(margins, threads)
        self._groups = next((leak for leak in leaks if leak.is_of_groups), None)
        self._leaks: list[Leak | DepthLeak] = [*leaks]
        if by_depth and cells.shows_depth_error:
            self._leaks.append(DepthLeak(self._cells))
        if self._groups:
            self._within = np.zeros((3, *self._cells.shape[1:]))
            for rows in margins.cells.batches():
                self._within[:, rows, :sites] = self._groups.cells_within_groups(rows, counted)

    def screen(self, rows: Positions, columns: Positions, least_z: float) -> Flags:
        """The scores and their variances are matrix products. The rows rank below the columns."""
        residuals, variances = self._factors
        others = residuals[columns]
        scores = residuals[rows] @ others.T
        scores *= scores
        return np.asarray(scores > (_SLACK * least_z) ** 2 * variances[rows] @ (others**2).T)

    @cached_property
    def _factors(self) -> Singles:
        """(2, q, n): the residuals, and their variances."""
        found = np.empty((2, *self._cells.shape[1:]), np.float32)
        for rows in self._batches:
            chances, jumps = np.split(self._cells[:-1, rows], 2)
            parts, residuals = chances * jumps, self._cells[-1, rows]
            variances = (parts * jumps).sum(axis=0) - parts.sum(axis=0) ** 2
            found[0, rows] = residuals * (residuals**2 > _NEGLIGIBLE)
            found[1, rows] = variances * (variances > _NEGLIGIBLE)
        return found

    def log_p(self, pairs: Pairs, least_z: float) -> Floats:
        """0 for a pair whose score is within `least_z` of its sds."""
        log_p = self._log_p(self._cells, pairs, least_z)
        for leak in self._leaks:
            at = np.flatnonzero(log_p < 0)
            at = at[leak.reaches(pairs.take(at))]
            guarded = (
                self._log_p(self._within, pairs.take(at), least_z)
                if leak is self._groups
                else self._allowing_for(leak, pairs.take(at), log_p[at])
            )
            log_p[at] = np.maximum(log_p[at], guarded)
        return log_p

    def _allowing_for(self, leak: Leak | DepthLeak, pairs: Pairs, log_p: Floats) -> Floats:
        """The p-values once the leak is taken off the scores."""
        from scipy.special import log_ndtr, ndtri_exp

        residuals = self._cells[-1]
        side, step = np.empty(len(log_p)), _NUMBERS_AT_ONCE // residuals.shape[1] + 1
        for start in range(0, len(side), step):
            j, k = pairs.take(some := slice(start, start + step))
            side[some] = np.sign(np.einsum("ji,ji->j", residuals[j], residuals[k]))
        shift, variance = leak.shift(pairs)
        z = (-ndtri_exp(log_p - np.log(2)) - side * shift) / np.sqrt(1 + variance)
        return np.asarray(np.log(2) + log_ndtr(-z.clip(min=0)))

    def _log_p(self, cells: Floats, pairs: Pairs, least_z: float) -> Floats:
        rarer = self.rank[pairs.first] < self.rank[pairs.second]
        first, second = np.where(rarer, pairs, pairs[::-1])
        return core.independence(runtime.variant(), cells, first, second, least_z, self._threads)

"""Which pairs are associated, with the false discovery rate held.

Each pair gets the p-value of csrc/stage2/independence.h, and Benjamini and Hochberg's rule selects
among them. Only their histogram and the smallest of them are held, however many they are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._base import Floats, Pairs, Positions, ordered, progress_bar, some_pairs, two_sided_z
from .._native import core, runtime
from .._stage1 import Margins, at_mode
from .._tiles import check_room_for_table
from .class_scores import class_scores
from .depth_leak import DepthLeak
from .leaks import Leak, leaks_of

_STRIP, _STRIP_ROWS = 32, 2**14  # outcomes: a strip's columns stay in the cache
_BIN, _BINS = 0.005, 8000  # of log p, down from the rate; the cutoff is a bin's edge
_PILOT_PAIRS, _PILOT_ABOVE = 20_000, 10**6
_HELD = 2**22  # pairs, in the first pass
_SUREST = 30.0  # as a limit; a cell that is surer than this would overflow


@dataclass(frozen=True)
class Discoveries:
    fdr: float
    tested: int
    count: int  # of the selected pairs, of which `pairs` may be only the most significant
    pairs: Pairs  # the most significant first
    log_p: Floats

    def covers(self, fdr: float, most: int | None) -> bool:
        return fdr == self.fdr and len(self.log_p) >= min(self.count, most or self.count)

    def q_values(self) -> Floats:
        """Each pair's least rate that would select it."""
        ranked = np.exp(self.log_p) * self.tested / np.arange(1, len(self.log_p) + 1)
        return np.minimum.accumulate(ranked[::-1])[::-1].clip(max=self.fdr)


class PairTest(Protocol):
    rank: Positions  # of the outcomes, in the order in which their pairs go fastest

    def log_p(self, pairs: Pairs, least_z: float) -> Floats: ...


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
        from scipy.special import ndtr

        outcomes, sites = margins.limit.shape
        # For each cell: the chance of its less likely value, the jump there, and the residual.
        self._cells = np.zeros((3, outcomes, -(-sites // core.WIDEST) * core.WIDEST))
        if margins.cuts:
            self._cells = class_scores(margins, marginals, self._cells.shape[2])
        for rows in [] if margins.cuts else margins.batches():
            limit, scale = margins.limit[rows], margins.scale[rows]
            if marginals == "laplace":
                limit, scale = at_mode(limit, scale)
            limit = limit.clip(-_SUREST, _SUREST)
            chance, density = ndtr(-np.abs(limit)), np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi)
            jump = np.where(limit < 0, scale, -scale) * density / (chance * (1 - chance))
            self._cells[:, rows, :sites] = chance, jump, jump * ((limit < 0) - chance)
        self.rank, self._threads = margins.rank, runtime.thread_count(threads)
        counted = np.isin(np.arange(sites), np.arange(sites) if only is None else only)
        self._cells[..., np.flatnonzero(~counted)] = 0
        leaks = leaks_of(margins, threads)
        self._groups = next((leak for leak in leaks if leak.is_of_groups), None)
        self._leaks: list[Leak | DepthLeak] = [*leaks]
        if by_depth and margins.cuts:
            self._leaks.append(DepthLeak(self._cells))
        if self._groups:
            self._within = np.zeros((3, *self._cells.shape[1:]))
            for rows in margins.batches():
                self._within[:, rows, :sites] = self._groups.cells_within_groups(rows, counted)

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
        side = np.sign([residuals[j] @ residuals[k] for j, k in zip(*pairs, strict=True)])
        shift, variance = leak.shift(pairs)
        z = (-ndtri_exp(log_p - np.log(2)) - side * shift) / np.sqrt(1 + variance)
        return np.asarray(np.log(2) + log_ndtr(-z.clip(min=0)))

    def _log_p(self, cells: Floats, pairs: Pairs, least_z: float) -> Floats:
        rarer = self.rank[pairs.first] < self.rank[pairs.second]
        first, second = np.where(rarer, pairs, pairs[::-1])
        return core.independence(runtime.variant(), cells, first, second, least_z, self._threads)


def discover(
    test: PairTest,
    listed: Pairs | None,
    fdr: float,
    most: int | None,
    progress: bool | None,
) -> Discoveries:
    """Among the `listed` pairs, or among all. At least the `most` significant are returned."""
    outcomes = len(test.rank)
    tested = outcomes * (outcomes - 1) // 2 if listed is None else len(listed.first)

    least_z = _least_z(
        fdr if listed is not None or tested < _PILOT_ABOVE else _cutoff_bound(test, fdr)
    )

    def scan(held: int) -> tuple[Positions, Positions, Floats]:
        """The histogram of p-values under the rate, and the smallest ones with their keys."""
        bar = top = np.log(fdr)
        counts, keys, values = np.zeros(_BINS, np.int64), [np.empty(0, np.int64)], [np.empty(0)]
        with progress_bar(progress, "Testing pairs", tested) as advance:
            for pairs in _strips(test.rank) if listed is None else [listed]:
                log_p = test.log_p(pairs, least_z)
                bins = (top - log_p[log_p <= top]) / _BIN
                counts += np.bincount(bins.clip(max=_BINS - 1).astype(int), minlength=_BINS)
                keys.append(pairs.take(log_p <= bar).keys())
                values.append(log_p[log_p <= bar])
                if sum(map(len, keys)) > 2 * held:
                    key, value = _smallest(keys, values, held)
                    keys, values, bar = [key], [value], value[-1]
                advance(len(log_p))
        return counts, *_smallest(keys, values, held)

    counts, keys, log_p = scan(held := max(most or 0, _HELD))
    below = counts[::-1].cumsum()[::-1]
    passing = np.exp(-_BIN * np.arange(_BINS)) <= below / max(tested, 1)
    count = int(below[passing.argmax()]) if passing.any() else 0
    if most is None and count > held:
        check_room_for_table(count, "Ask for the most significant, as with top=100_000.")
        _, keys, log_p = scan(count)
    return Discoveries(fdr, tested, count, Pairs.of_keys(keys[:count]), log_p[:count])


def _least_z(p: float) -> float:
    """A score within this many sds is taken not to reach `p`. That can only lose discoveries."""
    return 0.8 * two_sided_z(max(p, 1e-15))


def _cutoff_bound(test: PairTest, fdr: float) -> float:
    """A p-value that the cutoff will hardly exceed, from a sample of the pairs."""
    pilot = some_pairs(len(test.rank), _PILOT_PAIRS, np.random.default_rng(0))
    p, bound = np.exp(test.log_p(pilot, _least_z(fdr))), fdr
    for _ in range(5):
        bound = fdr * min(1.5 * ((p <= bound).sum() + 20) / len(p), 1)
    return bound


def _strips(rank: Positions) -> Iterator[Pairs]:
    """Every pair once."""
    ranked = np.argsort(rank)
    for left in range(0, len(ranked), _STRIP):
        columns = np.arange(left, min(left + _STRIP, len(ranked)))
        for top in range(0, columns[-1], _STRIP_ROWS):
            rows = np.arange(top, min(top + _STRIP_ROWS, columns[-1]))
            down, across = np.nonzero(rows[:, None] < columns)
            yield ordered(ranked[top + down], ranked[left + across])


def _smallest(keys: list[Positions], values: list[Floats], most: int) -> tuple[Positions, Floats]:
    key, value = np.concatenate(keys), np.concatenate(values)
    order = np.argsort(value, kind="stable")[:most]
    return key[order], value[order]

"""Which pairs are associated, with the false discovery rate held.

Each pair gets a p-value, and Benjamini and Hochberg's rule selects among them. Only their histogram
and the smallest of them are held, however many they are.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Protocol

import numpy as np

from ..._base import (
    Flags,
    Floats,
    Pairs,
    Positions,
    check_between,
    check_count,
    one_blas_thread,
    ordered,
    progress_bar,
    some_pairs,
    two_sided_z,
)
from ..._native import runtime
from ..._tiles import check_room_for_table

_SIDE, _BLOCKS_AT_ONCE = 512, 8  # of the blocks that are screened
_BIN, _BINS = 0.005, 8000  # of log p, down from the rate; the cutoff is a bin's edge
_PILOT_PAIRS, _PILOT_ABOVE = 20_000, 10**6
_DEAR_PILOT_ABOVE, _PAIRS_PER_PILOT = 1000, 10  # a dear test gains from a small pilot too
_HELD = 2**22  # pairs, in the first pass
# A score below this share of a p-value's normal quantile is not tested: tails are seldom so light.
_LEAST_SHARE_OF_Z = 0.8
# The pilot's count of small p-values is raised by these, so that its bound hardly ever falls short.
_PILOT_MARGIN, _PILOT_SPARE = 1.5, 20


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
        """Returns the least false discovery rate that would select each pair."""
        ranked = np.exp(self.log_p) * self.tested / np.arange(1, len(self.log_p) + 1)
        return np.minimum.accumulate(ranked[::-1])[::-1].clip(max=self.fdr)


class PairTest(Protocol):
    rank: Positions  # of the outcomes; in a pair, the one that ranks lower is the screen's row

    def screen(self, rows: Positions, columns: Positions, least_z: float) -> Flags:
        """Returns (rows, columns) flags, which are False only where `log_p` would be 0."""

    def log_p(self, pairs: Pairs, least_z: float) -> Floats: ...


@dataclass
class Selector:
    """Selects pairs by a test, and keeps the latest selection for the next table or plot."""

    make_test: Callable[[], PairTest]  # a test holds large arrays, so it is not kept
    listed: Pairs | None
    progress: bool | None
    threads: int | None
    dear: bool = False
    _latest: Discoveries | None = None

    def at(self, fdr: float, top: int | None) -> Discoveries:
        fdr = check_between("fdr", fdr, 0, 1)
        top = None if top is None else check_count("top", top, 1)
        found = self._latest
        if found is None or not found.covers(fdr, top):
            test = self.make_test()
            found = discover(test, self.listed, fdr, top, self.progress, self.threads, self.dear)
            self._latest = found
        return found


def discover(
    test: PairTest,
    listed: Pairs | None,
    fdr: float,
    most: int | None,
    progress: bool | None,
    threads: int | None,
    dear: bool = False,
) -> Discoveries:
    """Selects among the `listed` pairs, or among all, and keeps at least the `most` significant."""
    outcomes = len(test.rank)
    tested = outcomes * (outcomes - 1) // 2 if listed is None else len(listed.first)

    piloted = listed is None and tested >= (_DEAR_PILOT_ABOVE if dear else _PILOT_ABOVE)
    least_z = _least_z(_cutoff_bound(test, fdr, tested) if piloted else fdr)

    def scan(held: int) -> tuple[Positions, list[Positions], list[Floats]]:
        """Counts the p-values under the rate by bin, and keeps the smallest with their keys."""
        bar = top = np.log(fdr)
        counts, keys, values = np.zeros(_BINS, np.int64), [np.empty(0, np.int64)], [np.empty(0)]
        with progress_bar(progress, "Testing pairs", tested) as advance:
            parts = _screened(test, least_z, threads) if listed is None else [(listed, tested)]
            for pairs, count in parts:
                log_p = test.log_p(pairs, least_z)
                bins = (top - log_p[log_p <= top]) / _BIN
                counts += np.bincount(bins.clip(max=_BINS - 1).astype(int), minlength=_BINS)
                keys.append(pairs.take(log_p <= bar).keys())
                values.append(log_p[log_p <= bar])
                if sum(map(len, keys)) > 2 * held:
                    key, value = _smallest(keys, values, held)
                    keys, values, bar = [key], [value], value[-1]
                advance(count)
        return counts, keys, values

    counts, keys, values = scan(held := max(most or 0, _HELD))
    below = counts[::-1].cumsum()[::-1]
    passing = np.exp(-_BIN * np.arange(_BINS)) <= below / max(tested, 1)
    count = int(below[passing.argmax()]) if passing.any() else 0
    if most is None and count > held:
        check_room_for_table(count, "Ask for the most significant, as with top=100_000.")
        _, keys, values = scan(held := count)
    key, log_p = _smallest(keys, values, min(count, held))
    return Discoveries(fdr, tested, count, Pairs.of_keys(key), log_p)


def _least_z(p: float) -> float:
    """Returns the sds within which a score is taken not to reach `p`. That can only lose pairs."""
    return _LEAST_SHARE_OF_Z * two_sided_z(max(p, 1e-15))


def needed_z(least_z: float) -> float:
    """Takes the margin off `least_z` again, for a p-value that has been computed in full."""
    return least_z / _LEAST_SHARE_OF_Z


def _cutoff_bound(test: PairTest, fdr: float, tested: int) -> float:
    """Finds from a sample of the pairs a p-value that the cutoff will hardly exceed."""
    count = min(_PILOT_PAIRS, tested // _PAIRS_PER_PILOT)
    pilot = some_pairs(len(test.rank), count, np.random.default_rng(0))
    p, bound = np.exp(test.log_p(pilot, _least_z(fdr))), fdr
    for _ in range(5):
        bound = fdr * min(_PILOT_MARGIN * ((p <= bound).sum() + _PILOT_SPARE) / len(p), 1)
    return bound


def _screened(test: PairTest, least_z: float, threads: int | None) -> Iterator[tuple[Pairs, int]]:
    """Yields the pairs that pass the screen, in parts, each with the number screened."""

    def passing(corner: tuple[int, int]) -> tuple[Positions, int]:
        rows, columns = (ranked[x : x + _SIDE] for x in corner)
        wanted = test.rank[rows, None] < test.rank[columns]
        at = np.flatnonzero(wanted & test.screen(rows, columns, least_z))
        down, across = np.divmod(at, len(columns))
        return ordered(rows[down], columns[across]).keys(), int(np.count_nonzero(wanted))

    ranked = np.argsort(test.rank)
    corners = list(combinations_with_replacement(range(0, len(ranked), _SIDE), 2))
    with ThreadPoolExecutor(runtime.thread_count(threads)) as pool:
        for start in range(0, len(corners), _BLOCKS_AT_ONCE):
            with one_blas_thread():
                found = list(pool.map(passing, corners[start : start + _BLOCKS_AT_ONCE]))
            yield Pairs.of_keys(np.concatenate([x[0] for x in found])), sum(x[1] for x in found)


def _smallest(keys: list[Positions], values: list[Floats], most: int) -> tuple[Positions, Floats]:
    key, value = np.concatenate(keys), np.concatenate(values)
    if most < len(value):
        near = value <= np.partition(value, most)[most]
        key, value = key[near], value[near]
    order = np.argsort(value, kind="stable")[:most]
    return key[order], value[order]

"""The correlations that a fit computes up front, and where it keeps them."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from ._cautions import warn_of_pairs
from ._correlations import PairModel, Path, Summary
from ._pairs import Pairs, all_pairs, tiles
from ._runtime import check_memory
from ._types import Floats, Label, Positions

_BYTES_PER_ROW = 200  # of a table of pairs, at the peak of building it


def check_room_for_matrices(outcomes: int, remedy: str) -> None:
    check_memory(16 * outcomes**2, f"The correlations of {outcomes:,} outcomes", remedy)


def _matrices(outcomes: int, parts: Iterable[tuple[Pairs, Summary]]) -> tuple[Floats, Floats]:
    """Symmetric matrices of means and sds, with NaN at the pairs that are in no part."""
    mean, sd = np.full((outcomes, outcomes), np.nan), np.full((outcomes, outcomes), np.nan)
    np.fill_diagonal(mean, 1.0)
    np.fill_diagonal(sd, 0.0)
    for (first, second), summary in parts:
        mean[first, second] = mean[second, first] = summary.mean
        sd[first, second] = sd[second, first] = summary.sd
    return mean, sd


def _count_paths(summary: Summary) -> Positions:
    return np.bincount(summary.path, minlength=len(Path))


class AllPairs:
    """Every pair, as two dense matrices."""

    def __init__(self, model: PairModel, labels: list[Label]) -> None:
        self.outcomes = len(labels)
        self.path_counts = np.zeros(len(Path), np.int64)
        self.matrices = _matrices(self.outcomes, self._tiles(model, labels))

    def _tiles(self, model: PairModel, labels: list[Label]) -> Iterable[tuple[Pairs, Summary]]:
        for pairs in tiles(self.outcomes):
            summary = model.summarise(pairs)
            warn_of_pairs(labels, pairs, summary)
            self.path_counts += _count_paths(summary)
            yield pairs, summary

    @property
    def pairs(self) -> Pairs:
        count = self.outcomes * (self.outcomes - 1) // 2
        check_memory(
            _BYTES_PER_ROW * count,
            f"A table of {count:,} pairs",
            "Read fit.corr and fit.corr_sd, or fit with pairs=[(j, k), ...].",
        )
        return all_pairs(self.outcomes)

    def rows(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The means and sds of these pairs."""
        return self.matrices[0][pairs], self.matrices[1][pairs]


class ListedPairs:
    """Some pairs. The matrices are built only if asked for, as there may be no room for them."""

    def __init__(self, model: PairModel, labels: list[Label], pairs: Pairs) -> None:
        self.outcomes = len(labels)
        self.pairs = pairs
        self._summary = model.summarise(pairs)
        self.path_counts = _count_paths(self._summary)
        warn_of_pairs(labels, pairs, self._summary)

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        check_room_for_matrices(self.outcomes, "Read the listed pairs from fit.corr_table().")
        return _matrices(self.outcomes, [(self.pairs, self._summary)])

    def rows(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """The means and sds of these pairs; NaN for those that were not listed."""
        place = self.pairs.places_of(pairs)
        mean, sd = (np.append(x, np.nan)[place] for x in (self._summary.mean, self._summary.sd))
        return mean, sd


Estimates = AllPairs | ListedPairs

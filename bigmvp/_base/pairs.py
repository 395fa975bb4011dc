"""Which pairs of outcomes: all of them, some at random, or those that the user lists."""

import numbers
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np

from .errors import InputError
from .messages import name_some, quote
from .types import Flags, Label, Positions


class Pairs(NamedTuple):
    """Pairs of outcomes by their positions, with first < second."""

    first: Positions
    second: Positions

    def take(self, which: Flags | Positions | slice) -> "Pairs":
        return Pairs(self.first[which], self.second[which])

    def keys(self) -> Positions:
        """Gives each pair one number, and these ascend in the order of `np.triu_indices`."""
        return self.first << 32 | self.second

    @classmethod
    def of_keys(cls, keys: Positions) -> "Pairs":
        return cls(keys >> 32, keys & (2**32 - 1))


Wanted = Literal["all"] | Pairs | None


def ordered(some: Positions, others: Positions) -> Pairs:
    return Pairs(np.minimum(some, others), np.maximum(some, others))


def places_among(keys: Positions, pairs: Pairs) -> Positions:
    """Where each pair is among the ascending `keys`; -1 if it is not."""
    if not len(keys):
        return np.full(len(pairs.first), -1, np.int64)
    wanted = pairs.keys()
    place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.where(keys[place] == wanted, place, -1).astype(np.int64)


def all_pairs(outcomes: int) -> Pairs:
    return Pairs(*(x.astype(np.int64, copy=False) for x in np.triu_indices(outcomes, 1)))


def one_pair(first: int, second: int) -> Pairs:
    return Pairs(np.array([first], np.int64), np.array([second], np.int64))


def some_pairs(outcomes: int, most: int, rng: np.random.Generator) -> Pairs:
    """Every pair, or if there are more than `most`, so many at random. They come in order."""
    count = outcomes * (outcomes - 1) // 2
    if count <= most:
        return all_pairs(outcomes)
    ranks = np.sort(rng.choice(count, most, replace=False))
    rows = np.arange(outcomes, dtype=np.int64)
    row_starts = rows * (2 * outcomes - rows - 1) // 2
    first = np.searchsorted(row_starts, ranks, side="right") - 1
    return Pairs(rows[first], ranks - row_starts[first] + first + 1)


class OutcomeIndex:
    """Finds outcomes by position or by label."""

    def __init__(self, labels: list[Label]) -> None:
        self._labels = labels
        self._position: dict[Label, int] = {str(label): j for j, label in enumerate(labels)}
        self._position.update({label: j for j, label in enumerate(labels)})

    def position(self, outcome: Any) -> int:
        count = len(self._labels)
        try:
            labelled = self._position.get(outcome)
        except TypeError:  # not hashable, so not a label
            labelled = None
        if isinstance(outcome, numbers.Integral) and -count <= int(outcome) < count:
            position = int(outcome) % count
            if labelled in (None, position):
                return position
            raise InputError(
                f"{outcome} is the position of one outcome and the label of another. "
                f"Give labels as text, such as '{outcome}'."
            )
        if labelled is None:
            raise InputError(
                f"There is no outcome {quote(outcome)}. Give a position from 0 to {count - 1}, "
                f"or a label: {name_some(self._labels, 5)}."
            )
        return labelled

    def pair(self, j: Any, k: Any) -> tuple[int, int]:
        first, second = sorted((self.position(j), self.position(k)))
        if first == second:
            raise InputError(
                f"The pair ({quote(j)}, {quote(k)}) names one outcome twice; give two outcomes."
            )
        return first, second

    def pairs(self, listed: Any) -> Pairs:
        """Each listed pair once, in the order of `np.triu_indices`."""
        if isinstance(listed, str) or not isinstance(listed, Iterable):
            raise InputError(f"pairs is {quote(listed)}; give 'all', None or a list of (j, k).")
        found = set()
        for place, entry in enumerate(listed):
            two = tuple(entry) if isinstance(entry, Iterable) and not isinstance(entry, str) else ()
            if len(two) != 2:
                raise InputError(
                    f"pairs[{place}] is {quote(entry)}, not a pair. Give a list of (j, k)."
                )
            found.add(self.pair(*two))
        return Pairs(*np.array(sorted(found), np.int64).reshape(-1, 2).T.copy())

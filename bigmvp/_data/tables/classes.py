"""Cuts each ordinal outcome's values into a few classes."""

from dataclasses import dataclass

import numpy as np

from ..._base import (
    COVER_CODES,
    FAMILIES,
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    caution,
    check_choice,
    check_count,
    check_flag,
    counted,
    name_some,
    option,
    refuse_both,
)
from ..._native import core
from .amounts import Amounts, Order

USUAL_CLASSES = 4
MOST_CLASSES = core.MOST_CUTS + 1

_ROUNDING = 2.0**-23


def check_family(family: object, classes: object, binarize: object) -> int | None:
    """Return the most classes that an outcome may have, or None for a binary fit."""
    check_choice("family", family, FAMILIES)
    count, ordinal = check_count("classes", classes, 2), option("family", "ordinal")
    if family == "binary":
        if count != USUAL_CLASSES:
            raise InputError(f"{option('classes', count)} needs {ordinal}. Add it.")
        return None
    refuse_both(check_flag("binarize", binarize), ordinal=True)
    if count > MOST_CLASSES:
        raise InputError(
            f"classes is {count}; give at most {MOST_CLASSES}. More than 8 add next to nothing."
        )
    return count


@dataclass(frozen=True)
class Classes:
    """The least and the greatest value that each class was seen to hold."""

    least: Floats  # (q, classes), with NaN past an outcome's last class
    most: Floats
    orders: list[Order]

    @classmethod
    def of(cls, amounts: Amounts, count: int, labels: list[Label]) -> "Classes":
        values, with_zero = amounts.values, (amounts.values == 0).any(axis=1)
        has_absences = bool(with_zero.any())  # if not, as with ratings from 1, none is looked for
        ends = np.full((2, len(values), count), np.nan)
        for j, (row, order) in enumerate(zip(values, amounts.orders, strict=True)):
            found = _ends(row[row == row], count, order, has_absences)
            ends[:, j, : found.shape[1]] = found
        graded = (ends[1, :, 1:] > 0) & (ends[1, :, 1:] != 1)
        if (with_zero & graded.any(axis=1)).any():  # not just ratings beside binary outcomes
            _warn_of_lowest(ends[0, :, 0] > 0, labels)
        return cls(ends[0], ends[1], amounts.orders)

    @property
    def count(self) -> int:
        return int(self.most.shape[1])

    def signs(self, values: Floats, outcomes: Positions | slice = slice(None)) -> Signs:
        """Code values by class: −1 lowest, then 1, 2, …, and 0 missing. One in a gap goes up."""
        most, sign = self.most[outcomes].copy(), np.zeros(values.shape, np.int8)
        # 0.3 in float32 is above 0.3 in float64, and must not pass into the next class.
        gap = (self.least[outcomes, 1:] - most[:, :-1]) / 4
        most[:, :-1] += np.fmin(_ROUNDING * most[:, :-1], gap)
        for c in range(self.count - 1):
            has_next = np.isfinite(most[:, c + 1, None]) | (c == 0)
            sign += (values > most[:, c, None]) & has_next
        return np.asarray(sign - (values <= most[:, :1]), np.int8)

    def sizes(self) -> str:
        """Describe the numbers of classes, as in "4 for 30 outcomes, 2 for 1 outcome"."""
        counts = np.bincount(np.isfinite(self.most).sum(axis=1).clip(min=2)).tolist()
        return ", ".join(
            [f"{x} for {counted(n, 'outcome')}" for x, n in enumerate(counts) if n][::-1]
        )

    def text(self, outcome: int, number: int, least: bool = False) -> str:
        """Describe the values in one class of an outcome, as in "3 to 17", or only the least."""
        order = self.orders[outcome]
        ends = (x[outcome, number] for x in (self.least, self.most)[: 2 - least])
        return " to ".join(dict.fromkeys(order[int(x)] if order else _spell(x) for x in ends))


def _spell(value: float) -> str:
    """Print a number without the digits that a float32 gains as a float64."""
    short = f"{value:.7g}"
    is_single = value % 1 and float(np.float32(short)) == value
    return short if is_single else f"{value:.10g}"


def _ends(values: Floats, count: int, order: Order, has_absences: bool) -> Floats:
    """Return each class's least and greatest value. Absence is a class, even if it never came."""
    distinct, sizes = np.unique(values, return_counts=True)
    is_cut = len(distinct) > count
    needs_zero = (
        len(distinct) < 2 or order == COVER_CODES or (is_cut and not order and has_absences)
    )
    if needs_zero and not (distinct == 0).any():
        distinct, sizes = np.append(0, distinct), np.append(0, sizes)
    if distinct[0] == 0:
        last = [0, *(1 + at for at in _last_of_each(sizes[1:], count - 1))]
    else:
        last = _last_of_each(sizes, count)
    return np.array([distinct[[0, *(at + 1 for at in last[:-1])]], distinct[last]])


def _last_of_each(sizes: Positions, count: int) -> list[int]:
    """Split values of these frequencies into runs of about equal size. Each run takes its share of
    what is left, so that a value with many ties does not cost the others their classes."""
    if len(sizes) <= count:
        return [*range(len(sizes))]
    totals, last, taken = sizes.cumsum(), [-1], 0
    for left in range(count, 1, -1):
        open_to = totals[last[-1] + 1 : len(sizes) - left + 1]
        miss = np.abs(open_to - taken - (totals[-1] - taken) / left)
        last.append(last[-1] + 1 + int(miss.argmin()))
        taken = totals[last[-1]]
    return [*last[1:], len(sizes) - 1]


def _warn_of_lowest(above_zero: Flags, labels: list[Label]) -> None:
    if named := [labels[j] for j in np.flatnonzero(above_zero)]:
        caution(
            "Some outcomes have few values and no zero, or never their first category: "
            f"{name_some(named)}. Their least value is their lowest class, so their predictions "
            "are of a higher value, and not of presence."
        )

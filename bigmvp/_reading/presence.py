"""Turns the outcomes' cells into presences and absences."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Floats, counted, option
from .options import DECIMALS, Source
from .table import Table
from .values import TRUTHS, Kind, number

Presence = NDArray[np.int8]  # 0, 1 or MISSING
MISSING, _COUNT, _NO_VALUE = -1, 2, 3
_CELLS_AT_ONCE = 2**22


@dataclass(frozen=True)
class Coding:
    binarize: bool
    blanks: str | None

    def meanings(self, table: Table) -> Presence:
        """Of each of the sheet's words."""
        amounts = _amounts(table)
        meanings = np.where(table.sheet.kinds == Kind.MISSING, MISSING, _NO_VALUE).astype(np.int8)
        meanings[amounts > 0] = _COUNT
        meanings[amounts == 0], meanings[amounts == 1] = 0, 1
        return meanings

    def totals(self, table: Table, axis: int) -> Floats | None:
        """The sums of its counts along an axis, or None if it holds only presences."""
        if not (self.meanings(table) == _COUNT)[table.codes].any():
            return None
        amounts = np.nan_to_num(_amounts(table))
        codes = table.codes if axis else table.codes.T
        step = max(_CELLS_AT_ONCE // codes.shape[1], 1)
        parts = (amounts[codes[at : at + step]].sum(axis=1) for at in range(0, len(codes), step))
        return np.concatenate([*parts])

    def presence(self, table: Table) -> Presence:
        presence = self.meanings(table)[table.codes]
        if (presence == _NO_VALUE).any():
            raise table.refuse(
                *_first(presence == _NO_VALUE),
                "Give 0, 1, a count or NA, and remove columns that are no outcomes. If it means "
                f"missing, give {option('missing', ...)}.",
            )
        if (counts := presence == _COUNT).any():
            if not self.binarize:
                remedy = f"Give 0, 1 or NA, or turn counts into presence with {option('binarize')}."
                raise table.refuse(*_first(counts), remedy)
            table.source.note("Every value above 0 was read as a presence.")
            presence[counts] = 1
        return presence

    def settle_blanks(self, source: Source, presence: Presence, blank: Flags) -> None:
        """A table without a single absence has probably left them blank."""
        if not blank.any():
            return
        if self.blanks == "absent":
            source.note(f"Read {counted(blank.sum(), 'blank cell')} as absences.")
            presence[blank] = 0
        elif self.blanks is None and not (presence == 0).any():
            raise source.error(f"it has no zeros, and {either_blanks(int(blank.sum()), 'blank')}")


def _amounts(table: Table) -> Floats:
    """Of each of the sheet's words; NaN for one that is no amount."""
    sheet, marks = table.sheet, [table.source.decimal] if table.source.decimal else DECIMALS
    amounts = np.full(len(sheet.words), np.nan)
    for at in np.flatnonzero(np.isin(sheet.kinds, [Kind.NUMBER, Kind.TRUTH])):
        word = sheet.words[at]
        readings = [TRUTHS.get(word.lower(), number(word, mark)) for mark in marks]
        if 0 <= (value := next((x for x in readings if x == x), -1)) < math.inf:
            amounts[at] = value
    return amounts


def either_blanks(count: int, how: str) -> str:
    return (
        f"its {counted(count, f'{how} cell')} may be absences or missing values. Give "
        f"{option('blanks', 'absent')} or {option('blanks', 'missing')}."
    )


def _first(flags: Flags) -> tuple[int, int]:
    return divmod(int(flags.argmax()), int(flags.shape[1]))

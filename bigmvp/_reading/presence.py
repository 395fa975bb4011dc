"""Turns the outcomes' cells into presences and absences."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from .._base import Flags, counted, option
from .options import DECIMALS, Source
from .table import Table
from .values import TRUTHS, Kind, number

Presence = NDArray[np.int8]  # 0, 1 or MISSING
MISSING, _COUNT, _NO_VALUE = -1, 2, 3


@dataclass(frozen=True)
class Coding:
    binarize: bool
    blanks: str | None

    def meanings(self, table: Table) -> Presence:
        """Of each of the sheet's words."""
        sheet, marks = table.sheet, [table.source.decimal] if table.source.decimal else DECIMALS
        meanings = np.full(len(sheet.words), _NO_VALUE, np.int8)
        meanings[sheet.kinds == Kind.MISSING] = MISSING
        for at in np.flatnonzero(np.isin(sheet.kinds, [Kind.NUMBER, Kind.TRUTH])):
            word = sheet.words[at]
            readings = [TRUTHS.get(word.lower(), number(word, mark)) for mark in marks]
            if 0 <= (value := next((x for x in readings if x == x), -1)) < math.inf:
                meanings[at] = value if value in (0, 1) else _COUNT
        return meanings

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


def either_blanks(count: int, how: str) -> str:
    return (
        f"its {counted(count, f'{how} cell')} may be absences or missing values. Give "
        f"{option('blanks', 'absent')} or {option('blanks', 'missing')}."
    )


def _first(flags: Flags) -> tuple[int, int]:
    return divmod(int(flags.argmax()), int(flags.shape[1]))


def as_frame(
    presence: Presence, sites: "pd.Index[Any] | None", outcomes: list[str]
) -> pd.DataFrame:
    missing = presence == MISSING
    values = np.where(missing, np.float32("nan"), presence) if missing.any() else presence
    return pd.DataFrame(values, sites, outcomes, copy=False)

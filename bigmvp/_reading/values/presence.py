"""Turns the outcomes' cells into presences and absences."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..._base import Flags, Floats, Positions, counted, name_some, option
from ..formats.cells import (
    BLANK,
    DECLARED_MISSING,
    TRUTHS,
    Kind,
    marks_needed,
    name_the_mark,
    number,
    takes_either_mark,
)
from ..formats.sheet import Codes, Sheet
from ..formats.table import Table
from ..options import DECIMALS, Request, Source
from .codes import check_numbers, refuse_codes, warn_of_codes

Presence = NDArray[np.int8]  # 0, 1 or MISSING
MISSING, COUNT, _NO_VALUE = -1, 2, 3

_SAID = TRUTHS | {"detected": 1, "positive": 1, "not detected": 0, "notdetected": 0, "negative": 0}
_LEAST_BLANKS, _FAR_MORE = 10, 4  # that are asked about, if they are this many times the zeros
_CELLS_AT_ONCE = 2**22
_ANY_MARK = ("semicolon", "tab")  # the separators that are also used with decimal commas


@dataclass(frozen=True)
class Coding:
    """Tells what each of a sheet's words says of an outcome."""

    source: Source
    sheet: Sheet
    request: Request

    @cached_property
    def _two_readings(self) -> Flags:
        """Flags the counts whose value hangs on a decimal mark that the user has not named."""
        if self.source.decimal or not self.request.takes_counts:
            return np.zeros(len(self.sheet.words), bool)
        return np.fromiter(map(takes_either_mark, self.sheet.words), bool)

    @cached_property
    def _mark(self) -> str:
        by_comma = self._two_readings.any() and marks_needed(self.sheet.words) == {"comma"}
        return self.source.decimal or ("comma" if by_comma else "point")

    @cached_property
    def numbers(self) -> Floats:
        """Gives each word's number as it is written, whatever the user declares, or NaN."""
        marks = sorted(DECIMALS, key=lambda mark: mark != self._mark)
        found = np.full(len(self.sheet.words), np.nan)
        for at in np.flatnonzero(self.sheet.kinds == Kind.NUMBER):
            readings = (number(self.sheet.words[at], mark) for mark in marks)
            found[at] = next(x for x in readings if x == x)
        return found

    @cached_property
    def _folded(self) -> NDArray[np.object_]:
        return np.array([word.lower() for word in self.sheet.words], object)

    def matches(self, code: str) -> Flags:
        """Flags the words that spell a code, in any case or as the same number."""
        return np.asarray((self._folded == code.lower()) | (self.numbers == number(code, "point")))

    @cached_property
    def declared(self) -> Floats:
        """Gives 1 or 0 for the user's codes of presence and absence, and NaN for other words."""
        words, found = self.sheet.words, np.full(len(self.sheet.words), np.nan)
        codes = dict.fromkeys(self.request.present, 1) | dict.fromkeys(self.request.absent, 0)
        for code, value in codes.items():
            found[self.matches(code)] = value
        for code, value in codes.items():  # two codes may differ in case alone
            found[words == code] = value
        return found

    @cached_property
    def amounts(self) -> Floats:
        """Gives the amount that each word stands for, or NaN."""
        amounts = np.where((self.numbers >= 0) & (self.numbers < math.inf), self.numbers, np.nan)
        if any(number(code, "point") > 0 for code in self.request.absent):
            amounts[amounts > 1] = np.nan  # the numbers are codes, so none is a count
        for at in np.flatnonzero(np.isin(self.sheet.kinds, [Kind.TRUTH, Kind.WORD])):
            amounts[at] = _SAID.get(self.sheet.words[at].lower(), np.nan)
        return np.where(np.isnan(self.declared), amounts, self.declared)

    @cached_property
    def meanings(self) -> Presence:
        meanings = np.where(self.sheet.kinds == Kind.MISSING, MISSING, _NO_VALUE).astype(np.int8)
        meanings[self.amounts > 0] = COUNT
        meanings[self.amounts == 0], meanings[self.amounts == 1] = 0, 1
        return meanings

    def totals(self, codes: Codes) -> Floats | None:
        """Sums each row's counts, or gives None if they are only presences."""
        if not (self.meanings == COUNT)[codes].any():
            return None
        amounts, step = np.nan_to_num(self.amounts), max(_CELLS_AT_ONCE // codes.shape[1], 1)
        parts = (amounts[codes[at : at + step]].sum(axis=1) for at in range(0, len(codes), step))
        return np.concatenate([*parts])

    def finds(self, codes: Codes) -> tuple[Positions, Positions, Floats]:
        """Lists the row, the column and the amount of each cell above 0."""
        rows, columns = (self.amounts > 0)[codes].nonzero()
        return rows, columns, self.amounts[codes[rows, columns]]

    def presence(self, table: Table, whole: bool = True) -> Presence:
        """Reads each cell as 0, 1 or MISSING. A `whole` table lists every site and outcome."""
        used, presence = table.used(), self.meanings[table.codes]
        unknown = used & (self.meanings == _NO_VALUE)
        if unknown.any() or any(code.isalpha() for code in self.request.present):
            unknown |= self._lone_letters(used)
        if unknown.any():
            raise refuse_codes(table, unknown, self.request.ordinal)
        if (counts := used & (self.meanings == COUNT)).any():
            numbers = np.where(used & np.isnan(self.declared), self.numbers, np.nan)
            absences = (self.meanings[used] == 0).any() or not whole
            absences |= self.request.blanks == "absent" and (self.meanings[used] == MISSING).any()
            if self.request.ordinal:
                self._refuse_two_readings(table, used)
                warn_of_codes(table, numbers, absences)
            else:
                check_numbers(table, numbers, counts, absences, self.request.binarize)
                table.source.note("Every value above 0 was read as a presence.")
            presence[presence == COUNT] = 1
        return presence

    def _refuse_two_readings(self, table: Table, used: Flags) -> None:
        """Refuses a count such as 1.530, unless other values show the decimal mark."""
        words, doubtful = self.sheet.words, used & self._two_readings
        if not doubtful.any() or (needed := marks_needed(words[used])) == {self._mark}:
            return
        if not needed and self._mark == "point" and not self.sheet.form.startswith(_ANY_MARK):
            doubtful &= ["," in word for word in words]
        if doubtful.any():
            row, column = np.argwhere(doubtful[table.codes])[0].tolist()
            raise table.refuse(row, column, name_the_mark())

    def _lone_letters(self, used: Flags) -> Flags:
        """Flags an F or N with no T or Y, which among other codes may be "frequent" or a nest."""
        words = self._folded
        lone = [no for no, yes in ("ft", "ny") if yes not in words[used]]
        return np.asarray(used & np.isin(words, lone) & np.isnan(self.declared))

    def settle_blanks(self, codes: Codes, presence: Presence) -> None:
        """Reads blanks as the user says, and asks if they may be the absences."""
        if not (blank := presence == MISSING).any():
            return
        if self.request.blanks == "absent":
            blank = self._truly_blank(codes, blank)
            self.source.note(f"Read {counted(blank.sum(), 'blank cell')} as absences.")
            presence[blank] = 0
        elif self.request.blanks is None:
            self._question_blanks(codes, presence == 0, blank, presence == 1)

    def _question_blanks(self, codes: Codes, zeros: Flags, blank: Flags, found: Flags) -> None:
        if self.request.lowest_may_be_present and (self.sheet.words[codes] == "").any():
            zeros &= ~self.matches(self.request.order[0])[codes]
        typed = int(zeros.sum())
        either = either_blanks(int(blank.sum()), "blank")
        if not typed:
            raise self.source.error(f"it has no zeros, and {either}")
        blank &= (self.sheet.words != DECLARED_MISSING)[codes]
        if (count := int(blank.sum())) < _LEAST_BLANKS:
            return
        # Rows or columns with blanks and no 0: one recorder may have typed what another left out.
        unfilled = [
            blank.sum(at) * (found.any(at) & ~zeros.any(at) & (blank.sum(at) > 2))
            for at in range(blank.ndim)
        ]
        few = count > _FAR_MORE * typed and typed <= found.sum()
        if few or (count > typed and any(np.mean(x > 0) > 0.5 for x in unfilled)):
            raise self.source.error(f"it has only {counted(typed, 'zero')}, and {either}")
        if count > typed or any(2 * x.sum() > count for x in unfilled):
            self.source.caution(f"blanks were read as missing, but {either}")

    def _truly_blank(self, codes: Codes, missing: Flags) -> Flags:
        """Flags the empty cells alone if others hold NA, since the two then differ in meaning."""
        spelled = {code: self.sheet.words[code] for code in np.unique(codes[missing])}
        named = [code for code, word in spelled.items() if word not in BLANK]
        if len(named) in (0, len(spelled)):
            return missing
        words = [spelled[code] for code in named if spelled[code] != DECLARED_MISSING]
        if words:
            self.source.caution(
                f"its blank cells were read as absences, but {name_some(words)} as missing. If "
                f"those are absences too, give {option('absent', words)}."
            )
        return missing & ~np.isin(codes, named)


def either_blanks(count: int, how: str) -> str:
    return (
        f"its {counted(count, f'{how} cell')} may be absences or missing values. Give "
        f"{option('blanks', 'absent')} or {option('blanks', 'missing')}."
    )

"""Holds a file's cells as text. Each distinct text is held once, so wide tables stay small."""

import datetime
import math
from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base import Flags, Positions
from ..options import Source
from .cells import DECLARED_MISSING, Kind, kind_of, tidy, without_percent
from .limits import check_cells, check_room

SAMPLE_ROWS = 200  # enough to tell what a column holds

_ZERO_DECIMALS = [mark + "0" * count for mark in ".," for count in range(1, 7)]
_BYTES_PER_WORD = 300

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Sheet:
    form: str  # such as "comma-separated"
    words: NDArray[np.object_]  # the distinct cells; the first is empty
    kinds: NDArray[np.uint8]  # the Kind of each
    codes: Codes  # (rows, columns): places among the words, padded with 0
    lengths: Positions  # how many cells each row had
    lines: Positions  # where each row ends in the file
    headed: bool = False  # whether its format says that it is a header and rows, and no more
    types: Mapping[str, str] = field(default_factory=dict)  # that it declares, by heading

    def valued(self, codes: Codes) -> Flags:
        """Flags the columns of these rows that hold more values than words."""
        kinds = self.kinds[codes[-SAMPLE_ROWS:]]
        values = ((kinds == Kind.NUMBER) | (kinds == Kind.TRUTH)).sum(axis=0)
        return np.asarray(values > (kinds == Kind.WORD).sum(axis=0))

    def rows(self, which: Flags) -> "Sheet":
        codes, lengths, lines = self.codes[which], self.lengths[which], self.lines[which]
        return replace(self, codes=codes, lengths=lengths, lines=lines)


class Vocabulary:
    """Gives each distinct cell a code, as a reader meets it."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._code_of: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
        self._checked = 2**20

    def codes(self, cells: Iterable[str]) -> Iterator[int]:
        if len(self._code_of) > self._checked:
            self._checked += self._checked // 2
            check_room(self._source, self._checked * _BYTES_PER_WORD)
        return map(self._code_of.__getitem__, cells)

    def sheet(self, form: str, codes: Codes, lines: Positions | None = None) -> Sheet:
        """Makes the sheet, and overwrites `codes`. Without `lines`, they are a header and rows."""
        source = self._source
        missing = {f"{code}{end}" for code in source.missing for end in ("", *_ZERO_DECIMALS)}
        place_of: dict[str, int] = defaultdict(count().__next__)
        tidied = (DECLARED_MISSING if x and x in missing else x for x in map(tidy, self._code_of))
        if source.in_percent:
            tidied = (x if x in source.codes else without_percent(x) for x in tidied)
        places = np.fromiter(map(place_of.__getitem__, tidied), np.int32)
        step = max(2**22 // max(codes.shape[1], 1), 1)
        for start in range(0, len(codes), step):
            codes[start : start + step] = places[codes[start : start + step]]

        kinds, words = np.fromiter(map(kind_of, place_of), np.uint8), np.array([*place_of], object)
        if declared := {code.lower() for code in source.codes}:
            kinds[(kinds == Kind.WORD) & [word.lower() in declared for word in words]] = Kind.TRUTH
        numbers = np.arange(len(codes)) + 1 if lines is None else lines
        lengths = np.full(len(codes), codes.shape[1])
        return Sheet(form, words, kinds, codes, lengths, numbers, lines is None)


def sheet_of(source: Source, form: str, rows: Iterable[tuple[int, Sequence[str]]]) -> Sheet:
    """Makes a sheet from each row's line number and cells."""
    vocabulary, flat, counts, lines = Vocabulary(source), array("i"), array("q"), array("q")
    for line, row in rows:
        flat.extend(vocabulary.codes(row))
        counts.append(len(row))
        lines.append(line)
    lengths, width = np.array(counts), max(counts, default=0)
    check_cells(source, len(lengths), width)
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < lengths[:, None]] = np.asarray(flat)
    return replace(vocabulary.sheet(form, codes, np.array(lines)), lengths=lengths)


def text_of(value: Any) -> str:
    """Writes a typed cell as a text file would have it."""
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return "NA" if math.isnan(value) else str(int(value) if whole else value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return "" if value is None else str(value)

"""Holds a sheet's table: the cells under its header, without titles, footnotes or empty space."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..._base import Flags, InputError, Positions, quote
from ..options import Source
from .cells import kind_of, plain
from .sheet import Codes, Sheet


@dataclass(frozen=True)
class Table:
    source: Source
    sheet: Sheet
    header: list[str] | None
    codes: Codes
    lines: Positions  # in the file, of each row
    columns: Positions  # and of each column, counted from 1
    gaps: Positions  # the lines among the rows that have every cell, all empty
    hints: Mapping[int, str] = field(default_factory=dict)  # for a refusal of these lines
    key: tuple[int, ...] = ()  # the file's columns whose cells are joined in the first here

    @property
    def width(self) -> int:
        return len(self.columns)

    @property
    def names(self) -> list[str]:
        return self.header or [""] * self.width

    @property
    def key_columns(self) -> list[int]:
        return [at for number in self.key for at in np.flatnonzero(self.columns == number).tolist()]

    def cells(self, column: int) -> list[str]:
        cells: list[str] = self.sheet.words[self.codes[:, column]].tolist()
        return cells

    def kinds(self, column: int) -> NDArray[np.uint8]:
        return self.sheet.kinds[self.codes[:, column]]

    def distinct(self, column: int) -> int:
        return len(np.unique(self.codes[:, column]))

    def used(self) -> Flags:
        """Flags those of the sheet's words that the table holds."""
        used = np.zeros(len(self.sheet.words), bool)
        used[self.codes] = True
        return used

    def first_of(self, *headings: str) -> int | None:
        """Finds the column with the first of these plain headings that the table has."""
        own = [*map(plain, self.names)]
        return next((own.index(heading) for heading in headings if heading in own), None)

    def without(self, columns: Iterable[int | None]) -> "Table":
        unwanted = [at for at in columns if at is not None]
        return self.only(np.delete(np.arange(self.width), unwanted).tolist()) if unwanted else self

    def only(self, kept: list[int]) -> "Table":
        header = self.header and [self.header[at] for at in kept]
        return replace(self, header=header, codes=self.codes[:, kept], columns=self.columns[kept])

    def rows(self, which: Flags | Positions | slice) -> "Table":
        return replace(self, codes=self.codes[which], lines=self.lines[which])

    def with_cells(self, column: int, cells: Iterable[str]) -> "Table":
        """Replaces a column's cells, by texts that the sheet need not have."""
        code_of, codes = {word: at for at, word in enumerate(self.sheet.words)}, self.codes.copy()
        codes[:, column] = [code_of.setdefault(cell, len(code_of)) for cell in cells]
        words = np.array([*code_of], object)
        more = np.fromiter(map(kind_of, words[len(self.sheet.words) :]), np.uint8)
        sheet = replace(self.sheet, words=words, kinds=np.append(self.sheet.kinds, more))
        return replace(self, sheet=sheet, codes=codes)

    def with_gaps(self) -> "Table":
        """Adds a row of missing values for each empty line."""
        at = np.searchsorted(self.lines, self.gaps)
        codes, lines = np.insert(self.codes, at, 0, axis=0), np.insert(self.lines, at, self.gaps)
        return replace(self, codes=codes, lines=lines, gaps=self.gaps[:0])

    def name_of(self, column: int) -> str:
        """Names a column in a message, by its heading or else its number."""
        return quote(self.names[column]) if self.names[column] else str(self.columns[column])

    def refuse(self, row: int, column: int, remedy: str) -> InputError:
        cell = quote(self.sheet.words[self.codes[row, column]][:60])
        hint = self.hints.get(line := int(self.lines[row]), "")
        return self.source.error(
            f"column {self.name_of(column)} holds {cell}.{hint} {remedy}", line
        )

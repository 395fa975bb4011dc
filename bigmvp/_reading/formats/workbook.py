"""Reads a sheet of an xlsx workbook, holding only the cells that are filled."""

from array import array
from collections.abc import Iterator
from contextlib import closing
from typing import IO, Any

import numpy as np

from ..._base import Flags, Positions, counted, ignoring_warnings, name_some, quote, require
from ..options import Source
from .cells import Kind, tidy
from .limits import MOST_SPANNED, check_cells
from .sheet import Sheet, Vocabulary, text_of

_FAR_COLUMNS, _FAR_ROWS = 100, 1000  # so many empty ones end a table


def read_workbook(source: Source, stream: IO[bytes]) -> Sheet:
    openpyxl = require("openpyxl", f"Reading {source.path}", "xlsx")

    def opened(computed: bool) -> Any:
        return closing(openpyxl.load_workbook(stream, read_only=True, data_only=computed))

    vocabulary, found = Vocabulary(source), array("i")

    def add(cell: Any, text: str) -> None:
        found.extend((cell.row, cell.column - 1, *vocabulary.codes([text])))

    with ignoring_warnings(), opened(computed=False) as formulas:  # it warns of styles
        title, others = _choose(source, formulas)
        written = {}
        for cell in _cells(source, formulas[title]):
            if cell.data_type == "f":
                written[cell.row, cell.column] = str(getattr(cell.value, "text", cell.value))
            elif cell.value is not None:
                add(cell, text_of(cell.value))
        # A formula that was never computed keeps its text, or it would pass for missing.
        uncomputed = set()
        if written:
            with opened(computed=True) as results:
                for cell in _cells(source, results[title]):
                    if (formula := written.get((cell.row, cell.column))) is None:
                        continue
                    if cell.value is not None:
                        add(cell, text_of(cell.value))
                    elif cell.data_type == "n":  # an empty result is of type "str"
                        add(cell, formula)
                        uncomputed.add(tidy(formula))
    if others:
        source.note(
            f"Its other sheets ({name_some(others, 3)}) were not read. "
            f"To choose one, give {source.option('sheet', others[0])}."
        )

    rows, columns, words = np.asarray(found).reshape(-1, 3).T
    near = _near(source, rows, columns)
    lines, width = _lines(rows[near]), int(columns[near].max(initial=-1)) + 1
    check_cells(source, len(lines), width)
    codes = np.zeros((len(lines), width), np.int32)
    codes[np.searchsorted(lines, rows[near]), columns[near]] = words[near]
    sheet = vocabulary.sheet(f"xlsx, sheet {quote(title)}", codes, lines)
    sheet.kinds[[word in uncomputed for word in sheet.words]] = Kind.ERROR
    return sheet


def _cells(source: Source, page: Any) -> Iterator[Any]:
    """Yields the cells that the file lists. openpyxl pads each row with a shared blank."""
    from openpyxl.cell.read_only import EMPTY_CELL

    page.reset_dimensions()  # some programs write them wrong
    passed = 0
    for row in page.rows:
        if (passed := passed + len(row)) > MOST_SPANNED:
            raise source.error(
                f"its sheet {quote(page.title)} spans more than {MOST_SPANNED:,} cells, which "
                "is the limit for a workbook. Delete the columns to the right of the table, or "
                "save it as CSV."
            )
        yield from (cell for cell in row if cell is not EMPTY_CELL)


def _choose(source: Source, book: Any) -> tuple[str, list[str]]:
    """Gives the title of the sheet to read, and of the others that might have been meant."""
    titles = [page.title for page in book.worksheets]
    if source.sheet is not None:
        if source.sheet not in titles:
            raise source.error(
                f"it has no sheet {quote(source.sheet)}. Choose from {name_some(titles)}."
            )
        return source.sheet, []
    filled = [
        page.title
        for page in book.worksheets
        if page.sheet_state == "visible"
        and any(cell.value is not None for cell in _cells(source, page))
    ]
    if source.role == "traits":
        filled.sort(key=lambda title: "trait" not in title.lower())
    return (filled or titles)[0], filled[1:]


def _near(source: Source, rows: Positions, columns: Positions) -> Flags:
    """Flags the cells of the table, as against strays far to the right of it."""
    from openpyxl.utils import get_column_letter

    used = np.unique(columns)
    ends = used[:-1][np.diff(used) > _FAR_COLUMNS]
    near = columns <= next((end for end in ends if (columns <= end).mean() >= 0.5), np.inf)
    if not near.all():
        first = int(near.argmin())
        source.caution(
            f"left out {counted(int((~near).sum()), 'cell')} far to the right of its table, from "
            f"{get_column_letter(int(columns[first]) + 1)}{rows[first]} on."
        )
    return near


def _lines(rows: Positions) -> Positions:
    """Numbers the rows from the first filled one to the last, cutting long empty stretches."""
    used = np.unique(rows).astype(np.int64)
    steps = np.diff(used, append=used[-1:] + 1)
    spans = np.where(steps > _FAR_ROWS, 2, steps)
    return np.asarray(np.repeat(used - np.cumsum(spans) + spans, spans) + np.arange(spans.sum()))

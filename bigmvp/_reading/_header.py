"""Finds the table in a sheet, and whether its first row is a header."""

import re
from dataclasses import replace

import numpy as np

from .._errors import counted, option, quote
from .._types import Flags, Positions
from ._formats import PARQUET, open_sheet
from ._headings import OUTCOME_HEADINGS, SITE_HEADINGS, counts_up
from ._options import Source
from ._sheet import Codes, Sheet
from ._table import Table
from ._values import Kind, plain

_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 50


def open_table(source: Source) -> Table:
    sheet = open_sheet(source)
    filled = sheet.codes != 0
    rows = np.flatnonzero(filled.any(axis=1))
    if not len(rows):
        raise source.error("it has no data. Give one row per site.")
    extents = filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    rows = rows[~np.isin(sheet.codes[rows, 0], np.flatnonzero(sheet.words == "#q2:types"))]
    if sheet.form != PARQUET:
        rows = _without_footnotes(source, sheet, rows, extents)
        rows = _without_title(source, sheet, rows, extents)
        remarks = [
            row
            for row in rows[1:][extents[rows[1:]] == 1]
            if extents[rows[0]] > 1 and sheet.words[sheet.codes[row, 0]].startswith("#")
        ]
        rows = np.setdiff1d(rows, remarks).astype(int)
    codes = _rectangle(source, sheet, rows, extents)

    columns = np.flatnonzero(codes.any(axis=0))
    among = np.arange(rows[0], rows[-1])
    gaps = among[
        ~filled[among].any(axis=1) & (sheet.lengths[among] >= codes.shape[1] - (len(columns) == 1))
    ]
    table = Table(
        source, sheet, None, codes[:, columns], sheet.lines[rows], columns + 1, sheet.lines[gaps]
    )
    if not (_has_header(table) if source.header is None else source.header):
        if source.header is None:
            source.note(
                "Its first line was read as data. If it is a header, give "
                f"{source.option('header', True)}."
            )
        return table
    if len(rows) == 1:
        raise source.error("it has no data under its header. Give one row per site.")
    header = sheet.words[table.codes[0]].tolist()
    # An empty row just under the header is for the looks.
    gaps = table.gaps if table.width == 1 else table.gaps[table.gaps > table.lines[0]]
    return replace(table.rows(slice(1, None)), header=header, gaps=gaps)


def _valued(sheet: Sheet, codes: Codes) -> Flags:
    """The columns that hold more values than words."""
    kinds = sheet.kinds[codes[-_SAMPLE_ROWS:]]
    values = ((kinds == Kind.NUMBER) | (kinds == Kind.TRUTH)).sum(axis=0)
    return np.asarray(values > (kinds == Kind.WORD).sum(axis=0))


def _without_title(source: Source, sheet: Sheet, rows: Positions, extents: Positions) -> Positions:
    usual, valued = (
        np.median(extents[rows[len(rows) // 2 :]]),
        _valued(sheet, sheet.codes[rows[-_SAMPLE_ROWS:]]),
    )
    worded = sheet.kinds[sheet.codes[rows[: _MOST_TITLE_ROWS + 1]]] == Kind.WORD

    def is_title(at: int) -> bool:
        row, below = rows[at], rows[at + 1]
        remark = sheet.words[sheet.codes[row, 0]].startswith("#")
        narrow = (sheet.codes[row] != 0).sum() < min(usual - 1, usual / 2)
        if narrow or extents[row] < usual - 1:
            return bool(worded[at].any() or remark or (worded[at + 1] & valued).any())
        if not valued.any():  # nothing tells a header from a row, and "#SampleID" is a header
            headed = (
                extents[row] < extents[below]
                and plain(sheet.words[sheet.codes[below, 0]]) in SITE_HEADINGS
            )
            return bool(headed or sheet.words[sheet.codes[row, 0]].startswith("# "))
        above_header = (worded[at + 1] & valued).sum() > valued.sum() / 2
        return bool(above_header and (remark or extents[row] < extents[below]))

    start = next((at for at in range(len(worded) - 1) if not is_title(at)), 0)
    if start:
        text = next(filter(None, sheet.words[sheet.codes[rows[0]]]))
        source.note(f"Skipped {counted(start, 'line')} above the table: {quote(text[:50])}.")
    return rows[start:]


def _without_footnotes(
    source: Source, sheet: Sheet, rows: Positions, extents: Positions
) -> Positions:
    """Lines of one cell at the end, set apart by an empty line or marked as remarks."""
    wide = np.flatnonzero(extents[rows] > 1)
    if not len(wide) or (end := wide[-1] + 1) == len(rows):
        return rows
    text = sheet.words[sheet.codes[rows[end], 0]]
    apart = rows[end] > rows[end - 1] + 1 and sheet.kinds[sheet.codes[rows[end], 0]] == Kind.WORD
    if not (apart or text.startswith("#")):
        return rows
    source.note(f"Skipped {counted(len(rows) - end, 'line')} under the table: {quote(text[:50])}.")
    return rows[:end]


def _rectangle(source: Source, sheet: Sheet, rows: Positions, extents: Positions) -> Codes:
    """The rows' cells. A row may not be longer than the first, nor cut short."""
    first, body = rows[0], rows[1:]
    codes, width = sheet.codes[rows], extents[first]
    if len(body) and _has_row_names(sheet, first, body, extents):
        source.note("Its header is one cell short, so each line was taken to start with a name.")
        codes[0], width = np.roll(codes[0], 1), width + 1
    ragged = (sheet.lengths[body] < width) | (extents[body] > max(width, sheet.lengths[first]))
    if ragged.any():
        row = body[ragged.argmax()]
        raise source.error(
            f"it has {counted(sheet.lengths[row], 'cell')}, and line {sheet.lines[first]} has "
            f"{width:,}. Give every line as many, with quotation marks around any cell that holds "
            f"the separator. If the file is not {sheet.form}, give {option('separator', ...)}.",
            sheet.lines[row],
        )
    return codes[:, : max(width, extents[body].max(initial=0))]


def _has_row_names(sheet: Sheet, first: int, body: Positions, extents: Positions) -> bool:
    """R writes no heading above them."""
    length, names = sheet.lengths[first], sheet.codes[body, 0]
    if sheet.form.startswith("comma") and not counts_up(sheet.words[names].tolist()):
        # A decimal comma makes a cell too many as well.
        headed = plain(sheet.words[sheet.codes[first, 0]]) in SITE_HEADINGS
        if headed or (sheet.kinds[names] != Kind.WORD).any():
            return False
    return bool(
        (sheet.lengths[body] == length + 1).all()
        and extents[body].max() > length
        and len(np.unique(names)) == len(names)
        and not any(re.fullmatch(r"-\d+|-?\d*[.,]\d+", name) for name in sheet.words[names])
    )


def _has_header(table: Table) -> bool:
    sheet, top, body = table.sheet, table.codes[0], table.codes[1:]
    kinds, names = sheet.kinds[top], sheet.words[top].tolist()
    if sheet.form == PARQUET or not len(body):
        return sheet.form == PARQUET or bool((kinds[table.width > 1 :] == Kind.WORD).any())
    valued, below = _valued(sheet, body), sheet.kinds[body[-_SAMPLE_ROWS:]]
    out_of_place = (kinds == Kind.WORD) | (
        (kinds == Kind.TRUTH) & ~(below == Kind.TRUTH).any(axis=0)
    )
    if (out_of_place & valued).any() or not (SITE_HEADINGS | OUTCOME_HEADINGS).isdisjoint(
        plain(name)
        for name, column in zip(names, body.T, strict=True)
        if name and not (column == top[names.index(name)]).any()
    ):
        return True
    recurs = (body == top).any(axis=0)
    if not valued.any():
        return not (recurs & (top != 0)).any()
    return _numbers_are_a_header(table, valued, recurs)


def _numbers_are_a_header(table: Table, valued: Flags, recurs: Flags) -> bool:
    """Outcomes and sites are often numbered."""
    top, body = table.codes[0], table.codes[1:]
    numbers = table.sheet.words[top[valued & (top != 0)]].tolist()
    if (
        top[0] == 0
        and top[1:].all()
        and len(np.unique(body[:, 0])) == len(body)
        and body[:, 0].all()
    ):
        return True  # an empty corner, above names
    if len(set(numbers)) < len(numbers) or not all(map(str.isdigit, numbers)):
        return False
    if table.source.role == "x":
        return len(numbers) > 1 and counts_up(numbers) and not recurs.any()
    if set(numbers[1:]) <= {"0", "1"}:
        return False
    others = body[:, np.flatnonzero(valued)[1:]]
    if set(table.sheet.words[np.unique(others)]) <= {"0", "1", "0.0", "1.0", "", "NA"}:
        return True
    if "0" in numbers and not counts_up(numbers):
        return False
    raise table.source.error(
        "these numbers may be a header or counts. Give "
        f"{table.source.option('header', True)} or {table.source.option('header', False)}.",
        table.lines[0],
    )

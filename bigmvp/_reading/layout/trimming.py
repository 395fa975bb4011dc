"""Finds the table in a sheet, among titles, remarks and empty space."""

import re

import numpy as np

from ..._base import Positions, counted, quote
from ..formats.cells import Kind, plain
from ..formats.sheet import Codes, Sheet
from ..formats.table import Table
from ..options import Source
from ..values.labels import counts_up
from .headings import SITE_HEADINGS

_MOST_TITLE_ROWS = 50


def trim(source: Source, sheet: Sheet) -> Table:
    """Cuts the table out of a sheet. The header, if there is one, is still its first row."""
    filled = sheet.codes != 0
    empty = ~filled.any(axis=1)
    if empty.all():
        raise source.error("it has no data. Give one row per site.")
    rows, extents = np.flatnonzero(~empty), filled.shape[1] - filled[:, ::-1].argmax(axis=1)
    if not sheet.headed:
        title = _without_title if type(source.header) is not int else _from_the_header
        for without in (_without_footnotes, title, _without_remarks):
            rows = without(source, sheet, rows, extents)
    codes = _rectangle(source, sheet, rows, extents)

    columns, among = np.flatnonzero(codes.any(axis=0)), np.arange(rows[0], rows[-1])
    whole = (sheet.lengths[among] >= codes.shape[1]) | (len(columns) == 1)
    gaps = sheet.lines[among[empty[among] & whole]]
    return Table(source, sheet, None, codes[:, columns], sheet.lines[rows], columns + 1, gaps)


def _without_remarks(
    source: Source, sheet: Sheet, rows: Positions, extents: Positions
) -> Positions:
    """Skips the lines of one cell under the header that begin with #."""
    remarks = (extents[rows] == 1) & (extents[rows[0]] > 1)
    remarks[remarks] = [x.startswith("#") for x in sheet.words[sheet.codes[rows[remarks], 0]]]
    if remarks[1:].any():
        source.note(f"Skipped {counted(remarks[1:].sum(), 'line')} that began with #.")
    return np.delete(rows, 1 + np.flatnonzero(remarks[1:]))


def _from_the_header(
    source: Source, sheet: Sheet, rows: Positions, extents: Positions
) -> Positions:
    if source.header not in sheet.lines[rows]:
        raise source.error(
            f"line {source.header} is empty. Give {source.option('header', ...)} the number of the "
            "line that names the columns."
        )
    return rows[sheet.lines[rows].tolist().index(source.header) :]


def _without_title(source: Source, sheet: Sheet, rows: Positions, extents: Positions) -> Positions:
    later = rows[len(rows) // 2 :]
    usual, valued = np.median(extents[later]), sheet.valued(sheet.codes[later])
    worded = sheet.kinds[sheet.codes[rows[: _MOST_TITLE_ROWS + 1]]] == Kind.WORD

    def is_title(at: int) -> bool:
        row, below = rows[at], rows[at + 1]
        start, next_start = sheet.words[sheet.codes[[row, below], 0]]
        remark = start.startswith("#")
        narrow = (sheet.codes[row] != 0).sum() < min(usual - 1, usual / 2)
        if narrow or extents[row] < usual - 1:
            return bool(worded[at].any() or remark or (worded[at + 1] & valued).any())
        if not valued.any():  # nothing tells a header from a row, and "#SampleID" is a header
            headed = extents[row] < extents[below] and plain(next_start) in SITE_HEADINGS
            return bool(headed or start.startswith("# "))
        above_header = (worded[at + 1] & valued).sum() > valued.sum() / 2
        return bool(above_header and (remark or extents[row] < extents[below]))

    count = next((at for at in range(len(worded) - 1) if not is_title(at)), 0)
    if count:
        text = next(filter(None, sheet.words[sheet.codes[rows[0]]]))
        source.note(f"Skipped {counted(count, 'line')} above the table: {quote(text[:50])}.")
    return rows[count:]


def _without_footnotes(
    source: Source, sheet: Sheet, rows: Positions, extents: Positions
) -> Positions:
    """Skips the lines of one cell at the end, if set apart by an empty line or marked."""
    wide = np.flatnonzero(extents[rows] > 1)
    if not len(wide) or (end := wide[-1] + 1) == len(rows):
        return rows
    text = sheet.words[sheet.codes[rows[end], 0]]
    apart = rows[end] > rows[end - 1] + 1 and sheet.kinds[sheet.codes[rows[end], 0]] == Kind.WORD
    if not (apart or text.startswith(("#", "```"))):
        return rows
    source.note(f"Skipped {counted(len(rows) - end, 'line')} under the table: {quote(text[:50])}.")
    return rows[:end]


def _rectangle(source: Source, sheet: Sheet, rows: Positions, extents: Positions) -> Codes:
    """Gives the rows' cells, and refuses a row that is longer or shorter than the first."""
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
            f"the separator. If the file is not {sheet.form}, give "
            f"{source.option('separator', ...)}.",
            sheet.lines[row],
        )
    return codes[:, : max(width, extents[body].max(initial=0))]


def _has_row_names(sheet: Sheet, first: int, body: Positions, extents: Positions) -> bool:
    """Tells whether each line starts with a name that has no heading, as R writes them."""
    length, names = sheet.lengths[first], sheet.codes[body, 0]
    if sheet.form.startswith("comma") and not counts_up(sheet.words[names].tolist()):
        # A decimal comma makes a cell too many as well.
        headed = plain(sheet.words[sheet.codes[first, 0]]) in SITE_HEADINGS
        if headed or (sheet.kinds[names] != Kind.WORD).any():
            return False
    return bool(
        (sheet.lengths[body] == length + 1).mean() > 0.5  # the others will be refused
        and extents[body].max() > length
        and len(np.unique(names)) > 0.9 * len(names)
        and not any(re.fullmatch(r"-\d+|-?\d*[.,]\d+", name) for name in sheet.words[names])
    )

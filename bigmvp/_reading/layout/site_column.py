"""Finds the column that names the sites."""

import re
from collections.abc import Collection
from functools import cache

import numpy as np

from ..._base import loose, name_some, quote
from ..formats.cells import Kind, plain
from ..formats.table import Table
from ..values.dates import holds_dates
from ..values.labels import counts_up
from .headings import NUMBER_HEADINGS, SITE_HEADINGS, is_identifier

_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|\.\.\.\d+")
_LEAST_DISTINCT = 0.9  # of a column of names; the rest are repeats, which will be refused


def named_column(table: Table, name: str) -> int:
    """Finds a column by its heading, or else by its number."""
    if name in table.names:
        return table.names.index(name)
    if name.isdecimal() and int(name) in table.columns:
        return int(table.columns.tolist().index(int(name)))
    raise table.source.error(
        f"it has no column {quote(name)}. Give a number from 1, or one of {name_some(table.names)}."
    )


def is_headed_as_sites(table: Table, column: int) -> bool:
    corner = column == 0 and table.header is not None and not table.names[0]
    return corner or plain(table.names[column]) in SITE_HEADINGS


def holds_names(table: Table, column: int) -> bool:
    """Tells whether a column is mostly distinct words, and not numbers such as 12%."""
    words = table.sheet.words[np.unique(table.codes[table.kinds(column) == Kind.WORD, column])]
    return sum(not word.endswith("%") for word in words) > len(table.codes) / 2


def could_name_rows(table: Table, column: int) -> bool:
    """Tells whether a column with no telling heading holds names, and not dates or remarks."""
    if not holds_names(table, column) or holds_dates(table, column):
        return False
    return bool(np.median([cell.count(" ") for cell in table.cells(column)]) < 3)


def _varied(table: Table, share: float) -> list[int]:
    """Lists the columns with at least this share of distinct cells."""
    top = np.sort(table.codes[:20], axis=0)
    likely = (np.diff(top, axis=0) != 0).sum(axis=0) + 2 > share * len(top)
    least = share * len(table.codes)
    return [at for at in np.flatnonzero(likely).tolist() if table.distinct(at) >= least]


def label_columns(table: Table) -> list[int]:
    """Lists the columns that could name the rows: words or whole numbers that seldom repeat."""
    return [
        at
        for at in _varied(table, _LEAST_DISTINCT)
        if holds_names(table, at)
        or sum(map(str.isdigit, table.cells(at))) >= _LEAST_DISTINCT * len(table.codes)
    ]


def headed_sites(table: Table) -> int | None:
    """Finds the column headed like site names that tells the most rows apart."""
    headed = (at for at in range(table.width) if is_headed_as_sites(table, at))
    return max(
        headed, key=lambda at: (table.distinct(at), not counts_up(table.cells(at))), default=None
    )


def column_sharing(table: Table, labels: Collection[str], heading: str = "") -> int | None:
    """Finds the column that names the rows by these labels, or by over half of them.

    Small numbers agree by chance, so more of them must unless the heading vouches for them.
    """
    wanted, merits = set(labels) - {""}, {}
    loosely = cache(lambda: {*map(loose, wanted)})
    numbers, most = (re.fullmatch(r"X?0*(\d{1,9})(\.0)?", x) for x in wanted), 3 * len(wanted)
    small = all(found and int(found[1]) < max(most, 1000) for found in numbers)
    for at in _varied(table, _LEAST_DISTINCT if small else 0.5):
        own, name = set(table.cells(at)), table.names[at]
        alike = bool(heading) and plain(name) == plain(heading)
        vouched = alike or is_headed_as_sites(table, at) or is_identifier(name)
        if (shared := len(own & wanted)) < min(len(own), len(wanted)):
            shared = max(shared, len({*map(loose, own)} & loosely()))
        if vouched or holds_names(table, at):
            enough = shared > min(len(own), len(wanted)) / 2
        elif small:
            enough = shared > 2 and shared >= 0.75 * len(wanted) and shared > len(own) / 2
        else:
            enough = shared > max(len(wanted) / 2, 2)
        if enough:
            merits[at] = alike, shared, bool(name)
    return max(merits, key=merits.__getitem__, default=None)


def numbers_rows(table: Table, column: int) -> bool:
    """Tells whether a column only counts the rows. R and pandas leave gaps, under no heading."""
    name, cells = table.names[column], table.cells(column)
    if table.header and column < 2 and _UNNAMED.fullmatch(name) and all(map(str.isdigit, cells)):
        return len({*cells}) == len(cells)
    return plain(name) in NUMBER_HEADINGS and counts_up(cells)


def without_row_numbers(table: Table, kept: int | None) -> tuple[Table, int | None]:
    """Leaves out the other columns that only count the rows, and gives the `kept` one's place."""
    counting = [
        at
        for at, name in enumerate(table.header or [])
        if at != kept and (at < 2 or plain(name) in NUMBER_HEADINGS) and numbers_rows(table, at)
        if len(table.codes) > 2 or not at  # a 0 and a 1 may well be an outcome
    ]
    if named := [table.names[at] for at in counting if table.names[at]]:
        table.source.note(f"Left out {name_some(named)}, which only numbers the rows.")
    return table.without(counting), kept and kept - sum(at < kept for at in counting)

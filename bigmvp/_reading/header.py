"""Opens a file as a table, telling whether its first row is a header."""

import numpy as np

from .._base import Flags, name_some
from .choosing import choose
from .formats import open_sheet
from .headings import OUTCOME_HEADINGS, SITE_HEADINGS, counts_up
from .options import Source
from .pipelines import as_declared
from .second_header import with_header
from .sheet import SAMPLE_ROWS
from .table import Table
from .trimming import trim
from .values import Kind, plain


def open_table(source: Source) -> Table:
    table = trim(source, as_declared(source, open_sheet(source)))
    if _has_header(table) if source.header is None else source.header:
        if len(table.codes) == 1:
            raise source.error("it has no data under its header. Give one row per site.")
        table = with_header(table)
    elif source.header is None:
        source.note(
            "Its first line was read as data. If it is a header, give "
            f"{source.option('header', True)}."
        )
    return _without_unwanted(table) if source.drop else table


def _without_unwanted(table: Table) -> Table:
    names = table.header or [*map(str, table.columns)]
    unwanted, found = choose(names, table.source.drop)
    table.source.dropped.update(found)
    if unwanted.all():
        raise table.source.error("every column of it is to be dropped. Keep some.")
    if columns := np.flatnonzero(unwanted).tolist():
        table.source.note(f"Left out, as asked: {name_some((names[at] for at in columns), 5)}.")
    return table.without(columns)


def _has_header(table: Table) -> bool:
    sheet, top, body = table.sheet, table.codes[0], table.codes[1:]
    if sheet.headed:
        return True
    words = sheet.kinds[top] == Kind.WORD
    if not len(body):
        return bool(words[table.width > 1 :].any())  # the first may name a site
    # Above numbers, "N" and "y" are names too.
    truths_below = (sheet.kinds[body[-SAMPLE_ROWS:]] == Kind.TRUTH).any(axis=0)
    words |= (sheet.kinds[top] == Kind.TRUTH) & ~truths_below
    valued, recurs = sheet.valued(body), (body == top).any(axis=0)
    headings = map(plain, sheet.words[top[~recurs]])
    if (words & valued).any() or not (SITE_HEADINGS | OUTCOME_HEADINGS).isdisjoint(headings):
        return True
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

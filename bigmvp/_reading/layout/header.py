"""Finds a table's header: whether it has one, and which of several lines of headings it is."""

import re
from dataclasses import replace

import numpy as np

from ..._base import Flags, name_some
from ..formats.cells import Kind, plain
from ..formats.sheet import SAMPLE_ROWS, Sheet
from ..formats.table import Table
from ..options import Source
from ..values.labels import counts_up
from .choosing import choose
from .headings import OUTCOME_HEADINGS, SITE_HEADINGS
from .trimming import trim

_MOST_LINES = 5
_ROW_HEADINGS = SITE_HEADINGS | OUTCOME_HEADINGS
_SAYS_SO = _ROW_HEADINGS | {
    *("", "unit", "units", "code", "codes", "abbreviation", "name", "commonname", "family"),
    *("description", "type", "text"),
}
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[%°‰].*|[a-zµμ]+[²³23]?( ?/ ?\w+| \w+[-⁻][1-3¹²³])+|[kcmµμnd]?[mgls][²³23]?"
    r"|deg(rees)? ?[cf]?|percent|pp[mbt]|psu|ntu|ha|min|days?|years?|h|c|ph|m ?a\.?s\.?l\.?",
    re.IGNORECASE,
)


def table_of(source: Source, sheet: Sheet) -> Table:
    table = trim(source, sheet)
    if _has_header(table) if source.header is None else source.header:
        if len(table.codes) == 1:
            raise source.error("it has no data under its header. Give one row per site.")
        table = _with_header(table)
    elif source.header is None:
        source.note(
            "Its first line was read as data. If it is a header, give "
            f"{source.option('header', True)}."
        )
    return _without_unwanted(table) if source.drop else table


def _without_unwanted(table: Table) -> Table:
    names = [name or str(number) for name, number in zip(table.names, table.columns, strict=True)]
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
    """Tells whether a first line of numbers is a header, as outcomes and sites may be numbered."""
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


def _with_header(table: Table) -> Table:
    """Names the columns by the line of headings that tells them apart, and skips the others."""
    source, words = table.source, table.sheet.words
    given, count, hints = type(source.header) is int, 1, {}
    most = 1 if table.sheet.headed else min(_MOST_LINES, len(table.codes) - 1)
    while count < most and (odd := _headings(table, count)):
        if not (given or _is_surely_no_site(table, count, odd)):
            if source.role != "traits":
                hints[int(table.lines[count])] = (
                    " If this line holds units or more headings, give "
                    f"{source.option('header', int(table.lines[0]))}."
                )
            break
        count += 1

    def merit(row: int) -> tuple[bool, bool, bool]:
        names = words[table.codes[row, 1:]].tolist()
        distinct = len({*names} - {""}) == len(names)
        return not _are_units(names), distinct, plain(words[table.codes[row, 0]]) in _ROW_HEADINGS

    chosen = 0 if given or count == 1 else max(range(count), key=merit)
    header = table.codes[chosen].copy()
    for row in range(count):
        if row != chosen:
            _note_skipped(table, row)
            header[1:] = np.where(header[1:] == 0, table.codes[row, 1:], header[1:])
    return replace(table.rows(slice(count, None)), header=words[header].tolist(), hints=hints)


def _headings(table: Table, row: int) -> list[str]:
    """Lists a row's words above numbers, if it has no number there and they do not recur below."""
    sheet, below = table.sheet, table.codes[row + 1 :]
    valued = sheet.valued(below)
    codes = table.codes[row, valued]
    kinds = sheet.kinds[codes]
    worded = codes[kinds == Kind.WORD]
    named = not valued[0] and table.distinct(0) == len(table.codes)
    if named and not table.codes[row, 0] and {*sheet.words[table.codes[row]]} == {"", "-"}:
        return ["-"]  # the units of numbers that have none
    if not len(worded) or np.isin(kinds, [Kind.NUMBER, Kind.ERROR]).any():
        return []
    if np.isin(below[:, valued], codes[kinds != Kind.MISSING]).any():
        return []
    return [*sheet.words[worded]]


def _is_surely_no_site(table: Table, row: int, words: list[str]) -> bool:
    if table.source.role != "y" and _are_units(words):
        return True
    first, named = table.sheet.words[table.codes[row, 0]], len({*words}) == table.width > 1
    return plain(first) in _SAYS_SO or (named and not any(x[0] in "<>" for x in words))


def _are_units(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell not in ("", "-")]
    units = [word for word in words if _UNIT.fullmatch(word) and not word[0].isdigit()]
    return 2 * len(units) > len(words) or (not words and "-" in cells)


def _note_skipped(table: Table, row: int) -> None:
    source, line = table.source, int(table.lines[row])
    cells = [*filter(None, table.sheet.words[table.codes[row]])]
    if _are_units(cells[len(cells) == table.width > 1 :]):
        source.note(f"Skipped line {line}, a row of units: {name_some(cells, 3)}.")
        return
    choice = f" To name the columns by it, give {source.option('header', line)}."
    source.note(
        f"Skipped line {line}, a second header: {name_some(cells, 3)}."
        f"{'' if source.role == 'traits' else choice}"
    )

"""Reads a column of dates. It never guesses whether the day or the month comes first."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._base import Floats, Positions, date_text, days_in, is_date, moments_of, option, quote
from ..formats.cells import Kind
from ..formats.sheet import SAMPLE_ROWS
from ..formats.table import Table
from ..options import DATES

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED = (
    re.compile(rf"(?P<day>\d\d?)[- ]?{_MONTH}[- ]?(?P<year>\d\d(\d\d)?)\b"),
    re.compile(rf"{_MONTH} (?P<day>\d\d?),? (?P<year>\d{{4}})\b"),
)
_SHORT_YEAR = re.compile(r"(\d\d?(?=/)|\d\d(?=[-.]\d\d))([-/.])(\d\d?)\2(\d\d)\b(?![-/.])")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:\.0)?")
_HALF_DAY = re.compile(r" (\d\d?)(:[\d:.]+) ?([ap])m$")


def holds_dates(table: Table, column: int) -> bool:
    """Tells whether most of a column's words are dates, or all its numbers are, as 20210522 is."""
    codes, sheet = table.codes[:SAMPLE_ROWS, column], table.sheet
    words, numbers = (sheet.words[codes[sheet.kinds[codes] == x]] for x in (Kind.WORD, Kind.NUMBER))
    if not len(words):
        return bool(len(numbers)) and all(is_date(_in_digits(x)) for x in numbers)
    dated = (any(is_date(_in_digits(x, first)) for first in (False, True)) for x in words)
    return 2 * sum(dated) > len(words)


def dates_in(table: Table, column: int) -> Any:
    """Reads a column as datetime64. It warns and gives None if some cells cannot be read."""
    source, (places, texts) = table.source, _distinct(table, column)
    days, order = _days(texts, source.dates)
    name, orders = table.name_of(column), " or ".join(option("dates", x) for x in DATES)
    if days is None:
        source.caution(
            f"column {name} was read as a factor, as nothing shows the order in dates like "
            f"{quote(texts[0])}. To read dates, give {orders}."
        )
    elif (wrong := np.isnan(days)).any():
        source.caution(
            f"column {name} was read as a factor, as {quote(texts[wrong.argmax()])} is no date. "
            "Mend it."
        )
    else:
        source.note(f"Column {name} was read as dates.")
        if order:
            source.caution(
                f"in column {name} the year may come first or last. It was read {order}, so "
                f"{quote(texts[0])} is {date_text(days[0])}. To settle it, give {orders}."
            )
        return np.append(moments_of(days), np.datetime64("NaT", "ms"))[places]  # a gap is at -1
    return None


def in_one_spelling(table: Table, column: int) -> list[str]:
    """Gives a column's cells with dates as 2021-05-22 and 7.0 as 7, to compare with another's."""
    places, texts = _distinct(table, column)
    days = _days(texts, table.source.dates)[0] if holds_dates(table, column) else None
    spelled = [text.removesuffix(".0") for text in texts]
    if days is not None and not np.isnan(days).any():
        spelled = [*map(date_text, days)]
    cells: list[str] = np.array([*spelled, ""], object)[places].tolist()
    return cells


def _distinct(table: Table, column: int) -> tuple[Positions, Any]:
    """Gives each row's place among a column's distinct texts, or -1 if it is blank, and those."""
    cells = np.array(table.cells(column), object)
    cells[table.kinds(column) == Kind.MISSING] = None
    return pd.factorize(cells)


def _days(texts: Any, order: str | None) -> tuple[Floats | None, str | None]:
    """Reads dates as days. If a year of two digits may stand at either end, it takes the order
    that puts the dates closer together, and says which that was."""
    day_first = {"day-first": True, "month-first": False}.get(order or "")
    days = days_in((_in_digits(x, order == "year-first") for x in texts), day_first)
    if order or days is None or not any(map(_SHORT_YEAR.match, texts)):
        return days, None
    other = days_in(_in_digits(x, year_first=True) for x in texts)
    if other is None or np.isnan(other).any() or np.array_equal(days, other):
        return days, None
    if np.isnan(days).any():
        return other, None
    return (other, "first") if np.ptp(other) < np.ptp(days) else (days, "last")


def _in_digits(text: str, year_first: bool = False) -> str:
    """Rewrites a date with a numbered month, a whole year and a clock of 24 hours."""
    for pattern in _NAMED:
        if found := pattern.match(text.lower()):
            month = _MONTHS.index(found["month"]) + 1
            text = f"{_whole(found['year'])}-{month}-{found['day']}{text[found.end() :]}"
    if found := _COMPACT.fullmatch(text):
        text = "-".join(found.groups())
    if found := _SHORT_YEAR.match(text):
        first, mark, second, last = found.groups()
        ends = (_whole(first.zfill(2)), last) if year_first else (first, _whole(last))
        text = mark.join((ends[0], second, ends[1])) + text[found.end() :]
    if found := _HALF_DAY.search(text.lower()):
        text = f"{text[: found.start()]} {int(found[1]) % 12 + 12 * (found[3] == 'p')}{found[2]}"
    return text


def _whole(year: str) -> str:
    """Completes a year. Two digits stand for 1969 to 2068, as in POSIX."""
    return year if len(year) == 4 else f"{19 if year >= '69' else 20}{year}"

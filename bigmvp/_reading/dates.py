"""Reads a column of dates. It does not guess whether the day or the month comes first."""

import datetime
import re
from typing import Any

import numpy as np
import pandas as pd

from .._base import option, quote
from .options import DATES
from .table import Table
from .values import Kind

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_DATE = re.compile(
    rf"(?P<day>\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d{{4}}|\d\d?/\d\d?/\d\d|\d\d\.\d\d\.\d\d"
    rf"|\d\d?[- ]?{_MONTH}[- ]?(\d\d)?\d\d|{_MONTH} \d\d?,? \d{{4}})"
    r"([ T](?P<time>\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[ap]m)?) ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?",
    re.IGNORECASE,
)
_YEARS = 1678, 2261  # that every version of pandas can hold


def holds_dates(table: Table, column: int) -> bool:
    words = table.sheet.words[table.codes[:200, column][table.kinds(column)[:200] == Kind.WORD]]
    return 2 * sum(bool(_DATE.fullmatch(word)) for word in words) > len(words)


def dates_in(table: Table, column: int) -> "pd.DatetimeIndex | None":
    """None, with a warning, if some cannot be read. A time is that of its own clock."""
    source, cells = table.source, np.array(table.cells(column), object)
    cells[table.kinds(column) == Kind.MISSING] = None
    places, texts = pd.factorize(cells)
    orders = [source.dates] if source.dates else DATES
    readings = [pd.DatetimeIndex([_date(text, order) for text in texts]) for order in orders]
    whole = [reading for reading in readings if not reading.hasnans]
    start = f"column {table.name_of(column)} was read as a factor, as"
    if not whole:
        wrong = texts[min(readings, key=lambda x: -len(x.dropna())).isna().argmax()]
        source.caution(f"{start} {quote(wrong)} is no date like the others. Mend it.")
    elif len(whole) > 1 and not whole[0].equals(whole[1]):
        source.caution(
            f"{start} the day or the month may come first in "
            f"{quote(texts[(whole[0] != whole[1]).argmax()])}. To read dates, give "
            f"{option('dates', DATES[0])} or {option('dates', DATES[1])}."
        )
    else:
        source.note(f"Column {table.name_of(column)} was read as dates.")
        return pd.DatetimeIndex([*whole[0], pd.NaT])[places]  # a missing cell has the place -1
    return None


def _date(text: str, order: str) -> Any:
    if not (found := _DATE.fullmatch(text)):
        return pd.NaT
    try:
        date = pd.Timestamp(f"{_in_order(found['day'], order)} {found['time'] or ''}")
    except ValueError:
        return pd.NaT
    return date if _YEARS[0] <= date.year <= _YEARS[1] else pd.NaT


def _in_order(day: str, order: str) -> str:
    """As year-month-day, which cannot be misread."""
    first, second, year = parts = re.findall(r"\d+|[^\W\d]+", day)
    if len(first) == 4 and first.isdigit():
        year, month, number = parts
    elif first.isalpha() or (second.isdigit() and order == "month-first" and "." not in day):
        month, number = first, second
    else:
        month, number = second, first
    if len(year) == 2:
        year = f"{19 if year >= '69' else 20}{year}"  # as POSIX has it
    if month.isalpha():
        month = str(_MONTHS.index(month[:3].lower()) + 1)
    return datetime.date(int(year), int(month), int(number)).isoformat()

"""Reads a column of dates. It does not guess whether the day or the month comes first."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ..._base import days_in, is_date, moments_of, option, quote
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
_SHORT_YEAR = re.compile(r"^(\d\d?/\d\d?/|\d\d\.\d\d\.)(\d\d)\b")
_HALF_DAY = re.compile(r" (\d\d?)(:[\d:.]+) ?([ap])m$")


def holds_dates(table: Table, column: int) -> bool:
    top = table.rows(slice(SAMPLE_ROWS))
    words = top.sheet.words[top.codes[top.kinds(column) == Kind.WORD, column]]
    return 2 * sum(is_date(_in_digits(word)) for word in words) > len(words)


def dates_in(table: Table, column: int) -> Any:
    """Reads a column as datetime64. It warns and gives None if some cells cannot be read."""
    source, cells = table.source, np.array(table.cells(column), object)
    cells[table.kinds(column) == Kind.MISSING] = None
    places, texts = pd.factorize(cells)
    day_first = None if source.dates is None else source.dates == "day-first"
    days = days_in(map(_in_digits, texts), day_first)
    start = f"column {table.name_of(column)} was read as a factor, as"
    if days is None:
        source.caution(
            f"{start} the day or the month may come first in dates like {quote(texts[0])}. To read "
            f"dates, give {option('dates', DATES[0])} or {option('dates', DATES[1])}."
        )
    elif (wrong := np.isnan(days)).any():
        source.caution(f"{start} {quote(texts[wrong.argmax()])} is no date. Mend it.")
    else:
        source.note(f"Column {table.name_of(column)} was read as dates.")
        return np.append(moments_of(days), np.datetime64("NaT", "ms"))[places]  # a gap is at -1
    return None


def _in_digits(text: str) -> str:
    """Rewrites a date with a numbered month, a whole year and a clock of 24 hours."""
    for pattern in _NAMED:
        if found := pattern.match(text.lower()):
            month = _MONTHS.index(found["month"]) + 1
            text = f"{_whole(found['year'])}-{month}-{found['day']}{text[found.end() :]}"
    text = _SHORT_YEAR.sub(lambda found: found[1] + _whole(found[2]), text)
    if found := _HALF_DAY.search(text.lower()):
        text = f"{text[: found.start()]} {int(found[1]) % 12 + 12 * (found[3] == 'p')}{found[2]}"
    return text


def _whole(year: str) -> str:
    """Completes a year. Two digits stand for 1969 to 2068, as in POSIX."""
    return year if len(year) == 4 else f"{19 if year >= '69' else 20}{year}"

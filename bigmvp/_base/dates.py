"""Dates as numbers of days since 1970, on the clock as written: a time zone is dropped."""

import datetime
import math
import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from .types import Floats

_EPOCH, _DAY = datetime.datetime(1970, 1, 1), datetime.timedelta(days=1)
_UNITS = {"month": ("M", "Y"), "day": ("D", "M"), "doy": ("D", "Y"), "hour": ("h", "D")}
_DATE = re.compile(
    r"(\d{4}(?=[-/.]\d\d?[-/.]\d\d?(?!\d))|\d\d?(?=[-/.]\d\d?[-/.]\d{4}))([-/.])(\d\d?)\2(\d+)"
    r"(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?)?",
    re.ASCII,
)
_CLOCK = re.compile(r"(\d\d?)[:h]([0-5]\d)(?::([0-5]\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?", re.ASCII)
_YEARS = range(1600, 2200)  # outside them, a text is rather a code such as 1001-2-3


def is_date(cell: object) -> bool:
    return not (math.isnan(_days(cell, True)) and math.isnan(_days(cell, False)))


def days_in(cells: Iterable[Any], day_first: bool | None = None) -> Floats | None:
    """Reads cells as days, with NaN for non-dates. None means that day and month are ambiguous."""
    cells = list(cells)
    distinct = list(dict.fromkeys(cells))
    by_day, by_month = (np.array([_days(x, first) for x in distinct]) for first in (True, False))
    lead = np.isnan(by_month).sum() - np.isnan(by_day).sum()
    if day_first is not None:
        lead = 1 if day_first else -1
    if not lead and not np.array_equal(by_day, by_month, equal_nan=True):
        return None
    found = dict(zip(distinct, by_month if lead < 0 else by_day, strict=True))
    return np.array([found.get(cell, np.nan) for cell in cells], float)


def _days(cell: object, day_first: bool) -> float:
    if not isinstance(cell, str | datetime.date | np.datetime64) or cell != cell:
        return np.nan
    if isinstance(cell, np.datetime64):
        return float(days_of(cell))
    if isinstance(cell, datetime.datetime):
        return (datetime.datetime.combine(cell.date(), cell.time()) - _EPOCH) / _DAY
    if isinstance(cell, datetime.date):
        return (cell - _EPOCH.date()).days
    if not (found := _DATE.fullmatch(cell.strip())):
        return np.nan
    first, mark, second, third, hour, minute, seconds = found.groups("0")
    parts = (first, second, third)
    if len(first) < 4:  # with points, the day is first everywhere
        parts = (third, second, first) if day_first or mark == "." else (third, first, second)
    try:
        year, month, day = map(int, parts)
        moment = datetime.datetime(year, month, day, int(hour), int(minute))
    except (ValueError, OverflowError):
        return np.nan
    elapsed = moment - _EPOCH + datetime.timedelta(seconds=float(seconds))
    return elapsed / _DAY if year in _YEARS else np.nan


def clock_days(cell: object) -> float:
    """Reads a time of day, such as 06:30 or 6:30 pm, as a part of a day; anything else is NaN."""
    if not (found := _CLOCK.fullmatch(str(cell).strip().lower())):
        return np.nan
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    seconds = 3600 * hour + 60 * int(found[2]) + float(found[3] or 0)
    return seconds % 86_400 / 86_400 if int(found[1]) <= 24 else np.nan


def days_of(moments: Any) -> Floats:
    """Converts NumPy's dates, or its spans of time, to days."""
    spans = moments - np.datetime64(0, "D") if moments.dtype.kind == "M" else moments
    return np.asarray(spans.astype("m8[us]") / np.timedelta64(1, "D"), float)


def moments_of(days: Any) -> Any:
    return np.round(np.asarray(days) * 86_400_000).astype("M8[ms]")


def date_text(days: float) -> str:
    return str(np.datetime_as_string(moments_of(days), "auto"))


def calendar_part(days: Floats, part: str) -> Floats:
    """The "year", "month", "day" of the month, "doy" (day of the year) or "hour", as R counts."""
    moments = moments_of(np.nan_to_num(days))
    if part == "year":
        counts = moments.astype("M8[Y]").astype(int) + 1970
    else:
        unit, within = _UNITS[part]
        elapsed = moments.astype(f"M8[{unit}]") - moments.astype(f"M8[{within}]")
        counts = elapsed.astype(int) + (part != "hour")
    return np.where(np.isfinite(days), counts, np.nan)

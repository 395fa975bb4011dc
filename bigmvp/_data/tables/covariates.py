"""The user's covariates, checked column by column: each is numbers, dates or a factor."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from ..._base import (
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    caution,
    clock_days,
    days_in,
    days_of,
    is_date,
    label_text,
    name_some,
    quote,
)
from .table import Table, is_missing

_LARGEST = 1e100  # its square, summed over sites, stays finite
_NUMBER = re.compile(r"[-+]?(\d+[.,]?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_NO_DATE = (
    "This covariate is dates. Give one such as 2021-05-22, or fit it as a factor, with "
    ".astype('category')."
)
_NO_TIME = "This covariate is times of day. Give one such as 06:30."
_DAY_OR_MONTH = (
    "Its dates do not show whether days or months come first. Write them like 2021-05-22, or "
    "convert them with pandas.to_datetime."
)

Levels = list[str] | None  # None for numbers


@dataclass(frozen=True)
class Covariates:
    labels: list[Label]
    values: Floats  # (sites, covariates); a factor's are places among its levels
    levels: list[Levels]
    dates: list[Label] = field(default_factory=list)  # those whose values are days since 1970

    def is_date(self, at: int) -> bool:
        return self.labels[at] in self.dates

    def is_clock(self, at: int) -> bool:
        """Whether a covariate is times of day, which are held as the first day's."""
        days = self.values[:, at]
        return self.is_date(at) and len(days) > 0 and bool(((days >= 0) & (days < 1)).all())

    @property
    def incomplete(self) -> Flags:
        return np.asarray(~np.isfinite(self.values).all(axis=1))

    def only(self, columns: Sequence[int] | Positions) -> "Covariates":
        labels, levels = [self.labels[at] for at in columns], [self.levels[at] for at in columns]
        dates = [label for label in labels if label in self.dates]
        return Covariates(labels, self.values[:, np.array(columns, int)], levels, dates)

    def beside(self, *others: "Covariates") -> "Covariates":
        tables = (self, *others)
        return Covariates(
            [label for table in tables for label in table.labels],
            np.hstack([table.values for table in tables]),
            [levels for table in tables for levels in table.levels],
            [label for table in tables for label in table.dates],
        )

    def at_sites(self, rows: Positions) -> "Covariates":
        """Keep only some sites, and drop the levels that they lack."""
        values, levels = self.values[rows], list(self.levels)
        for at, known in enumerate(levels):
            if known is not None:
                seen = ~np.isnan(values[:, at])
                used, values[seen, at] = np.unique(values[seen, at], return_inverse=True)
                levels[at] = [known[int(place)] for place in used]
        return replace(self, values=values, levels=levels)


def labels_of(table: Table) -> list[Label]:
    return table.columns or [f"x{at}" for at in range(table.shape[1])]


def read_columns(
    table: Table,
    positions: Sequence[int],
    like: Covariates | None = None,
    timed: Collection[str] = (),
) -> Covariates:
    """Read only these columns, with the labels, kinds and levels of `like` if that is given.

    Texts such as 06:30 are times of day in the `timed` columns, and elsewhere a factor's levels.
    """
    values, levels, dates = np.empty((table.shape[0], len(positions))), [], []
    named = labels_of(table)
    labels = like.labels if like else [named[at] for at in positions]
    for at, position in enumerate(positions):
        cells, declared = table.cells_of(position)
        if like.is_clock(at) if like else _are_times(cells, label_text(labels[at]) in timed):
            values[:, at], known = _times(table, position, cells), None
            dates.append(labels[at])
        elif like.is_date(at) if like else declared is None and _are_dates(table, position, cells):
            values[:, at], known = _days(table, position, cells), None
            dates.append(labels[at])
        else:
            known = like.levels[at] if like else _levels(table, position, cells, declared)
            read = _numbers if known is None else partial(_places, levels=known)
            values[:, at] = read(table, position, cells)
        levels.append(known)
    return Covariates(labels, values, levels, dates)


def read_groups(table: Table, positions: Sequence[int]) -> Covariates:
    """Read grouping columns as factors, whatever they hold."""
    found = [read_group(table, position) for position in positions]
    values = np.array([places for places, _ in found]).reshape(len(found), table.shape[0]).T
    labels = labels_of(table)
    return Covariates([labels[at] for at in positions], values, [levels for _, levels in found])


def read_group(table: Table, position: int, levels: Levels = None) -> tuple[Floats, list[str]]:
    """Return each site's place among a group's levels, or NaN if it has none, and the levels."""
    cells, declared = table.cells_of(position)
    if cells.dtype.kind == "M":
        cells = np.where(np.isnat(cells), "", np.datetime_as_string(cells, "auto"))
    cells = cells.tolist()
    seen = [cell for cell in dict.fromkeys(cells) if not _is_blank(cell)]
    if levels is None:
        in_order = sorted(seen, key=None if all(isinstance(x, Real) for x in seen) else str)
        levels = _merged(map(label_text, declared or in_order))
    # One reader takes 007 for a text, and another for the number 7.
    spellings = Counter(map(_as_number, levels))
    by_number = {x: at for at, x in enumerate(map(_as_number, levels)) if spellings[x] == 1}
    by_text = _places_by_text(levels)
    place_of = {
        cell: by_text.get(text, by_text.get(text.strip(), by_number.get(_as_number(text), np.nan)))
        for cell, text in zip(seen, map(label_text, seen), strict=True)
    }
    return np.array([place_of.get(cell, np.nan) for cell in cells], float), levels


def _merged(texts: Iterable[str]) -> list[str]:
    """List distinct levels. Those that differ only by spaces at their ends are one."""
    spellings: dict[str, set[str]] = {}
    for text in texts:
        spellings.setdefault(text.strip(), set()).add(text)
    return [bare if len(own) > 1 else own.pop() for bare, own in spellings.items()]


def _places_by_text(levels: list[str]) -> dict[str, int]:
    return {x.strip(): at for at, x in enumerate(levels)} | {x: at for at, x in enumerate(levels)}


def _as_number(text: str) -> Decimal | str:
    return Decimal(text.replace(",", ".")) if _NUMBER.fullmatch(text) else text


def read_places(table: Table, positions: Sequence[int]) -> Covariates:
    """Read coordinates as numbers or dates, whatever they are declared to be."""
    named = labels_of(table)
    dates = [named[at] for at in positions if _are_dates(table, at, table.cells_of(at)[0])]
    labels = [named[at] for at in positions]
    like = Covariates(labels, np.empty((0, len(labels))), [None] * len(labels), dates)
    return read_columns(table, positions, like)


def read_numbers(table: Table, position: int) -> Floats:
    """Read one column as numbers, with dates as numbers of days."""
    return read_places(table, [position]).values[:, 0]


def _are_dates(table: Table, position: int, cells: Any) -> bool:
    """Whether most of a column's cells are dates, so that a slip among them is then refused."""
    if cells.dtype.kind not in "OU":
        return bool(cells.dtype.kind == "M")
    counts = Counter(
        cell for cell in cells.tolist() if isinstance(cell, Hashable) and not _is_blank(cell)
    )
    if 2 * sum(count for cell, count in counts.items() if is_date(cell)) <= counts.total():
        return False
    if days_in(counts) is None:
        caution(
            f"{table.name}'s column {quote(table.column(position))} was not read as dates. "
            f"{_DAY_OR_MONTH}"
        )
        return False
    return True


def _days(table: Table, position: int, cells: Any) -> Floats:
    if cells.dtype.kind == "M":
        return days_of(cells)
    if (days := days_in(cells.tolist())) is None:
        raise InputError(f"{table.name}'s column {quote(table.column(position))}: {_DAY_OR_MONTH}")
    for row in np.flatnonzero(np.isnan(days)).tolist():
        if not _is_blank(cells[row]):
            raise table.refuse(row, position, cells[row], _NO_DATE)
    return days


def _are_times(cells: Any, wanted: bool) -> bool:
    return wanted and any(clock_days(cell) >= 0 for cell in cells.tolist())


def _times(table: Table, position: int, cells: Any) -> Floats:
    days = np.array([*map(clock_days, cells.tolist())], float)
    for row in np.flatnonzero(np.isnan(days)).tolist():
        if not _is_blank(cells[row]):
            raise table.refuse(row, position, cells[row], _NO_TIME)
    return days


def _is_blank(cell: object) -> bool:
    return is_missing(cell) or cell == ""


def _levels(table: Table, position: int, cells: Any, declared: list[Any] | None) -> Levels:
    if declared is not None:
        return _merged(map(label_text, declared))
    if cells.dtype.kind not in "OU" or not any(isinstance(cell, str) for cell in cells):
        return None
    texts = {row: str(cell) for row, cell in enumerate(cells) if not is_missing(cell)}
    words = [row for row, text in texts.items() if not _NUMBER.fullmatch(text)]
    codes = all(isinstance(cells[row], str) and text.isdigit() for row, text in texts.items())
    if len(words) <= len(texts) / 2 and not codes:
        row = words[0] if words else next(r for r in texts if isinstance(cells[r], str))
        raise table.refuse(
            row,
            position,
            cells[row],
            "The column looks like numbers. Convert it with pandas.to_numeric, or declare a "
            "factor with .astype('category').",
        )
    return sorted(_merged(label_text(cells[row]) for row in texts))


def _numbers(table: Table, position: int, cells: Any) -> Floats:
    if cells.dtype.kind == "m":
        return days_of(cells)
    remedy = "This covariate must be numbers."
    values = np.asarray(table.numbers(cells[:, None], remedy, position)[:, 0], float)
    if (huge := np.isfinite(values) & (np.abs(values) > _LARGEST)).any():
        raise table.refuse(int(huge.argmax()), position, values[huge][0], "Rescale that covariate.")
    return values


def _places(table: Table, position: int, cells: Any, levels: list[str]) -> Floats:
    place_of, cells = _places_by_text(levels), cells.tolist()
    texts = {cell: label_text(cell) for cell in set(cells) if not is_missing(cell)}
    found = {cell: place_of.get(x, place_of.get(x.strip(), -1)) for cell, x in texts.items()}
    places = np.array([found.get(cell, np.nan) for cell in cells], float)
    if (unknown := places < 0).any():
        row = int(unknown.argmax())
        raise table.refuse(row, position, cells[row], unknown_level(levels))
    return places


def unknown_level(levels: Sequence[object]) -> str:
    return f"The fit did not see that level. Give one of {name_some(levels, 50)}."

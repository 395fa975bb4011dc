"""Reads each column of the covariates' table as numbers, dates or a factor."""

import re
import unicodedata
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from ..._base import Floats, name_some, option
from ..formats.cells import (
    NO_LEVEL,
    TRUTHS,
    Kind,
    kind_of,
    marks_needed,
    mend_formula,
    name_the_mark,
    number,
)
from ..formats.table import Table
from .dates import dates_in, holds_dates
from .labels import column_labels, site_index

_MISSING_CODES = (-99.0, -999.0, -9999.0, -99999.0, -32768.0)
_SERIAL_DAYS = 25_569, 55_000  # 1970 to 2050
_LEDGER_NEGATIVE = re.compile(r"\(\d+[.,]\d+\)|\d+[.,]\d+-")
_LONGEST_CODE = 2  # in one as short as the genotype "Aa", case may matter


def covariate_frame(
    table: Table, sites: int | None, factors: Collection[str], needed: Collection[str] | None = None
) -> pd.DataFrame:
    """Reads the covariates, with an index that has a name if the file names the sites.

    A fit says what it has `needed`, and which of those are factors. The rest is kept as text.
    """
    index = None if sites is None else site_index(table, sites)
    table = table.without([sites])
    names = column_labels(table, "x")
    types = table.sheet.types if needed is None else {}
    kinds = table.sheet.kinds[table.codes]
    numeric = (kinds == Kind.NUMBER).sum(axis=0) >= (kinds == Kind.WORD).sum(axis=0)
    numeric |= np.array([types.get(name) == "numeric" for name in names], bool)
    marks = [marks_needed({*table.cells(at)} if own else ()) for at, own in enumerate(numeric)]
    if "comma" in (in_file := set().union(*marks)) and not table.source.decimal:
        table.source.note("Its commas were read as decimal marks.")

    columns: dict[str, Any] = {}
    for at, name in enumerate(names):
        if needed is not None and table.header is not None and name not in needed:
            columns[name] = _factor(table.cells(at))
        elif (failed := kinds[:, at] == Kind.ERROR).any():
            row = int(failed.argmax())
            raise table.refuse(row, at, mend_formula(table.cells(at)[row]))
        elif name in factors or types.get(name) == "categorical":
            columns[name] = _factor(table.cells(at))
        elif not numeric[at]:
            dates = dates_in(table, at) if holds_dates(table, at) else None
            columns[name] = _words(table, at) if dates is None else dates
        elif Kind.NUMBER not in kinds[:, at] and Kind.WORD not in kinds[:, at]:
            columns[name] = _truths(table.cells(at))
        else:
            columns[name] = _numbers(table, at, _decimal_mark(table, at, marks[at], in_file))
    frame = pd.DataFrame(columns, pd.RangeIndex(len(table.codes)))
    return frame if index is None else frame.set_axis(index)


def _factor(cells: list[str]) -> "pd.Categorical":
    return pd.Categorical([None if cell.lower() in NO_LEVEL else cell for cell in cells])


def _words(table: Table, column: int) -> "pd.Categorical | Floats":
    """Reads a column of words as a factor, unless each cell is a number of percent."""
    cells = table.cells(column)
    bare = [cell.removesuffix("%").rstrip() for cell in cells]
    kinds = [*map(kind_of, bare)]
    if Kind.WORD in kinds or Kind.TRUTH in kinds:
        _warn_of_levels(table, column)
        return _factor(cells)
    if (lacking := (table.kinds(column) == Kind.NUMBER)).any():
        raise table.refuse(int(lacking.argmax()), column, "Write all of it in percent, or none.")
    table.source.note(f"Column {table.name_of(column)} was read in percent: 12% is 12.")
    mark = table.source.decimal or ("comma" if any("," in cell for cell in bare) else "point")
    return np.array([number(cell, mark) for cell in bare])


def _truths(cells: list[str]) -> "pd.Categorical | Floats":
    spellings = {cell.lower() for cell in cells} & TRUTHS.keys()
    if len(spellings) > 1 and len({TRUTHS[spelling] for spelling in spellings}) == 1:
        return _factor(cells)  # such as F and N
    return np.array([TRUTHS.get(cell.lower(), np.nan) for cell in cells])


def _decimal_mark(table: Table, column: int, own: set[str], in_file: set[str]) -> str:
    """Chooses a column's decimal mark by what its own cells need, or else the file's."""
    mark = table.source.decimal or ("comma" if (own or in_file) == {"comma"} else "point")
    if table.source.decimal or own:
        return mark
    doubtful = set() if len(in_file) == 1 else {","}
    # Decimal commas elsewhere, or semicolons, do not prove that points here set off thousands.
    if mark == "comma" or (not in_file and table.sheet.form.startswith("semicolon")):
        doubtful.add(".")
    for row, cell in enumerate(table.cells(column)):
        if doubtful & set(cell) and abs(number(cell, "comma") - number(cell, "point")) > 0:
            raise table.refuse(row, column, name_the_mark())
    return mark


def _numbers(table: Table, column: int, mark: str) -> Floats:
    cells, kinds = table.cells(column), table.kinds(column)
    values = np.array([number(cell, mark) for cell in cells])
    if np.isin(values[kinds == Kind.NUMBER], (0, 1)).all():
        for row in np.flatnonzero(kinds == Kind.TRUTH):
            values[row] = TRUTHS[cells[row].lower()]
    if (wrong := np.isnan(values) & (kinds != Kind.MISSING)).any():
        raise table.refuse(
            int(wrong.argmax()),
            column,
            f"The others are numbers with a decimal {mark}. Mend it; if it means missing, give "
            f"{option('missing', ...)}; or read the column as a factor with "
            f"{option('factors', [table.names[column] or ...])}.",
        )
    _warn_of_codes(table, column, values)
    _warn_of_serial_dates(table, column, values)
    return values


def _warn_of_levels(table: Table, column: int) -> None:
    """Warns of words that would become levels by mistake, such as two spellings of one."""
    levels = sorted(x for x in {*table.cells(column)} if x.lower() not in NO_LEVEL)
    words, name = [x for x in levels if kind_of(x) == Kind.WORD], table.name_of(column)
    if words and all(map(_LEDGER_NEGATIVE.fullmatch, words)):
        table.source.caution(
            f"column {name} was read as a factor, since it holds {name_some(words)}. Write a "
            "negative number with a minus before it."
        )
    spellings: dict[str, list[str]] = {}
    for word in words:
        key = unicodedata.normalize("NFKC", word).casefold().rstrip(".")
        spellings.setdefault(key, []).append(word)
    alike = [
        x for key, own in spellings.items() if len(key) > _LONGEST_CODE and own[1:] for x in own
    ]
    if alike:
        table.source.caution(
            f"in column {name}, {name_some(alike)} were read as different levels. If some are "
            "the same, spell them alike."
        )


def _warn_of_codes(table: Table, column: int, values: Floats) -> None:
    coded = np.isin(values, _MISSING_CODES) | ((values < -1e38) & np.isfinite(values))
    if coded.any() and not (values[~coded] < values[coded].max() / 2).any():
        code = table.cells(column)[coded.argmax()]
        table.source.caution(
            f"column {table.name_of(column)} holds {code}, which was read as a number. "
            f"If it means missing, give {option('missing', [code])}."
        )


def _warn_of_serial_dates(table: Table, column: int, values: Floats) -> None:
    known = values[~np.isnan(values)]
    serial = len(known) and _SERIAL_DAYS[0] < known.min() and known.max() < _SERIAL_DAYS[1]
    if serial and re.search("date|datum|fecha", table.names[column], re.IGNORECASE):
        table.source.caution(
            f"column {table.name_of(column)} seems to hold a spreadsheet's day numbers, which "
            "count from 1900, and was read as numbers. To take months or years from it, format it "
            "as dates and save it again."
        )

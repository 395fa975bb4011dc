"""Reads each column of the covariates' table as numbers, dates or a factor."""

import re
from collections.abc import Collection
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ..._base import Floats, InputError, holding_cautions, name_some, near_twins, option, quote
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
_LEAST_DATE = 10_101  # as a number: 01 01 01, or a spreadsheet's day in 1927
_LEDGER_NEGATIVE = re.compile(r"\(\d+[.,]\d+\)|\d+[.,]\d+-")
_DATE = re.compile("date|datum|fecha", re.IGNORECASE)
_DAY, _MONTH, _YEAR = r"(0[1-9]|[12]\d|3[01])", r"(0[1-9]|1[0-2])", r"(19|20)\d\d"
_PACKED_DATES = (  # such as 202105, 210522, 22052021 or 202105221430
    *(_YEAR + _MONTH, rf"\d\d{_MONTH}{_DAY}", rf"[0-3]?\d{_MONTH}{_YEAR}"),
    *(rf"[01]?\d{_DAY}{_YEAR}", rf"{_YEAR}{_MONTH}{_DAY}\d{{2,6}}"),
)
_AS_LABELS = r"((factor|C)\(\s*|\|[^)]*)"  # what stands before them in a formula
_WHOLE = re.compile(r"[.,]0*$")  # 7.0 beside 7 is no other label
_ANGLE = re.compile(
    r"""([NSEW-]?) ?(\d{1,3}(?:[.,]\d+)?)(?:[°º˚d: ] ?(?:(\d\d?(?:[.,]\d+)?)['′’m: ]? ?"""  # noqa: RUF001
    r"""(?:(\d\d?(?:[.,]\d+)?)(?:["″”s]|'')?)?)?)? ?([NSEW]?)"""
)


def covariate_frame(
    table: Table, sites: int | None, factors: Collection[str], needed: Collection[str] | None = None
) -> pd.DataFrame:
    """Reads the covariates, with an index that has a name if the file names the sites.

    A fit says what it has `needed`, and which of those are factors. The rest is kept as text.
    """
    source, index = table.source, None if sites is None else site_index(table, sites)
    table = table.without([sites])
    if source.formula and table.header:  # unused, a column needs no name of its own
        odd = {x for x in table.names if not x or table.names.count(x) > 1}
        table = table.without(
            at for at, x in enumerate(table.names) if x in odd and not source.uses(x)
        )
    names = column_labels(table, "x")
    types = table.sheet.types if needed is None else {}
    kinds = table.sheet.kinds[table.codes]
    numeric = (kinds == Kind.NUMBER).sum(axis=0) >= (kinds == Kind.WORD).sum(axis=0)
    numeric |= np.array([types.get(name) == "numeric" for name in names], bool)
    marks = [marks_needed({*table.cells(at)} if own else ()) for at, own in enumerate(numeric)]
    if "comma" in (in_file := set().union(*marks)) and not source.decimal:
        source.note("Its commas were read as decimal marks.")

    words: dict[str, tuple[str, str]] = {}  # for 0 and 1, which the command's report uses

    def read(at: int, name: str) -> Any:
        if (failed := kinds[:, at] == Kind.ERROR).any():
            row = int(failed.argmax())
            raise table.refuse(row, at, mend_formula(table.cells(at)[row]))
        if name in factors or types.get(name) == "categorical":
            _warn_of_levels(table, at)
            return _factor(table.cells(at))
        dated = not (numeric[at] and name in source.numbers) and holds_dates(table, at)
        if dated and (dates := dates_in(table, at)) is not None:
            return dates
        if not numeric[at]:
            return _words(table, at)
        if Kind.NUMBER not in kinds[:, at] and Kind.WORD not in kinds[:, at]:
            spelled = {TRUTHS.get(cell.lower()): cell for cell in reversed(table.cells(at))}
            if {0, 1} <= spelled.keys():
                words[name] = spelled[0], spelled[1]
            return _truths(table.cells(at))
        values = _numbers(table, at, _decimal_mark(table, at, marks[at], in_file))
        return _factor(table.cells(at)) if _are_labels(table, at, values) else values

    columns: dict[str, Any] = {}
    for at, name in enumerate(names):
        if needed is not None and table.header is not None and name not in needed:
            columns[name] = _factor(table.cells(at))
        elif source.uses(name):
            columns[name] = read(at, name)
        else:  # it is read if it can be, since a fit looks in it for groups and places
            columns[name] = _factor(table.cells(at))
            with holding_cautions(), suppress(InputError):
                columns[name] = read(at, name)
    frame = pd.DataFrame(columns, pd.RangeIndex(len(table.codes)))
    frame.attrs = {"words": words} if words else {}
    return frame if index is None else frame.set_axis(index)


def _are_labels(table: Table, column: int, values: Floats) -> bool:
    """Tells whether labels such as 1.1 and 1.10, or of 18 digits, must stay text to stay apart."""
    source, name, spelling = table.source, table.names[column], dict[float, str]()
    for cell, value in dict(zip(table.cells(column), values.tolist(), strict=True)).items():
        other = spelling.setdefault(value, cell)
        if not abs(value) > 0 or _WHOLE.sub("", other) == _WHOLE.sub("", cell):
            continue
        if abs(value) > 2**53 or column in table.key_columns or source.in_formula(name, _AS_LABELS):
            return True
        source.caution(
            f"in column {table.name_of(column)}, {quote(other)} and {quote(cell)} were read as one "
            f"number. If they are labels, give {option('factors', [name or ...])}."
        )
        break
    return False


def _factor(cells: list[str]) -> "pd.Categorical":
    return pd.Categorical([None if cell.lower() in NO_LEVEL else cell for cell in cells])


def _words(table: Table, column: int) -> "pd.Categorical | Floats":
    """Reads a column of words as a factor, unless each cell is an angle or a number of percent."""
    cells = table.cells(column)
    degrees = np.array([*map(_degrees, cells)])
    if (np.isnan(degrees) == (table.kinds(column) == Kind.MISSING)).all():
        table.source.note(f"Column {table.name_of(column)} was read as decimal degrees.")
        return degrees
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


def _degrees(cell: str) -> float:
    """Reads 22°52.8'E as 22.88, with south and west negative. A plot's 2N or 15° is no place."""
    if not (found := _ANGLE.fullmatch(cell)):
        return np.nan
    before, *parts, after = found.groups("")
    whole, minutes, seconds = (float(x.replace(",", ".") or 0) for x in parts)
    signs = (before + after).isalpha(), bool(re.search("[°º˚]", cell)), bool(parts[1])
    if sum(signs) + (len(parts[0]) > 5) < 2 or max(minutes, seconds) > 60:
        return np.nan
    return (whole + minutes / 60 + seconds / 3600) * (-1 if {*before, *after} & {*"-SW"} else 1)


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
    _warn_of_dates(table, column, values)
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
    if alike := near_twins(words):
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


def _warn_of_dates(table: Table, column: int, values: Floats) -> None:
    known, headed = values[~np.isnan(values)], _DATE.search(table.names[column])
    if not len(known) or known.min() < _LEAST_DATE:
        return
    texts = [f"{x:.12g}" for x in np.unique(known)]
    packed = any(all(re.fullmatch(form, x) for x in texts) for form in _PACKED_DATES)
    if headed or (packed and len(texts) > 4):
        table.source.caution(
            f"column {table.name_of(column)} seems to hold a spreadsheet's day numbers, or dates "
            "such as 220521, and was read as numbers. Write dates like 2021-05-22, or format them "
            "as dates and save the file again."
        )

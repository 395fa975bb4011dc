"""From the command line's two files to labelled tables of numbers."""

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from ._errors import InputError, quote
from ._files import Sheet, read_sheet
from ._inputs import refuse_duplicates

_SITE_HEADERS = {"site", "sites", "site_id", "id", "sample", "sample_id", "plot"}
_MISSING = {"", "na", "nan", "n/a", "#n/a", "null"}
_TRUTHS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII)


def read_tables(
    outcomes: Path, covariates: Path | None
) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """Y and X. Each is indexed by its site column, if it has one."""
    sheet = read_sheet(outcomes)
    remedy = "Give 0, 1 or NA: turn counts into 0 and 1, and remove columns that are no outcomes."
    Y = _table(
        sheet, _site_column(sheet, lambda cell: not _is_outcome(_number(cell))), _is_outcome, remedy
    )
    if covariates is None:
        return Y, None

    sheet = read_sheet(covariates)
    sites = _column_like(sheet, Y.index)
    if sites is None:
        sites = _site_column(sheet, _is_word)
    remedy = "Give every site a number: code a factor as 0/1 columns, and remove columns of notes."
    return Y, _table(sheet, sites, math.isfinite, remedy)


def _is_outcome(value: float) -> bool:
    return value in (0, 1) or math.isnan(value)


def _is_word(cell: str) -> bool:
    """Not a number, nor one that is written in some other way, such as 9,125.7 or 12%."""
    return math.isinf(_number(cell.replace(",", "."))) and any(map(str.isalpha, cell))


def _number(cell: str) -> float:
    """NaN for a missing value, and infinity for a cell that is no number."""
    cell = cell.lower().replace("−", "-")
    if _NUMBER.fullmatch(cell):
        return float(cell)
    return math.nan if cell in _MISSING else _TRUTHS.get(cell, math.inf)


def _site_column(sheet: Sheet, is_name: Callable[[str], bool]) -> int | None:
    """The column headed like site names, or else the first if it holds distinct names."""
    for column, name in enumerate(sheet.header):
        if name.lower() in _SITE_HEADERS or (column, name) == (0, ""):
            return column
    names = {row[0] for row in sheet.rows if is_name(row[0])}
    return 0 if len(names) > len(sheet.rows) / 2 else None


def _column_like(sheet: Sheet, sites: "pd.Index[str]") -> int | None:
    """The column with the same heading or the same labels as the other file's sites."""
    if sites.name is None:
        return None
    headings, labels = [name.lower() for name in sheet.header], set(sites)
    if (heading := str(sites.name).lower()) in headings:
        return headings.index(heading)
    columns = enumerate(zip(*sheet.rows, strict=True))
    return next((column for column, cells in columns if set(cells) == labels), None)


def _table(
    sheet: Sheet, sites: int | None, valid: Callable[[float], bool], remedy: str
) -> pd.DataFrame:
    if sites is None:  # rows are then matched by position, so none may be dropped
        sheet = sheet.with_gaps()
    data = [column for column in range(len(sheet.header)) if column != sites]
    _check_header(sheet, data, valid)
    columns = [sheet.header[column] for column in data]
    cells = np.array(sheet.rows, object)[:, data]
    codes, distinct = pd.factorize(cells.ravel())
    if sheet.separator != "," and not any("." in cell for cell in distinct):
        values = _with_decimal_commas(sheet, distinct.tolist())
    else:
        values = [_number(cell) for cell in distinct]

    if (wrong := next((i for i, value in enumerate(values) if not valid(value)), None)) is not None:
        row, column = divmod(int((codes == wrong).argmax()), len(columns))
        raise InputError(
            f"{sheet.path}, line {sheet.lines[row]}, column {quote(columns[column])} holds "
            f"{quote(distinct[wrong])}. {remedy}"
        )
    index = None
    if sites is not None:
        index = pd.Index([row[sites] for row in sheet.rows], name=sheet.header[sites])
        if "" in index:
            line = sheet.lines[index.tolist().index("")]
            raise InputError(
                f"{sheet.path}, line {line} has no site name. "
                "Give it one, or remove the column of sites."
            )
        refuse_duplicates(index.tolist(), f"In {sheet.path}, sites")
    return pd.DataFrame(np.array(values)[codes].reshape(cells.shape), index, columns)


def _with_decimal_commas(sheet: Sheet, cells: list[str]) -> list[float]:
    with_commas = [cell for cell in cells if "," in cell]
    if with_commas and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", cell) for cell in with_commas):
        raise InputError(
            f"In {sheet.path}, the comma of {quote(with_commas[0])} may mark "
            "decimals or thousands. Write decimals with a point, and thousands with nothing."
        )
    return [_number(cell.replace(",", ".")) for cell in cells]


def _check_header(sheet: Sheet, data: list[int], valid: Callable[[float], bool]) -> None:
    columns = [sheet.header[column] for column in data]
    if not columns:
        raise InputError(
            f"{sheet.path} has only a column of sites. Give columns separated by commas."
        )
    headed = _SITE_HEADERS.intersection(name.lower() for name in sheet.header)
    if not headed and all(valid(_number(name.replace(",", "."))) for name in columns):
        raise InputError(
            f"{sheet.path} seems to start with data. "
            "Give a first line that names the columns in words."
        )
    if "" in columns:
        position = data[columns.index("")] + 1
        raise InputError(
            f"In {sheet.path}, column {position} has no name. Give it one in the header."
        )
    refuse_duplicates(columns, f"In {sheet.path}, column names")

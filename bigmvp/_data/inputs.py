"""Checks the user's arrays and DataFrames, once, and turns them into labelled tables."""

import numbers
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from .._base import (
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    check_flag,
    check_memory,
    name_some,
    quote,
)

_BYTES_PER_CELL = 20  # sign, limit, scale and the checks' temporaries
_NUMBERS = (numbers.Real, Decimal, np.bool_, type(None))  # None is a missing value


@dataclass(frozen=True)
class Outcomes:
    sign: Signs  # (outcomes, sites)
    labels: list[Label]
    sites: list[Label] | None  # None for an array
    labelled: bool  # whether the user gave the outcomes' labels
    depth: Floats | None = None  # each site's total count, if it is known

    def at_sites(self, rows: Positions) -> "Outcomes":
        sites = self.sites and [self.sites[row] for row in rows]
        depth = None if self.depth is None else self.depth[rows]
        return replace(
            self, sign=np.ascontiguousarray(self.sign[:, rows]), sites=sites, depth=depth
        )

    def only(self, columns: Positions) -> "Outcomes":
        return replace(self, sign=self.sign[columns], labels=[self.labels[j] for j in columns])


def is_pandas(table: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if it is not loaded, nothing is an instance of it
    return pandas is not None and isinstance(table, pandas.DataFrame | pandas.Series)


def is_sparse(table: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(table)


def _is_sparse_frame(table: Any) -> bool:
    """Whether a DataFrame leaves out its zeros, as a sparse matrix does."""
    kinds = set(table.dtypes)
    return bool(kinds) and all(str(kind).endswith((", 0]", ", 0.0]", ", False]")) for kind in kinds)


def refuse_duplicates(labels: Sequence[Label], what: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(f"{what} repeat: {name_some(repeated)}. Give each its own label.")


class Table:
    """Any accepted table, with its labels if it has any."""

    def __init__(self, table: Any, name: str, row: str = "site") -> None:
        self.name, self._row = name, row
        self.sites: list[Label] | None = None
        self.columns: list[Label] | None = None
        self._frame: Any = None
        if isinstance(table, dict):
            table = _frame_of(table, name)
        if is_pandas(table):
            self.sites = table.index.tolist()
            self._frame = table if table.ndim == 2 else table.to_frame()
            if table.ndim == 2 or table.name is not None:
                self.columns = self._frame.columns.tolist()
            self.shape: tuple[int, int] = self._frame.shape
        else:
            cells = table if is_sparse(table) else self._array(table)
            self.cells = cells.reshape(-1, 1) if cells.ndim == 1 else cells
            self.shape = self.cells.shape
        if len(self.shape) != 2:
            raise InputError(
                f"{name} has shape {self.shape}; give a table with one row per {row}. "
                "To read files, use bigmvp.read_tables, and pass on its Y and X."
            )
        refuse_duplicates(self.columns or [], f"{name}'s column labels")

    @cached_property
    def cells(self) -> Any:
        """A two-dimensional array or sparse matrix."""
        frame = self._frame
        return frame.sparse.to_coo() if _is_sparse_frame(frame) else _with_nan(frame)

    def cells_of(self, position: int) -> tuple[Any, list[Any] | None]:
        """One column, and its categories if it declares any."""
        if self._frame is None:
            return self.cells[:, position], None
        column = self._frame.iloc[:, position]
        if column.dtype.name == "category":
            return _with_nan(column.astype(object)), column.cat.categories.tolist()
        return _with_nan(column), None

    def _array(self, table: Any) -> Any:
        if isinstance(table, np.ma.MaskedArray):
            return np.where(np.ma.getmaskarray(table), np.nan, table.data)
        try:
            return np.asarray(table)
        except ValueError:
            raise InputError(
                f"{self.name}'s rows differ in length; give a rectangular table."
            ) from None

    def site(self, row: int) -> Label:
        return self.sites[row] if self.sites else int(row)

    def column(self, position: int) -> Label:
        return self.columns[position] if self.columns else int(position)

    def refuse(self, row: int, column: int, value: object, remedy: str) -> InputError:
        place = f"{self._row} {quote(self.site(row))}, column {quote(self.column(column))}"
        return InputError(f"{self.name} holds {quote(value)} at {place}. {remedy}")

    def numbers(self, cells: Any, remedy: str, first_column: int = 0) -> Any:
        """Some of its columns with a real dtype, which is the one they came with if possible."""
        if cells.dtype.kind in "biuf":
            return cells
        if cells.dtype.kind not in "OU":
            raise InputError(
                f"{self.name}'s column {quote(self.column(first_column))} holds values of type "
                f"{cells.dtype}. {remedy}"
            )
        odd = {kind for kind in set(map(type, cells.flat)) if not issubclass(kind, _NUMBERS)}
        if odd:
            (row, column), value = next(x for x in np.ndenumerate(cells) if type(x[1]) in odd)
            raise self.refuse(row, first_column + column, value, remedy)
        return cells.astype(float)


def _frame_of(columns: dict[Label, Any], name: str) -> Any:
    """Single values make one row."""
    import pandas as pd

    try:
        return pd.DataFrame(columns if any(map(np.ndim, columns.values())) else [columns])
    except ValueError:
        raise InputError(f"{name}'s columns differ in length; give a rectangular table.") from None


def _with_nan(table: Any) -> Any:
    """A pandas table as an array, with NaN for each of its kinds of missing value."""
    cells = table.to_numpy()
    return np.where(table.isna().to_numpy(), np.nan, cells) if cells.dtype == object else cells


def check_outcomes(Y: Any, binarize: bool = False) -> Outcomes:
    table = Table(Y, "Y")
    sites, outcomes = table.shape
    if sites == 0 or outcomes == 0:
        raise InputError(f"Y has shape {table.shape}; give at least one site and one outcome.")
    check_memory(
        _BYTES_PER_CELL * sites * outcomes,
        f"Fitting {sites:,} sites × {outcomes:,} outcomes",
        "Fit fewer outcomes at a time.",
    )
    sign = signs_of(table, check_flag("binarize", binarize))
    labels = table.columns or [f"y{j}" for j in range(outcomes)]
    depth = _totals(table, sign) if binarize else None
    return Outcomes(sign, labels, table.sites, bool(table.columns), depth)


def _totals(table: Table, sign: Signs) -> Floats | None:
    """Of each site's counts. None if they are only presences."""
    cells = table.numbers(table.cells, "")
    if is_sparse(cells):
        stored = cells.tocoo()
        totals = np.bincount(stored.row, np.nan_to_num(stored.data), table.shape[0])
    else:
        totals = cells.sum(axis=1, dtype=float, where=sign.T > 0)
    return None if np.array_equal(totals, (sign > 0).sum(axis=0)) else np.asarray(totals, float)


def signs_of(table: Table, binarize: bool) -> Signs:
    """(outcomes, sites)."""
    cells = table.numbers(
        table.cells, "Give 0, 1 or NaN, and keep site names in a DataFrame's index."
    )
    remedy = "Give 0, 1 or NaN (missing); for counts, give binarize=True or pass Y > 0."
    if binarize:
        remedy = "Give a finite count of at least 0, or NaN (missing)."
    if is_sparse(cells):
        stored = cells.tocoo(copy=True)
        stored.sum_duplicates()
        values, invalid = _signs(stored.data, binarize)
        if invalid.any():
            at = invalid.argmax()
            raise table.refuse(stored.row[at], stored.col[at], stored.data[at], remedy)
        sign = np.full(table.shape[::-1], -1, np.int8)
        sign[stored.col, stored.row] = values
        return sign
    values, invalid = _signs(cells, binarize)
    if invalid.any():
        row, column = divmod(int(invalid.argmax()), table.shape[1])
        raise table.refuse(row, column, cells[row, column], remedy)
    return np.ascontiguousarray(values.T)


def _signs(cells: Any, binarize: bool) -> tuple[Signs, Flags]:
    """Each cell's sign, and whether it is neither a presence, an absence nor NaN."""
    present = (cells > 0) & (cells < np.inf) if binarize else cells == 1
    sign = present.view(np.int8) - (cells == 0).view(np.int8)
    return sign, (sign == 0) & (cells == cells)

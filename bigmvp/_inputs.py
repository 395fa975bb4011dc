"""Checks the user's arrays and DataFrames, once, and turns them into labelled tables."""

import numbers
import sys
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from ._errors import InputError, counted, name_some, quote
from ._runtime import check_memory
from ._types import Flags, Floats, Label, Signs

_BYTES_PER_CELL = 20  # sign, limit, scale and the checks' temporaries
_LARGEST_COVARIATE = 1e100  # its square, summed over sites, stays finite
_NUMBERS = (numbers.Real, Decimal, np.bool_, type(None))  # None is a missing value


@dataclass(frozen=True)
class Outcomes:
    sign: Signs  # (outcomes, sites)
    labels: list[Label]
    sites: list[Label] | None  # None for an array


@dataclass(frozen=True)
class Covariates:
    values: Floats  # (sites, covariates)
    labels: list[Label] | None  # None for an array
    sites: list[Label] | None


def _is_pandas(table: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if it is not loaded, nothing is an instance of it
    return pandas is not None and isinstance(table, pandas.DataFrame | pandas.Series)


def _is_sparse(table: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(table)


def _is_sparse_frame(table: Any) -> bool:
    """Whether a DataFrame leaves out its zeros, as a sparse matrix does."""
    kinds = set(table.dtypes) if table.ndim == 2 else set()
    return bool(kinds) and all(str(kind).endswith((", 0]", ", 0.0]", ", False]")) for kind in kinds)


def refuse_duplicates(labels: Sequence[Label], what: str) -> None:
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(f"{what} repeat: {name_some(repeated)}. Give each its own label.")


class _Table:
    """Any accepted table as a two-dimensional array or sparse matrix, with its labels if any."""

    def __init__(self, table: Any, name: str) -> None:
        self.name = name
        self.sites: list[Label] | None = None
        self.columns: list[Label] | None = None
        if _is_pandas(table):
            self.sites = table.index.tolist()
            if table.ndim == 2:
                self.columns = table.columns.tolist()
            elif table.name is not None:
                self.columns = [table.name]
            self.cells = table.sparse.to_coo() if _is_sparse_frame(table) else table.to_numpy()
            if self.cells.dtype == object:
                self.cells = np.where(table.isna().to_numpy(), np.nan, self.cells)
        elif _is_sparse(table):
            self.cells = table
        else:
            self.cells = self._array(table)
        if self.cells.ndim == 1:
            self.cells = self.cells.reshape(-1, 1)
        if self.cells.ndim != 2:
            raise InputError(
                f"{name} has shape {self.cells.shape}; give a table with one row per site."
            )
        refuse_duplicates(self.columns or [], f"{name}'s column labels")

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
        place = f"site {quote(self.site(row))}, column {quote(self.column(column))}"
        return InputError(f"{self.name} holds {quote(value)} at {place}. {remedy}")

    def numbers(self, remedy: str) -> Any:
        """The cells with a real dtype, which is the one they came with if possible."""
        if self.cells.dtype.kind in "biuf":
            return self.cells
        if self.cells.dtype.kind not in "OU":
            raise InputError(f"{self.name} holds values of type {self.cells.dtype}. {remedy}")
        odd = {kind for kind in set(map(type, self.cells.flat)) if not issubclass(kind, _NUMBERS)}
        if odd:
            cells = np.ndenumerate(self.cells)
            (row, column), value = next(cell for cell in cells if type(cell[1]) in odd)
            raise self.refuse(row, column, value, remedy)
        return self.cells.astype(float)


def check_outcomes(Y: Any) -> Outcomes:
    table = _Table(Y, "Y")
    sites, outcomes = table.cells.shape
    if sites == 0 or outcomes == 0:
        raise InputError(
            f"Y has shape {table.cells.shape}; give at least one site and one outcome."
        )
    check_memory(
        _BYTES_PER_CELL * sites * outcomes,
        f"Fitting {sites:,} sites × {outcomes:,} outcomes",
        "Fit fewer outcomes at a time.",
    )
    cells = table.numbers("Give 0, 1 or NaN, and keep site names in a DataFrame's index.")
    remedy = "Give 0, 1 or NaN (missing); for counts, pass Y > 0."
    if _is_sparse(cells):
        stored = cells.tocoo(copy=True)
        stored.sum_duplicates()
        values, invalid = _signs(stored.data)
        if invalid.any():
            at = invalid.argmax()
            raise table.refuse(stored.row[at], stored.col[at], stored.data[at], remedy)
        sign = np.full((outcomes, sites), -1, np.int8)
        sign[stored.col, stored.row] = values
    else:
        values, invalid = _signs(cells)
        if invalid.any():
            row, column = divmod(int(invalid.argmax()), outcomes)
            raise table.refuse(row, column, cells[row, column], remedy)
        sign = np.ascontiguousarray(values.T)
    return Outcomes(sign, table.columns or [f"y{j}" for j in range(outcomes)], table.sites)


def _signs(cells: Any) -> tuple[Signs, Flags]:
    """Each cell's sign, and whether it is none of 0, 1 and NaN."""
    sign = (cells == 1).view(np.int8) - (cells == 0).view(np.int8)
    return sign, (sign == 0) & (cells == cells)


def check_covariates(X: Any, wanted: list[Label] | None = None) -> Covariates:
    """`wanted` picks columns by label, if X has labels; the others are then not looked at."""
    if wanted is not None and _is_pandas(X):
        X = _pick_columns(X, wanted)
    table = _Table(X.toarray() if _is_sparse(X) else X, "X")
    remedy = "Covariates must be numbers; code a factor as 0/1 columns, e.g. by pandas.get_dummies."
    if _is_pandas(X):
        for label, dtype in X.dtypes.items() if X.ndim == 2 else [(X.name, X.dtype)]:
            if dtype.name == "category":
                raise InputError(f"X's column {quote(label)} is categorical. {remedy}")
    values = np.ascontiguousarray(table.numbers(remedy), dtype=float)
    if (bad := ~np.isfinite(values)).any():
        columns = name_some(map(table.column, np.flatnonzero(bad.any(axis=0)).tolist()))
        sites = name_some(map(table.site, np.flatnonzero(bad.any(axis=1)).tolist()))
        raise InputError(
            f"X has {counted(bad.sum(), 'missing or infinite value')}, in column {columns}, "
            f"at site {sites}. Fill them in, or drop those sites."
        )
    if (huge := np.abs(values) > _LARGEST_COVARIATE).any():
        row, column = np.argwhere(huge)[0]
        raise table.refuse(row, column, values[row, column], "Rescale that covariate.")
    return Covariates(values, table.columns, table.sites)


def _pick_columns(X: Any, wanted: list[Label]) -> Any:
    """A Series is one site if its index names the covariates, and otherwise one covariate."""
    if X.ndim == 1:
        unnamed = X.name is None and len(wanted) == 1
        if X.name not in wanted and set(wanted) <= set(X.index):
            X = X.to_frame().T
        else:
            X = X.to_frame(wanted[0] if unnamed else X.name)
    if absent := [label for label in wanted if label not in X.columns]:
        raise InputError(f"X lacks {name_some(absent)}; give every covariate that was fitted.")
    return X.iloc[:, X.columns.get_indexer_for(wanted)]

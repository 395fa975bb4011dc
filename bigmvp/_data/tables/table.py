"""The user's arrays, DataFrames and sparse matrices, as one kind of labelled table."""

import numbers
import sys
from collections import Counter
from collections.abc import Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import TRANSFORMED, InputError, Label, name_some, pd, quote
from .foreign import as_matrix, as_pandas

_NUMBERS = (numbers.Real, Decimal, np.bool_, type(None))  # None is a missing value


def is_pandas(table: Any) -> bool:
    pandas = sys.modules.get("pandas")  # if it is not loaded, nothing is an instance of it
    return pandas is not None and isinstance(table, pandas.DataFrame | pandas.Series)


def is_sparse(table: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(table)


def is_missing(cell: object) -> bool:
    return cell is None or cell != cell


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
        self.keys: list[Label] = []  # the names of the index's levels
        self._frame: Any = None
        is_foreign = table is not (table := as_pandas(table))
        if matrix := as_matrix(table):
            table, self.sites, self.columns = matrix
        elif isinstance(table, dict):
            table = _frame_of(table, name)
        elif getattr(table, "ordered", False):  # a bare categorical, whose order an array loses
            table = sys.modules["pandas"].Series(table)
        if is_pandas(table):
            # polars and Arrow have no index, so a column may name their rows.
            if not (is_foreign and isinstance(table.index, pd.RangeIndex)):
                self.sites, self.keys = table.index.tolist(), [*table.index.names]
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

    @property
    def lacks_index(self) -> bool:
        return self._frame is not None and self.sites is None

    def named_by(self, columns: list[Label]) -> "Table":
        """Take the rows' names from some columns. The parts of a key stay, for use as groups."""
        return Table(
            self._frame.set_index(columns, drop=len(columns) == 1 or self.name != "X"),
            self.name,
            self._row,
        )

    def with_levels(self, keys: list[Label]) -> "Table":
        """Put the levels of a MultiIndex in this order."""
        return Table(self._frame.reorder_levels(keys), self.name, self._row)

    def name_columns(self) -> list[Label]:
        """List the columns that have another text in each row."""
        frame = self._frame
        texts = (
            x
            for x, kind in frame.dtypes.items()
            if kind.kind == "O" and not getattr(kind, "ordered", False)
        )
        return [
            x for x in texts if frame[x].is_unique and all(isinstance(y, str) for y in frame[x])
        ]

    @cached_property
    def cells(self) -> Any:
        """All the cells, as a two-dimensional array or a sparse matrix."""
        frame = self._frame
        return frame.sparse.to_coo() if _is_sparse_frame(frame) else _with_nan(frame)

    def cells_of(self, position: int) -> tuple[Any, list[Any] | None]:
        """Return one column, and its categories if it declares any."""
        if self._frame is None:
            return self.cells[:, position], None
        column = self._frame.iloc[:, position]
        if column.dtype.name == "category":
            return _with_nan(column.astype(object)), column.cat.categories.tolist()
        return _with_nan(column), None

    def order_of(self, position: int) -> list[Any] | None:
        """Return a column's categories, if it declares them ordered."""
        kind: Any = None if self._frame is None else self._frame.iloc[:, position].dtype
        return kind.categories.tolist() if getattr(kind, "ordered", False) else None

    @property
    def is_numeric(self) -> bool:
        kinds = [self.cells.dtype] if self._frame is None else set(self._frame.dtypes)
        return all(kind.kind in "biuf" for kind in kinds)

    def dense(self) -> Any:
        return self.cells.toarray() if is_sparse(self.cells) else self.cells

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

    def refuse_value(self, cells: Any, row: int, column: int, remedy: str) -> InputError:
        """Word the refusal of an outcome's number, among the (sites, outcomes) `cells`."""
        fractions = (cells < 0) & (cells != np.round(cells))
        is_log = fractions.sum() > 2 and fractions.any(axis=0).mean() > 0.5
        return self.refuse(row, column, cells[row, column], TRANSFORMED if is_log else remedy)

    def numbers(self, cells: Any, remedy: str, first_column: int = 0) -> Any:
        """Return cells as real numbers, in their own dtype if possible, or refuse an odd one."""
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


def covariate_table(X: Any, name: str = "X", row: str = "site") -> Table:
    table = Table(X, name, row)
    if table.lacks_index and row != "site" and (names := table.name_columns()):
        return table.named_by(names[:1])
    if is_sparse(vars(table).get("cells")):
        table.cells = table.dense()
    return table


def labelled(values: Any, like: Any, columns: list[Label]) -> "pd.DataFrame":
    """Give values a row label for each of the rows of a user's table, if that has them."""
    frame, matrix = as_pandas(like), as_matrix(like)
    index = frame.index if is_pandas(frame) else matrix and matrix.sites
    if frame is not like and is_pandas(frame) and (table := Table(like, "X")).lacks_index:
        index = next((pd.Index(frame[x]) for x in table.name_columns() if frame.ndim == 2), None)
    has_rows = index is not None and len(index) == len(values)  # a Series may be one site
    return pd.DataFrame(values, index if has_rows else None, columns)


def _frame_of(columns: dict[Label, Any], name: str) -> Any:
    """Make a DataFrame of a dict of columns. Single values make one row."""
    try:
        return pd.DataFrame(columns if any(map(np.ndim, columns.values())) else [columns])
    except ValueError:
        raise InputError(f"{name}'s columns differ in length; give a rectangular table.") from None


def _with_nan(table: Any) -> Any:
    """Return a pandas table as an array, with NaN for each of its kinds of missing value."""
    cells = table.to_numpy()
    return np.where(table.isna().to_numpy(), np.nan, cells) if cells.dtype == object else cells

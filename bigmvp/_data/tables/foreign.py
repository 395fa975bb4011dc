"""Other libraries' tables, known by what they offer, so that none of them is imported."""

from typing import Any, NamedTuple

from ..._base import InputError, Label, pd


class Matrix(NamedTuple):
    """Cells with labels, which stay sparse if they are."""

    cells: Any
    sites: list[Label]
    columns: list[Label]


def as_pandas(table: Any) -> Any:
    """Convert a table or a column of polars, Arrow or xarray, and return anything else as it is."""
    kind = type(table)  # a DataFrame offers its columns as attributes too
    if hasattr(kind, "collect"):
        raise InputError("A lazy table may give its rows in any order. Call its collect() first.")
    if hasattr(kind, "data_vars"):  # an xarray Dataset, perhaps of a grid
        return table.to_dataframe()
    if hasattr(kind, "get_columns"):  # polars' own conversion needs pyarrow
        return pd.DataFrame({column.name: _polars_column(column) for column in table.get_columns()})
    if hasattr(kind, "is_null") and hasattr(kind, "alias"):
        return _polars_column(table)
    if hasattr(kind, "coords") and not (table.indexes and table.ndim <= 2):
        return table.to_numpy()
    return table.to_pandas() if hasattr(kind, "to_pandas") else table


def as_matrix(table: Any) -> Matrix | None:
    """Read an AnnData's `X`, or a biom.Table, which has its samples in columns."""
    if hasattr(type(table), "obs_names"):
        cells = table.X[:] if table.isbacked else table.X
        return Matrix(cells, table.obs_names.tolist(), table.var_names.tolist())
    if hasattr(type(table), "matrix_data"):
        return Matrix(table.matrix_data.T, table.ids().tolist(), table.ids("observation").tolist())
    return None


def _polars_column(column: Any) -> Any:
    cells = column.to_numpy()
    if (categories := getattr(column.dtype, "categories", None)) is not None:
        is_enum = hasattr(categories, "to_list")
        cells = pd.Categorical(cells, categories.to_list() if is_enum else None, ordered=is_enum)
    return pd.Series(cells, name=column.name or None)

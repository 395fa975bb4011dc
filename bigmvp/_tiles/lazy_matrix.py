"""A square matrix that reads only the entries that it is asked for."""

from collections.abc import Iterator
from typing import Any, Protocol

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import DTypeLike, NDArray

from .._base import Floats, Positions, check_memory


class Source(Protocol):
    def block(self, rows: Positions, columns: Positions, layer: int) -> Floats: ...
    def entries(self, rows: Positions, columns: Positions, layer: int) -> Floats: ...


class LazyMatrix(NDArrayOperatorsMixin):
    """`fit.corr` or `fit.corr_sd`, where they are not in memory. It cannot be written to.

    Index it as you would a NumPy array, and you get one. `np.asarray`, arithmetic and comparisons
    read it whole. A read raises an `InputError` if it is too large for memory, or meets a damaged
    tile.

    Attributes:
        shape: (q, q).
        size: q².
        ndim: 2.
        dtype: float64.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> corr = bigmvp.fit(data.Y, data.X, threshold=0.5).corr
        >>> corr
        <bigmvp.LazyMatrix: 8 × 8; index it to read it>
        >>> corr[0, :3].shape
        (3,)
    """

    __module__ = "bigmvp"

    ndim = 2
    dtype = np.dtype(float)

    def __init__(self, source: Source, layer: int, side: int) -> None:
        self._source, self._layer = source, layer
        self.shape, self.size = (side, side), side * side

    def __repr__(self) -> str:
        return f"<bigmvp.LazyMatrix: {len(self):,} × {len(self):,}; index it to read it>"

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Floats]:
        return (self[row] for row in range(len(self)))

    def __getattr__(self, name: str) -> Any:
        raise AttributeError(
            f"A LazyMatrix has no {name!r}. For an array, index it or read it with np.asarray."
        )

    @property
    def T(self) -> "LazyMatrix":
        """The matrix itself, as it is symmetric."""
        return self

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        if copy is False:
            raise ValueError("A LazyMatrix is not in memory, so reading it makes a copy.")
        return np.asarray(self[:, :], dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        if any(isinstance(x, LazyMatrix) for x in options.get("out", ())):
            raise TypeError("A LazyMatrix cannot be written to. Read it with np.asarray first.")
        read = (np.asarray(x) if isinstance(x, LazyMatrix) else x for x in inputs)
        return getattr(ufunc, method)(*read, **options)

    def __getitem__(self, key: Any) -> Any:
        keys = _one_per_axis(key, self.shape)
        rows, columns = (np.asarray(np.arange(len(self))[x]) for x in keys)
        if not any(isinstance(x, slice) for x in keys):
            rows, columns = np.broadcast_arrays(rows, columns)
            _check_room(rows.size, 12)
            found = self._source.entries(rows.ravel(), columns.ravel(), self._layer)
            return found.reshape(rows.shape)[()]

        ascending = all((np.diff(x.ravel()) > 0).all() for x in (rows, columns))
        _check_room(rows.size * columns.size, 1 if ascending else 2)
        (down, row_at), (across, column_at) = (
            np.unique(x.ravel(), return_inverse=True) for x in (rows, columns)
        )
        found = self._source.block(down, across, self._layer)
        if not ascending:
            found = found[np.ix_(row_at, column_at)]
        return found.reshape(rows.shape + columns.shape)


def _one_per_axis(key: Any, shape: tuple[int, int]) -> list[Any]:
    keys = [
        np.asarray(x) if np.ndim(x) and np.size(x) else x
        for x in (key if isinstance(key, tuple) else [key])
    ]
    if len(keys) == 1 and np.shape(keys[0]) == shape and keys[0].dtype == bool:
        return list(np.nonzero(keys[0]))
    given = [x for x in keys if x is not Ellipsis]
    if len(given) > 2 or any(x is None for x in given):
        raise IndexError("Give a LazyMatrix at most two indices: the rows, then the columns.")
    rest = [slice(None)] * (2 - len(given))
    return rest + given if keys and keys[0] is Ellipsis else given + rest


def _check_room(entries: int, numbers_each: int) -> None:
    check_memory(
        8 * numbers_each * entries, f"Reading {entries:,} entries", "Read a slice at a time."
    )

"""The correlations that a fit computed up front, and the ways to read them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Floats, Pairs, Positions, check_memory, ordered, places_among
from .lazy_matrix import LazyMatrix
from .sinks import DenseSink, SparseSink, TileSink
from .tiling import Tile, TileJob

_BYTES_PER_ROW = 200  # of a table of pairs, at the peak of building it


def check_room_for_matrices(outcomes: int, remedy: str) -> None:
    check_memory(16 * outcomes**2, f"The correlations of {outcomes:,} outcomes", remedy)


def check_room_for_table(rows: int, remedy: str) -> None:
    check_memory(_BYTES_PER_ROW * rows, f"A table of {rows:,} pairs", remedy)


@dataclass(frozen=True)
class TiledPairs:
    """Every pair. One that a threshold dropped is computed again when it is read."""

    job: TileJob
    sink: TileSink
    path_counts: Positions

    @property
    def matrices(self) -> tuple[Floats, Floats] | tuple[LazyMatrix, LazyMatrix]:
        if isinstance(self.sink, DenseSink):
            return self.sink.matrices
        mean, sd = (LazyMatrix(self, layer, self.job.tiling.outcomes) for layer in range(2))
        return mean, sd

    @property
    def in_memory(self) -> bool:
        return isinstance(self.sink, DenseSink | SparseSink)

    def selection(self, threshold: float, top: int | None = None) -> tuple[Pairs, Floats]:
        """The kept pairs with |mean| of at least `threshold`, in order, and their (2, pairs).

        With `top`, only so many of the strongest.
        """
        tiling, remedy = self.job.tiling, "Ask for the strongest, as in corr_table(threshold=0.3)."
        everything = not (threshold or top or self.job.threshold)
        if everything:
            check_room_for_table(tiling.pairs, remedy)
        keys, values, count = [np.empty(0, np.int64)], [np.empty((2, 0))], 0
        for tile in tiling.tiles():
            mean = self.sink.read(tile, 0)
            # NaN is then a pair that is unresolved, and is marked as such in the table.
            chosen = (np.abs(mean) >= threshold) | everything
            at = np.nonzero(np.triu(chosen, 1) if tile[0] == tile[1] else chosen)
            if not len(at[0]):
                continue
            check_room_for_table(count := count + len(at[0]), remedy)
            keys.append(Pairs(*(np.array(at) + np.array(tile)[:, None] * tiling.side)).keys())
            values.append(np.array([mean[at], self.sink.read(tile, 1)[at]]))
            if top and count > 2 * top:
                key, value = _strongest(np.concatenate(keys), np.hstack(values), top)
                keys, values, count, threshold = [key], [value], top, np.abs(value[0]).min()
        key, value = _strongest(np.concatenate(keys), np.hstack(values), top)
        return Pairs.of_keys(key), value

    def block(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        """The matrix at these ascending rows and columns."""
        side, found = self.job.tiling.side, np.empty((len(rows), len(columns)))
        for i, down in _runs(rows // side):
            for j, across in _runs(columns // side):
                part = self._read((i, j), layer)[np.ix_(rows[down] % side, columns[across] % side)]
                if (absent := np.isnan(part)).any():
                    at = absent.any(axis=1), absent.any(axis=0)
                    again = self.job.model.rectangle(rows[down][at[0]], columns[across][at[1]])
                    part[absent] = again.values[layer][absent[np.ix_(*at)]]
                found[down, across] = part
        return found

    def among(self, outcomes: Positions) -> Floats:
        """Their square of the means, in the order given."""
        ascending, back = np.unique(outcomes, return_inverse=True)
        if self.in_memory or self.job.model.engine == "exact":
            square = self.block(ascending, ascending, 0)
        else:  # quicker than reading every tile, and the same to the bit
            square = self.job.model.rectangle(ascending, ascending).values[0]
        return square[np.ix_(back, back)]

    def entries(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        """The matrix at each (row, column)."""
        tiling, pairs, found = self.job.tiling, ordered(rows, columns), np.empty(len(rows))
        tiles = pairs.first // tiling.side * tiling.across + pairs.second // tiling.side
        order = np.argsort(tiles)
        for number, run in _runs(tiles[order]):
            first, second = pairs.take(order[run])
            tile = self.sink.read(divmod(number, tiling.across), layer)
            found[order[run]] = tile[first % tiling.side, second % tiling.side]
        if (absent := np.isnan(found)).any():
            found[absent] = self.job.model.listed(pairs.take(absent)).values[layer]
        return found

    def _read(self, tile: Tile, layer: int) -> Floats:
        row, column = tile
        return self.sink.read(tile, layer) if row <= column else self._read((column, row), layer).T


def _strongest(keys: Positions, values: Floats, top: int | None) -> tuple[Positions, Floats]:
    """In the order of the keys."""
    chosen = np.arange(len(keys))
    if top and top < len(keys):
        chosen = np.argpartition(-np.abs(values[0]), top)[:top]
    chosen = chosen[np.argsort(keys[chosen], kind="stable")]
    return keys[chosen], values[:, chosen]


def _runs(ascending: Positions) -> Iterator[tuple[int, slice]]:
    """Each distinct value, and where it stands."""
    for value, start, count in zip(
        *np.unique(ascending, return_index=True, return_counts=True), strict=True
    ):
        yield int(value), slice(start, start + count)


@dataclass(frozen=True)
class ListedPairs:
    """Some pairs. The matrices are built only if asked for, as there may be no room for them."""

    outcomes: int
    pairs: Pairs  # in order
    values: Floats  # (2, pairs): the means, then the sds
    path_counts: Positions

    in_memory = True

    @cached_property
    def matrices(self) -> tuple[Floats, Floats]:
        check_room_for_matrices(self.outcomes, "Read the listed pairs from fit.corr_table().")
        mean, sd = (np.full((self.outcomes, self.outcomes), np.nan) for _ in range(2))
        for matrix, values, own in zip((mean, sd), self.values, (1, 0), strict=True):
            np.fill_diagonal(matrix, own)
            matrix[self.pairs] = matrix[self.pairs[::-1]] = values
        return mean, sd

    def selection(self, threshold: float, top: int | None = None) -> tuple[Pairs, Floats]:
        chosen = ~(np.abs(self.values[0]) < threshold)
        keys, values = _strongest(self._keys[chosen], self.values[:, chosen], top)
        return Pairs.of_keys(keys), values

    def among(self, outcomes: Positions) -> Floats:
        rows, columns = np.meshgrid(outcomes, outcomes)
        found = self.entries(rows.ravel(), columns.ravel(), 0).reshape(rows.shape)
        return np.where(rows == columns, 1, found)

    def entries(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        """NaN for pairs that were not listed."""
        place, found = places_among(self._keys, ordered(rows, columns)), np.full(len(rows), np.nan)
        found[place >= 0] = self.values[layer, place[place >= 0]]
        return found

    @cached_property
    def _keys(self) -> Positions:
        return self.pairs.keys()


Estimates = TiledPairs | ListedPairs

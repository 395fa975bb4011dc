"""The correlations that a fit computed up front, and the ways to read them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Protocol

import numpy as np

from .._base import Floats, Pairs, Positions, check_memory, ordered, places_among
from .lazy_matrix import LazyMatrix
from .picking import PickingSink, runs
from .sinks import DenseSink, SparseSink, TileSink
from .tiling import TileJob

_BYTES_PER_ROW = 200  # of a table of pairs, at the peak of building it
_SITE_PAIRS_PER_NUMBER = 8  # that the fast engine computes while a store gives one number


def check_room_for_matrices(outcomes: int, remedy: str) -> None:
    check_memory(16 * outcomes**2, f"The correlations of {outcomes:,} outcomes", remedy)


def check_room_for_table(rows: int, remedy: str) -> None:
    check_memory(_BYTES_PER_ROW * rows, f"A table of {rows:,} pairs", remedy)


class KeptLoadings(Protocol):
    """Where a store keeps the default factors' loadings: of a random term, or of the residuals."""

    def get(self, term: int | None) -> Floats | None: ...
    def keep(self, term: int | None, loadings: Floats) -> None: ...


@dataclass(frozen=True)
class TiledPairs:
    """The estimates of every pair. One that a threshold dropped is computed again when read."""

    job: TileJob
    sink: TileSink
    path_counts: Positions
    loadings: KeptLoadings | None = None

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
        """Gives in order the kept pairs with |mean| ≥ `threshold`, and their means and sds.

        With `top`, it gives only so many of the strongest.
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
        """The means (layer 0) or sds (1) at ascending rows and columns. No tile is read twice."""
        side, found = self.job.tiling.side, np.empty((len(rows), len(columns)))
        crossings = product(runs(rows // side), runs(columns // side))
        # A tile and its mirror image come in turn, as a store holds on to the last that it read.
        for (i, down), (j, across) in sorted(crossings, key=lambda x: sorted([x[0][0], x[1][0]])):
            here, there = rows[down] % side, columns[across] % side
            if i <= j:
                part = _crossing(self.sink.read((i, j), layer), here, there)
            else:
                part = _crossing(self.sink.read((j, i), layer), there, here).T
            if (absent := np.isnan(part)).any():
                at = absent.any(axis=1), absent.any(axis=0)
                again = self.job.model.rectangle(rows[down][at[0]], columns[across][at[1]])
                part[absent] = again.values[layer][absent[np.ix_(*at)]]
            found[down, across] = part
        return found

    def reading_pays(self, rows: Positions, columns: Positions, layers: int) -> bool:
        """Whether so many layers' blocks are sooner read than computed again."""
        model, side = self.job.model, self.job.tiling.side
        if self.in_memory or model.engine == "exact":
            return True
        tiles = ordered(*np.ix_(np.unique(rows // side), np.unique(columns // side))).keys()
        numbers = layers * len(np.unique(tiles)) * side**2
        site_pairs = len(rows) * len(columns) * model.margins.limit.shape[1]
        return bool(_SITE_PAIRS_PER_NUMBER * numbers <= site_pairs)

    def among(self, outcomes: Positions) -> Floats:
        """The square matrix of the means among these outcomes, in the order given."""
        ascending, back = np.unique(outcomes, return_inverse=True)
        if self.reading_pays(ascending, ascending, 1):
            square = self.block(ascending, ascending, 0)
        else:
            square = self.job.model.rectangle(ascending, ascending).values[0]
        return square[np.ix_(back, back)]

    def entries(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        """The matrix at each (row, column)."""
        pairs = ordered(rows, columns)
        return self._picked(PickingSink(self.sink, self.job.tiling, pairs), pairs, layer)

    def values_beside(self, pairs: Pairs, work: Callable[["TiledPairs"], object]) -> Floats:
        """Gives the pairs' means and sds after doing `work`, and rereads no tile that it read."""
        picking = PickingSink(self.sink, self.job.tiling, pairs)
        work(replace(self, sink=picking))
        return np.array([self._picked(picking, pairs, layer) for layer in range(2)])

    def _picked(self, picking: PickingSink, pairs: Pairs, layer: int) -> Floats:
        found = picking.picked(layer)
        if (absent := np.isnan(found)).any():
            found[absent] = self.job.model.listed(pairs.take(absent)).values[layer]
        return found


def _crossing(tile: Floats, rows: Positions, columns: Positions) -> Floats:
    """Copies a tile's rows × columns. An axis at a time is quicker, the narrower first."""
    return tile[rows][:, columns] if len(rows) <= len(columns) else tile[:, columns][rows]


def _strongest(keys: Positions, values: Floats, top: int | None) -> tuple[Positions, Floats]:
    """Keeps the `top` pairs with the largest |mean|, in the order of their keys."""
    chosen = np.arange(len(keys))
    if top and top < len(keys):
        chosen = np.argpartition(-np.abs(values[0]), top)[:top]
    chosen = chosen[np.argsort(keys[chosen], kind="stable")]
    return keys[chosen], values[:, chosen]


@dataclass(frozen=True)
class ListedPairs:
    """The estimates of some pairs. The matrices may not fit in memory, so are built on request."""

    outcomes: int
    pairs: Pairs  # in order
    values: Floats  # (2, pairs): the means, then the sds
    path_counts: Positions
    loadings: KeptLoadings | None = None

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
        """The matrix at each (row, column), with NaN for pairs that were not listed."""
        place, found = places_among(self._keys, ordered(rows, columns)), np.full(len(rows), np.nan)
        found[place >= 0] = self.values[layer, place[place >= 0]]
        return found

    @cached_property
    def _keys(self) -> Positions:
        return self.pairs.keys()


Estimates = TiledPairs | ListedPairs

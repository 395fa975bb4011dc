"""Scattered entries of the matrices, picked out tile by tile."""

from collections.abc import Iterator

import numpy as np

from .._base import Floats, Pairs, Positions
from .sinks import TileSink
from .tiling import Tile, TileResult, Tiling


class PickingSink:
    """Stands in for a sink, and picks the pairs out of whatever tile is read through it."""

    def __init__(self, sink: TileSink, tiling: Tiling, pairs: Pairs) -> None:
        self._sink, self._side, self._pairs = sink, tiling.side, pairs
        self._values = np.empty((2, len(pairs.first)))
        tiles = pairs.first // tiling.side * tiling.across + pairs.second // tiling.side
        # A small type gets a radix sort.
        order = np.argsort(tiles.astype(np.min_scalar_type(tiling.across**2)), kind="stable")
        places = {divmod(number, tiling.across): order[run] for number, run in runs(tiles[order])}
        self._lacking = places, places.copy()  # in each layer

    def write(self, result: TileResult) -> None:
        self._sink.write(result)

    def read(self, tile: Tile, layer: int) -> Floats:
        values = self._sink.read(tile, layer)
        if (places := self._lacking[layer].pop(tile, None)) is not None:
            first, second = self._pairs.take(places)
            self._values[layer, places] = values[first % self._side, second % self._side]
        return values

    def path_counts(self, tile: Tile) -> Positions:
        return self._sink.path_counts(tile)

    def picked(self, layer: int) -> Floats:
        """Gives the pairs' means (layer 0) or sds (1), after reading any tiles still lacking."""
        for tile in [*self._lacking[layer]]:
            self.read(tile, layer)
        values: Floats = self._values[layer]
        return values


def runs(ascending: Positions) -> Iterator[tuple[int, slice]]:
    """Each distinct value, and where it stands."""
    for value, start, count in zip(
        *np.unique(ascending, return_index=True, return_counts=True), strict=True
    ):
        yield int(value), slice(start, start + count)

"""Where finished tiles go: what any such sink offers, and the two in memory."""

from typing import Protocol

import numpy as np

from .._base import Floats, Positions
from .tiling import Tile, TileResult, Tiling


class TileSink(Protocol):
    def write(self, result: TileResult) -> None: ...

    def read(self, tile: Tile, layer: int) -> Floats:
        """Gives a tile's means (layer 0) or sds (1), which the caller must not change."""

    def path_counts(self, tile: Tile) -> Positions: ...


class DenseSink:
    """A sink that holds the means and the sds as two whole matrices."""

    def __init__(self, tiling: Tiling) -> None:
        self._tiling = tiling
        self._path_counts: dict[Tile, Positions] = {}
        shape = (tiling.outcomes, tiling.outcomes)
        self.matrices = np.empty(shape), np.empty(shape)

    def write(self, result: TileResult) -> None:
        down, across = self._tiling.slices(result.tile)
        for layer, matrix in enumerate(self.matrices):
            matrix[down, across] = result.layer(layer)
            if down != across:
                matrix[across, down] = result.layer(layer).T
        self._path_counts[result.tile] = result.moments.path_counts

    def read(self, tile: Tile, layer: int) -> Floats:
        return self.matrices[layer][self._tiling.slices(tile)]

    def path_counts(self, tile: Tile) -> Positions:
        return self._path_counts[tile]


class SparseSink:
    """A sink that holds only the pairs that passed a threshold."""

    def __init__(self) -> None:
        self._results: dict[Tile, TileResult] = {}

    def write(self, result: TileResult) -> None:
        self._results[result.tile] = result

    def read(self, tile: Tile, layer: int) -> Floats:
        return self._results[tile].layer(layer)

    def path_counts(self, tile: Tile) -> Positions:
        return self._results[tile].moments.path_counts

"""Cuts all the pairs into square tiles, and computes one.

Memory, disk and Dask differ only in who calls `TileJob.compute` and where its result goes.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._base import Floats, Positions
from .._stage2 import Moments, PairModel

Tile = tuple[int, int]  # its row and its column among the tiles, with row <= column

_LEAST_SIDE, _USUAL_SIDE, _WIDE_SIDE = 64, 512, 1024
_WIDE_ABOVE = 2**15  # outcomes; there larger tiles keep down the number of files
_TILE_SITE_PAIRS = {"fast": 2**33, "exact": 2**23}  # a few seconds, which an interruption loses


@dataclass(frozen=True)
class Tiling:
    outcomes: int
    side: int

    @classmethod
    def suiting(cls, outcomes: int, sites: int, engine: str) -> "Tiling":
        side = _WIDE_SIDE if outcomes > _WIDE_ABOVE else _USUAL_SIDE
        while side > _LEAST_SIDE and side**2 * sites > _TILE_SITE_PAIRS[engine]:
            side //= 2
        return cls(outcomes, min(side, outcomes))

    @property
    def across(self) -> int:
        return -(-self.outcomes // self.side)

    @property
    def pairs(self) -> int:
        return self.outcomes * (self.outcomes - 1) // 2

    def tiles(self) -> list[Tile]:
        return [(row, column) for row in range(self.across) for column in range(row, self.across)]

    def slices(self, tile: Tile) -> tuple[slice, slice]:
        down, across = (slice(i * self.side, min((i + 1) * self.side, self.outcomes)) for i in tile)
        return down, across

    def shape(self, tile: Tile) -> tuple[int, int]:
        down, across = self.slices(tile)
        return down.stop - down.start, across.stop - across.start

    def pairs_in(self, tile: Tile) -> int:
        rows, columns = self.shape(tile)
        return rows * (rows - 1) // 2 if tile[0] == tile[1] else rows * columns


class TileResult(NamedTuple):
    """A computed tile. One on the diagonal holds both of its triangles."""

    tile: Tile
    shape: tuple[int, int]
    moments: Moments  # of the whole tile, or under a threshold of the entries kept
    kept: Positions | None  # their places in the flattened tile

    def layer(self, which: int) -> Floats:
        """The means (0) or the sds (1), with NaN where a pair was not kept."""
        values: Floats = self.moments.values[which]
        if self.kept is None:
            return values
        whole = np.full(self.shape, np.nan)
        whole.flat[self.kept] = values
        return whole


@dataclass(frozen=True)
class TileJob:
    """All that it takes to compute any tile."""

    model: PairModel
    tiling: Tiling
    threshold: float | None  # the least |mean| of a pair that is kept

    def compute(self, tile: Tile) -> TileResult:
        rows, columns = (np.arange(x.start, x.stop) for x in self.tiling.slices(tile))
        moments, kept = self.model.rectangle(rows, columns), None
        if self.threshold is not None:
            kept = np.flatnonzero(np.abs(moments.values[0]) >= self.threshold)
            moments = moments._replace(values=moments.values.reshape(2, -1)[:, kept])
        return TileResult(tile, (len(rows), len(columns)), moments, kept)

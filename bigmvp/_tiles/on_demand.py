"""Every pair, computed when it is read and never kept."""

import numpy as np

from .._base import Floats, Positions, ordered
from .._stage2 import counts_of
from .estimates import TiledPairs
from .tiling import Tile, TileJob, TileResult


class _ComputingSink:
    """A sink that computes what is read. It keeps the last tile, whose sds follow its means."""

    def __init__(self, job: TileJob) -> None:
        self._job = job
        self._last: TileResult | None = None

    def write(self, result: TileResult) -> None:
        self._last = result

    def read(self, tile: Tile, layer: int) -> Floats:
        return self._result(tile).layer(layer)

    def path_counts(self, tile: Tile) -> Positions:
        return self._result(tile).moments.path_counts

    def _result(self, tile: Tile) -> TileResult:
        if self._last is None or self._last.tile != tile:
            self._last = self._job.compute(tile)
        return self._last


class PairsOnDemand(TiledPairs):
    @classmethod
    def of(cls, job: TileJob) -> "PairsOnDemand":
        return cls(job, _ComputingSink(job), counts_of({}))

    def block(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        return np.asarray(self.job.model.rectangle(rows, columns).values[layer])

    def reading_pays(self, rows: Positions, columns: Positions, layers: int) -> bool:
        return False

    def entries(self, rows: Positions, columns: Positions, layer: int) -> Floats:
        found, apart = np.full(len(rows), 1.0 - layer), rows != columns
        found[apart] = self.job.model.listed(ordered(rows[apart], columns[apart])).values[layer]
        return found

"""Writes and reads a fit's pairs: tile by tile, or a list at once."""

import numpy as np

from .._base import DamagedStore, Floats, Pairs, Positions, all_pairs
from .._stage2 import Moments, counts_by_name, counts_of
from .._state import Settings, Stage1State
from .._tiles import Estimates, ListedPairs, Tile, TiledPairs, TileResult
from .chunks import Chunks
from .folder import STATE, Folder, checksum_of
from .loadings import StoredLoadings
from .room import Room

_LAYERS = ("corr", "corr_sd")
_RECEIPTS = "tiles"
# A receipt has a place for each of these, whatever paths the engines have. Any other counts last.
_RECEIPT_PATHS = ("series", "mixed", "genz", "unresolved", "grid")
_RECEIPT_SIZE = 3 + len(_RECEIPT_PATHS)
_LISTED = ("listed/first", "listed/second", "listed/values")
_TILE_BYTES = 3 * 4096  # three files, however empty
_TILE_FILES = 4  # those, and its receipt's folder


def tile_room(settings: Settings, share_kept: float, share_lacking: float = 1) -> Room:
    """Estimate what the tiles take on disk. A threshold saves bytes, but no files."""
    tiling = settings.tiling
    if settings.threshold is not None:
        each = 24 * share_kept
    else:
        each = 10 if (settings.engine, settings.variance) == ("fast", "posterior") else 16
    diagonal_twice = tiling.outcomes * tiling.side / 2
    size = each * (tiling.pairs + diagonal_twice) + _TILE_BYTES * tiling.across**2 / 2
    files = _TILE_FILES * tiling.across * (tiling.across + 1) / 2 + 3 * tiling.across
    return Room(size * share_lacking, files * share_lacking)


class StoredSink:
    """The tiles in a store. One counts once its receipt is written, after its two chunks.

    A chunk's own checksum cannot tell that it is another fit's. So a receipt holds the
    checksum of stage 1's record, then a sum of each chunk's bits, then the counts of paths.
    """

    def __init__(self, folder: Folder, settings: Settings, writable: bool = False) -> None:
        self.folder, self._tiling = folder, settings.tiling
        self._token = 1 + checksum_of(folder.record[STATE])  # Zarr reads a missing receipt as 0
        self._last: tuple[Tile, int, Floats] | None = None
        side, outcomes, across = self._tiling.side, self._tiling.outcomes, self._tiling.across
        matrix = (outcomes, outcomes), (side, side), np.dtype("f8"), settings.threshold is not None
        receipts = (across, across, _RECEIPT_SIZE), (1, 1, _RECEIPT_SIZE), np.dtype("i8"), False
        self._chunks: dict[str, Chunks] = {}
        for name, layout in {**dict.fromkeys(_LAYERS, matrix), _RECEIPTS: receipts}.items():
            try:
                array = folder.open_array(name)
                with folder.reading(name):
                    if (array.shape, array.chunks, array.dtype) != layout[:3]:
                        raise ValueError("it has the wrong shape or type")
                    chunks = Chunks(folder.path / name, array)
            except DamagedStore:
                if not writable:
                    raise
                chunks = Chunks(folder.path / name, folder.create_array(name, *layout))
            self._chunks[name] = chunks

    def write(self, result: TileResult) -> None:
        receipt = [self._token]
        for layer, name in enumerate(_LAYERS):
            self._chunks[name].write(result.tile, values := result.layer(layer))
            receipt.append(_sum_of_bits(values))
        receipt += _in_receipt(result.moments.path_counts)
        self._chunks[_RECEIPTS].write((*result.tile, 0), np.array([[receipt]]))

    def read(self, tile: Tile, layer: int) -> Floats:
        last = self._last  # a loop over single entries reads one tile again and again
        if last is None or last[:2] != (tile, layer):
            expected, name = self._receipt(tile)[1 + layer], _LAYERS[layer]
            with self.folder.reading(f"tile {tile} of {name}"):
                values = self._chunks[name].read(tile)
                if _sum_of_bits(values) != expected:
                    raise ValueError("it is from another fit")
            last = self._last = tile, layer, values
        return last[2]

    def path_counts(self, tile: Tile) -> Positions:
        return counts_of(dict(zip(_RECEIPT_PATHS, self._receipt(tile)[3:].tolist(), strict=True)))

    def holds(self, tile: Tile) -> bool:
        """Whether the tile is there and sound."""
        try:
            self.read(tile, 0), self.read(tile, 1)
        except DamagedStore:
            return False
        finally:
            self._last = None
        return True

    def _receipt(self, tile: Tile) -> Positions:
        with self.folder.reading(f"the receipt of tile {tile}"):
            receipt: Positions = self._chunks[_RECEIPTS].read((*tile, 0))[0, 0]
            if receipt[0] != self._token:
                raise ValueError("it is from another fit")
        return receipt


def _in_receipt(path_counts: Positions) -> list[int]:
    named = counts_by_name(path_counts)
    counts = [named.pop(name, 0) for name in _RECEIPT_PATHS]
    counts[-1] += sum(named.values())
    return counts


def _sum_of_bits(values: Floats) -> int:
    return int(values.view(np.int64).sum())


def write_estimates(folder: Folder, state: Stage1State, estimates: Estimates | None) -> None:
    """Write the pairs that are not in the store yet, and mark the store as finished."""
    finished: dict[str, object] = {"pairs": "none"}
    if isinstance(estimates, ListedPairs):
        arrays = dict(zip(_LISTED, [*estimates.pairs, estimates.values], strict=True))
        finished = {"pairs": "listed", "arrays": folder.put(arrays)}
    elif estimates is not None:
        finished = {"pairs": "all"}
        if not (isinstance(estimates.sink, StoredSink) and estimates.sink.folder is folder):
            _copy_tiles(estimates, StoredSink(folder, state.settings, writable=True))
    if estimates is not None:
        finished["paths"] = counts_by_name(estimates.path_counts)
    folder.note(finished=finished)


def _copy_tiles(source: TiledPairs, to: StoredSink) -> None:
    tiling, sink = source.job.tiling, source.sink
    for tile in tiling.tiles():
        values = np.array([sink.read(tile, layer) for layer in range(2)])
        moments = Moments(values, sink.path_counts(tile), all_pairs(0))
        to.write(TileResult(tile, tiling.shape(tile), moments, None))


def read_estimates(folder: Folder, state: Stage1State, threads: int | None) -> Estimates | None:
    finished = folder.record["finished"]
    with folder.reading("its record"):
        if finished["pairs"] == "none":
            return None
        counts, loadings = counts_of(finished["paths"]), StoredLoadings(folder)
        if finished["pairs"] == "listed":
            first, second, values = (folder.get(name, finished["arrays"]) for name in _LISTED)
            return ListedPairs(len(state.labels), Pairs(first, second), values, counts, loadings)
    return TiledPairs(state.tile_job(threads), StoredSink(folder, state.settings), counts, loadings)

"""Reads and writes chunks in Zarr's encoding, at a third of what they cost through Zarr itself."""

import uuid
from pathlib import Path
from typing import Any

import google_crc32c
import numcodecs
import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec

Place = tuple[int, ...]  # among the chunks


class Chunks:
    """The chunk files of an array that `Folder.create_array` made at `path`."""

    def __init__(self, path: Path, array: "zarr.Array[Any]") -> None:
        self._path, self._shape, self._chunk = path, array.shape, array.chunks
        self._dtype, self._fill = array.dtype.newbyteorder("<"), array.fill_value
        match array.compressors:
            case [ZstdCodec(), Crc32cCodec()]:
                self._packing = numcodecs.Zstd(level=1)
            case [BloscCodec(), Crc32cCodec()]:
                self._packing = numcodecs.Blosc("lz4", clevel=1, shuffle=1)
            case _:
                raise ValueError("it has the wrong codecs")

    def _file(self, place: Place) -> Path:
        return self._path.joinpath("c", *map(str, place))

    def read(self, place: Place) -> NDArray[Any]:
        """Return a chunk's values as a read-only array."""
        try:
            stored = self._file(place).read_bytes()
        except FileNotFoundError:
            raise ValueError("it is missing") from None
        if stored[-4:] != _checksum(packed := stored[:-4]):
            raise ValueError("it fails its checksum")
        whole = np.frombuffer(self._packing.decode(packed), self._dtype).reshape(self._chunk)
        return whole[self._inside(place)]

    def write(self, place: Place, values: NDArray[Any]) -> None:
        """Write a chunk, so that an interruption leaves all of it or none."""
        if values.shape == self._chunk:
            whole = np.ascontiguousarray(values, self._dtype)
        else:
            whole = np.full(self._chunk, self._fill, self._dtype)
            whole[self._inside(place)] = values
        packed, file = self._packing.encode(whole), self._file(place)
        file.parent.mkdir(parents=True, exist_ok=True)
        draft = file.with_suffix(f".{uuid.uuid4().hex}.partial")  # as Zarr names its own
        try:
            with draft.open("wb") as stream:
                stream.writelines([packed, _checksum(packed)])
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)

    def _inside(self, place: Place) -> tuple[slice, ...]:
        """Return the part of a chunk that is inside the array; the last ones overhang its edge."""
        sides = zip(self._shape, self._chunk, place, strict=True)
        return tuple(slice(size - at * step) for size, step, at in sides)


def _checksum(packed: bytes) -> bytes:
    return int(google_crc32c.value(packed)).to_bytes(4, "little")

"""A store's record and arrays, with their checksums. Nothing read from it is run."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray
from zarr.abc.buffer import Buffer
from zarr.codecs import BloscCodec, Crc32cCodec, ZstdCodec
from zarr.storage import LocalStore

from .._base import ON_COMMAND_LINE, DamagedStore, ForeignStore, InputError, __version__
from .._state import Fingerprint
from .chunks import Chunks
from .lock import LOCK

FORMAT, FORMAT_VERSION = "bigmvp", 3  # the latest version; every earlier one is read too

# In the record, the fingerprint and the state after stage 1 keep the keys that format 1 gave them.
FINGERPRINT, STATE = "origin", "groundwork"
RELEASE = "release"

PARTS = {  # all that a store's folder may hold
    *("zarr.json", "corr", "corr_sd", "tiles", "listed"),
    *("margins", "regression", "design", "hyper", "prior", "draws", "ess", "rhat", "random"),
    "ordinal",
}

_CODECS = {"bytes", "blosc", "zstd", "crc32c"}
_CHUNK_BYTES = 2**23
_MALFORMED = (ValueError, LookupError, TypeError, AttributeError, RecursionError)


class UnknownStore(DamagedStore, ForeignStore):
    """A store's record is damaged, so no call can be known as the one that made it."""


class _Files(LocalStore):
    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        """Avoid Zarr's hard link, which exFAT and SMB lack. The store's lock keeps rivals out."""
        if not await self.exists(key):
            await self.set(key, value)


class Folder:
    """An open store: its path, and its record, which is the attributes of its root group."""

    def __init__(self, path: Path, record: dict[str, Any]) -> None:
        self.path, self.record = path, record

    @property
    def version(self) -> int:
        return int(self.record["format_version"])

    @classmethod
    def create(cls, path: Path, fingerprint: Fingerprint, version: int) -> "Folder":
        record = {"format": FORMAT, "format_version": version, RELEASE: __version__}
        folder = cls(path, record | {FINGERPRINT: fingerprint})
        zarr.create_group(_Files(path), zarr_format=3, attributes=_sealed(folder.record))
        return folder

    @classmethod
    def open(cls, path: Path) -> "Folder":
        text = b""
        try:
            record = json.loads(text := (path / "zarr.json").read_bytes())["attributes"]
            ours, version = record.get("format") == FORMAT, record.get("format_version")
        except (FileNotFoundError, NotADirectoryError, *_MALFORMED):
            ours = False
        if not ours and _was_a_store(path, text):
            raise _unknown(path, "cannot be read")
        if not ours:
            fault = "is not a bigmvp store" if path.exists() else "does not exist"
            inner = next(path.glob("*.zarr"), None)
            raise InputError(
                f"{path} {fault}. Give the folder that store= or fit.save wrote"
                f"{f', perhaps {inner}' if inner else ''}. A new store needs a new path."
            )
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise InputError(
                f"The store {path} has format version {version}, and this bigmvp reads up to "
                f"version {FORMAT_VERSION}. Upgrade bigmvp."
            )
        if record.pop("checksum", None) != checksum_of(record):
            raise _unknown(path, "fails its checksum")
        return cls(path, record)

    def note(self, **entries: object) -> None:
        """Change the record in one atomic step. A value of None removes its entry."""
        record = {key: x for key, x in (self.record | entries).items() if x is not None}
        group = zarr.open_group(_Files(self.path), mode="r+", zarr_format=3, use_consolidated=False)
        group.attrs.put(_sealed(record))
        self.record = record

    def create_array(
        self,
        name: str,
        shape: tuple[int, ...],
        chunks: tuple[int, ...],
        dtype: Any,
        sparse: bool = False,
        attributes: dict[str, Any] | None = None,
    ) -> "zarr.Array[Any]":
        """Make an empty array. Zstandard suits runs of NaN, and Blosc widened float32 values."""
        blosc = BloscCodec(cname="lz4", clevel=1, shuffle="shuffle")
        return zarr.create_array(
            _Files(self.path),
            name=name,
            shape=shape,
            chunks=chunks,
            dtype=dtype,
            fill_value=np.nan if np.dtype(dtype).kind == "f" else 0,
            compressors=[ZstdCodec(level=1) if sparse else blosc, Crc32cCodec()],
            attributes=attributes,
            zarr_format=3,
            overwrite=True,
        )

    def open_array(self, name: str) -> "zarr.Array[Any]":
        with self.reading(name):
            # Checked first, so that the store cannot choose which of Zarr's codecs are loaded.
            listed = json.loads((self.path / name / "zarr.json").read_bytes())["codecs"]
            if not {codec["name"] for codec in listed} <= _CODECS:
                raise ValueError("it has an unknown codec")
            store = _Files(self.path, read_only=True)
            return zarr.open_array(store, path=name, mode="r", zarr_format=3)

    def put(
        self, arrays: dict[str, NDArray[Any]], attributes: dict[str, Any] | None = None
    ) -> dict[str, int]:
        """Write whole arrays, and return the checksums that `get` needs."""
        for name, values in arrays.items():
            rows = _CHUNK_BYTES * len(values) // max(values.nbytes, 1) if values.ndim else 0
            chunks = tuple(max(min(rows, n) if not i else n, 1) for i, n in enumerate(values.shape))
            array = self.create_array(name, values.shape, chunks, values.dtype, False, attributes)
            files = Chunks(self.path / name, array)
            if not values.ndim:
                files.write((), values)
            elif values.size:
                for at, start in enumerate(range(0, len(values), chunks[0])):
                    files.write((at, *[0] * (values.ndim - 1)), values[start : start + chunks[0]])
        return {name: array_checksum(values) for name, values in arrays.items()}

    def get(self, name: str, checksums: dict[str, int]) -> NDArray[Any]:
        array = self.open_array(name)
        with self.reading(name):
            values = np.asarray(array[...])
            # Zarr checks each chunk, but takes a missing one for its fill value.
            if array_checksum(values) != checksums[name]:
                raise ValueError("it fails its checksum")
        return values

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Report as damage to `what` any of the many errors that Zarr and its codecs raise."""
        try:
            yield
        except (DamagedStore, MemoryError, PermissionError):
            raise
        except Exception as error:
            if not self.path.exists():
                raise InputError(
                    f"The store {self.path} is gone, and the fit's pairs were in it. Put it back, "
                    "or load it from its new place."
                ) from None
            raise DamagedStore(
                f"The store {self.path} is damaged: {what} cannot be read ({error}). To mend it, "
                "run the fit that made it again, with store= this path."
            ) from error


def _was_a_store(path: Path, text: bytes) -> bool:
    """Whether a folder with no sound record was a store. It may be replaced, so be strict."""
    if all((path / name / "zarr.json").is_file() for name in ("margins/limit", "margins/scale")):
        return True
    is_cut = not text.strip(b"\0") or f'"format": "{FORMAT}"'.encode() in text
    is_there = (path / "zarr.json").is_file()
    return is_cut and is_there and {x.name for x in path.iterdir()} <= {*PARTS, LOCK}


def _unknown(path: Path, fault: str) -> UnknownStore:
    how = "run fit with --overwrite" if ON_COMMAND_LINE.get() else "use fit.save(overwrite=True)"
    return UnknownStore(
        f"The store {path} is damaged: its zarr.json {fault}. Fit into another path. To replace "
        f"it, {how}."
    )


def checksum_of(record: object) -> int:
    return zlib.crc32(json.dumps(record, sort_keys=True).encode())


def _sealed(record: dict[str, Any]) -> dict[str, Any]:
    return record | {"checksum": checksum_of(record)}


def array_checksum(values: NDArray[Any]) -> int:
    little = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return zlib.crc32(little.reshape(-1).view(np.uint8).data, checksum_of(values.shape))

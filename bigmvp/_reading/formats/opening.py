"""Opens a file of any format, which its first bytes tell."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import IO, cast

from ..._base import InputError
from ..options import Source
from .archives import is_workbook, table_in
from .biom import read_hdf5, read_json
from .delimited import read_text
from .limits import check_bytes, chunks
from .parquet import read_parquet
from .sheet import Sheet
from .workbook import read_workbook

_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
_JSON = re.compile(rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"')
_OTHER_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as xlsx or CSV.",
    (b"RDX", b"X\n\0"): "R data. In R, write it with write.csv.",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "packed by another tool than gzip. Unpack it.",
    (_ZIP, _GZIP): "an archive within an archive. Unpack it.",
}


def open_sheet(source: Source) -> Sheet:
    try:
        with ExitStack() as opened:
            check_bytes(source, source.path.stat().st_size)
            stream: IO[bytes] = opened.enter_context(source.path.open("rb"))
            stream = _unzipped(stream if stream.seekable() else _in_memory(source, stream))
            if _start(stream).startswith(_ZIP):
                archive = opened.enter_context(_archive(source, stream))
                if not is_workbook(archive):
                    with _parsing(source, "zip"):
                        stream = opened.enter_context(archive.open(table_in(source, archive)))
                    source, stream = replace(source, sheet=None), _unzipped(stream)
            return _read(source, stream)
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source.path}: {reason}. Give a table's path.") from None


def _read(source: Source, stream: IO[bytes]) -> Sheet:
    start = _start(stream)
    if start.startswith(_ZIP):
        stream = _with_random_access(source, stream)
        with _archive(source, stream) as archive, _parsing(source, "xlsx"):
            if is_workbook(archive):
                check_bytes(source, sum(part.file_size for part in archive.infolist()))
                return read_workbook(source, stream)
    if source.sheet is not None:
        raise source.error(f"only a workbook has sheets. Leave out {source.option('sheet', ...)}.")
    for form, found, read in (
        ("Parquet", start.startswith(b"PAR1") and b"\0" in start, read_parquet),
        ("BIOM", start.startswith(b"\x89HDF"), read_hdf5),
        ("BIOM", _JSON.match(start), read_json),
    ):
        if found:
            stream = _with_random_access(source, stream)
            with _parsing(source, form):
                return read(source, stream)
    for mark, verdict in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise source.error(f"this is {verdict}")
    return read_text(source, stream)


def _start(stream: IO[bytes]) -> bytes:
    stream.seek(0)
    start = stream.read(2**16)
    stream.seek(0)
    return start


def _unzipped(stream: IO[bytes]) -> IO[bytes]:
    packed = _start(stream).startswith(_GZIP)
    return cast(IO[bytes], gzip.GzipFile(fileobj=stream)) if packed else stream


def _archive(source: Source, stream: IO[bytes]) -> zipfile.ZipFile:
    with _parsing(source, "xlsx or zip"):
        return zipfile.ZipFile(_with_random_access(source, stream))


def _with_random_access(source: Source, stream: IO[bytes]) -> IO[bytes]:
    """Unpacks a packed stream into memory, once it is measured, since seeking in it is slow."""
    if isinstance(stream, io.BufferedReader | io.BytesIO):
        return stream
    for _ in chunks(source, stream):
        pass
    stream.seek(0)
    return _in_memory(source, stream)


def _in_memory(source: Source, stream: IO[bytes]) -> IO[bytes]:
    memory = io.BytesIO()
    memory.writelines(chunks(source, stream))
    memory.seek(0)
    return memory


@contextmanager
def _parsing(source: Source, form: str) -> Iterator[None]:
    """Turns the many kinds of error that the libraries raise into one refusal."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:
        raise source.error(f"it cannot be read as {form} ({error}). Save it as CSV.") from None

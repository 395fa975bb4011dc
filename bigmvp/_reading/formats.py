"""Opens a file of any format, which its first bytes tell."""

import datetime
import gzip
import io
import math
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import chain
from typing import Any

from .._base import InputError, ignoring_warnings, name_some, quote, require
from .decoding import decode
from .delimited import split
from .options import Source
from .sheet import MOST_BYTES, Sheet, check_bytes, check_cells, sheet_of

PARQUET, WORKBOOK = "Parquet", "xlsx"

_OTHER_FORMATS: dict[bytes | tuple[bytes, ...], str] = {
    b"\xd0\xcf\x11\xe0": "an old or locked Excel workbook. Save it as xlsx or CSV.",
    b"\x89HDF": "HDF5. For a BIOM table, run: biom convert --to-tsv",
    b'{"': "JSON. For a BIOM table, run: biom convert --to-tsv",
    (b"RDX", b"X\n\0"): "R data. In R, write it with write.csv.",
    (b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd"): "packed by another tool than gzip. Unpack it.",
}


def open_sheet(source: Source) -> Sheet:
    data = _bytes(source)
    if data.startswith(b"PK\x03\x04"):
        return _workbook(source, data)
    if source.sheet is not None:
        raise source.error(f"only a workbook has sheets. Leave out {source.option('sheet', ...)}.")
    if data.startswith(b"PAR1") and b"\0" in data:
        return _parquet(source, data)
    for start, verdict in _OTHER_FORMATS.items():
        if data.startswith(start):
            raise source.error(f"this is {verdict}")
    return split(source, decode(source, data))


def _bytes(source: Source) -> bytes:
    try:
        check_bytes(source, source.path.stat().st_size)
        with source.path.open("rb") as file:
            data = _at_most(source, file)
        if data.startswith(b"\x1f\x8b"):
            return _at_most(source, gzip.GzipFile(fileobj=io.BytesIO(data)))
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {source.path}: {reason}. Give a table's path.") from None
    return data


def _at_most(source: Source, file: io.BufferedIOBase) -> bytes:
    parts, size = [], 0
    while part := file.read(MOST_BYTES // 64):
        check_bytes(source, size := size + len(part))
        parts.append(part)
    return b"".join(parts)


@contextmanager
def _parsing(source: Source, form: str) -> Iterator[None]:
    """The libraries raise errors of many kinds, and warn of styles that are of no matter here."""
    try:
        with ignoring_warnings():
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise source.error(f"it cannot be read as {form} ({error}). Save it as CSV.") from None


def _text(value: Any) -> str:
    if isinstance(value, float):
        whole = value.is_integer() and abs(value) < 1e15
        return "NA" if math.isnan(value) else str(int(value) if whole else value)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if value is None else str(value)


def _workbook(source: Source, data: bytes) -> Sheet:
    openpyxl = require("openpyxl", f"Reading {source.path}", "xlsx")

    def rows_of(title: str, computed: bool) -> list[tuple[Any, ...]]:
        opened = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=computed)
        with closing(opened) as book:
            book[title].reset_dimensions()  # some programs write them wrong
            return list(book[title].values)

    with _parsing(source, WORKBOOK):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_bytes(source, sum(part.file_size for part in archive.infolist()))
        with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True)) as book:
            title = _title(source, book)
        rows = rows_of(title, computed=False)
        if any(isinstance(cell, str) and cell.startswith("=") for row in rows for cell in row):
            # A formula that was never computed keeps its text, or it would pass for missing.
            rows = [
                tuple(text if value is None else value for text, value in zip(*both, strict=True))
                for both in zip(rows, rows_of(title, computed=True), strict=True)
            ]
    width = max(map(len, rows), default=0)
    check_cells(source, len(rows) * width)
    padded = ([*map(_text, row), *[""] * (width - len(row))] for row in rows)
    return sheet_of(source, f"{WORKBOOK}, sheet {quote(title)}", enumerate(padded, 1))


def _title(source: Source, book: Any) -> str:
    if source.sheet is not None:
        if source.sheet not in book.sheetnames:
            raise source.error(
                f"it has no sheet {quote(source.sheet)}. Choose from {name_some(book.sheetnames)}."
            )
        return source.sheet
    shown = (page for page in book.worksheets if page.sheet_state == "visible")
    titles: list[str] = [page.title for page in shown if any(map(any, page.values))]
    if len(titles) > 1:
        source.note(
            f"Its other sheets ({name_some(titles[1:], 3)}) were not read. "
            f"To choose one, give {source.option('sheet', titles[1])}."
        )
    return (titles or book.sheetnames)[0]


def _parquet(source: Source, data: bytes) -> Sheet:
    parquet = require("pyarrow.parquet", f"Reading {source.path}", "parquet")
    with _parsing(source, PARQUET):
        file = parquet.ParquetFile(io.BytesIO(data))
        check_cells(source, file.metadata.num_rows * file.metadata.num_columns)
        frame = file.read().to_pandas()
    names, columns = [*map(str, frame.columns)], [column for _, column in frame.items()]
    if frame.index.name is not None or not frame.index.equals(frame.reset_index(drop=True).index):
        names, columns = [str(frame.index.name or ""), *names], [frame.index, *columns]
    texts = []
    for column in columns:
        codes, distinct = column.factorize()
        words = [*map(_text, distinct.tolist()), "NA"]  # a missing value has the code -1
        texts.append([*map(words.__getitem__, codes.tolist())])
    return sheet_of(source, PARQUET, enumerate(chain([names], zip(*texts, strict=True)), 1))

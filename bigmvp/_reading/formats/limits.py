"""Limits a file's size, checking each limit before the memory is spent."""

from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np

from ..._base import InputError, check_memory
from ..options import Source

MOST_BYTES = 2**30  # of a file, once it is unpacked
MOST_CELLS = 250_000_000
MOST_SPANNED = 60_000_000  # cells of a workbook, counting each row up to its last
MOST_EMPTY_LINES = 5_000_000  # a spreadsheet may export a million
MOST_LINE_BYTES = 2**26

_CHUNK = 2**22
_BYTES_PER_CELL, _BYTES_PER_LINE = 20, 120  # at the peak of reading
_FEWER = "Leave out rare outcomes, or pass a sparse matrix to bigmvp.fit."


def check_bytes(source: Source, size: int) -> None:
    if size > MOST_BYTES:
        raise source.error(
            f"it holds more than {MOST_BYTES / 2**30:g} GiB, which is the limit. {_FEWER}"
        )


def check_room(source: Source, size: float) -> None:
    check_memory(size, f"Reading {source.path}", _FEWER)


def check_cells(source: Source, rows: int, columns: float, held: int = 0) -> None:
    """Refuses a table that is too large. `held` are the bytes that are needed beside the cells."""
    if (cells := round(rows * columns)) > MOST_CELLS:
        raise source.error(
            f"its table has {cells:,} cells, and the limit is {MOST_CELLS:,}. {_FEWER}"
        )
    check_room(source, held + cells * _BYTES_PER_CELL + rows * _BYTES_PER_LINE)


def chunks(source: Source, stream: IO[bytes]) -> Iterator[bytes]:
    size = 0
    while chunk := stream.read(_CHUNK):
        check_bytes(source, size := size + len(chunk))
        yield chunk


def check_text(source: Source, stream: IO[bytes], separator: str) -> None:
    """Refuses text that is too large, counting its lines and cells without keeping any."""
    counts, line = Counter[str](), 0
    for chunk in chunks(source, stream):
        counts["bytes"] += len(chunk)
        chunk = chunk.replace(b"\0", b"")  # which leaves the marks of UTF-16 as one byte
        if b"\r" in chunk:
            chunk = chunk.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        counts += _count(chunk, separator)
        line = len(chunk) - chunk.rfind(b"\n") if b"\n" in chunk else line + _CHUNK
        if counts["empty"] > MOST_EMPTY_LINES:
            raise _beyond(source, f"{MOST_EMPTY_LINES:,} empty lines", "Remove them.")
        if line > MOST_LINE_BYTES:
            raise _beyond(source, f"{MOST_LINE_BYTES >> 20} MiB in one line", "Give a table.")
        if counts["lines"] + counts["separators"] > MOST_CELLS:
            raise _beyond(source, f"{MOST_CELLS:,} cells", _FEWER)
    lines = counts["lines"] + 1
    check_cells(source, lines, counts["separators"] / lines + 1, 2 * counts["bytes"])


def _count(chunk: bytes, separator: str) -> Counter[str]:
    marks = np.frombuffer(chunk, np.uint8) == ord(separator)
    if separator == " ":  # a run of them is one, and none at either end of a line
        filled = np.frombuffer(chunk, np.uint8) > ord(" ")
        marks = marks[:-1] & filled[1:]
    ends = np.frombuffer(chunk.translate(None, b' \t,;|"'), np.uint8) == ord("\n")
    flags = {"separators": marks, "lines": ends, "empty": ends[1:] & ends[:-1]}
    return Counter({name: int(np.count_nonzero(found)) for name, found in flags.items()})


def _beyond(source: Source, limit: str, remedy: str) -> InputError:
    return source.error(f"it has more than {limit}, which is the limit. {remedy}")

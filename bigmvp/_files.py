"""Reads a delimited text file into rows of text, and writes tables without losing any."""

import codecs
import csv
import gzip
import io
import os
import zlib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from ._errors import InputError, caution, counted

_MARKS = {  # UTF-32 first: its mark starts with UTF-16's
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}
_SEPARATORS = ",\t;|"


@dataclass(frozen=True)
class Sheet:
    """A file's cells as trimmed text, without its empty rows and columns."""

    path: Path
    separator: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]  # where each row ends in the file
    gaps: list[int]  # the lines among the rows that have every cell, all empty

    def with_gaps(self) -> "Sheet":
        """The same with a row for each gap."""
        blank = [""] * len(self.header)
        row_at = dict(zip(self.lines, self.rows, strict=True))
        lines = sorted(self.lines + self.gaps)
        return replace(self, rows=[row_at.get(line, blank) for line in lines], lines=lines, gaps=[])


def read_sheet(path: Path) -> Sheet:
    text = _read_text(path)
    separator = _separator(text)
    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        numbered = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}, line {reader.line_num}: {error}. Check its quotation marks."
        ) from None
    empty = [(line, len(row)) for line, row in numbered if not any(row)]
    numbered = [(line, row) for line, row in numbered if any(row)]
    if len(numbered) < 2:
        raise InputError(f"{path} has no data. Give a header line and then one line per site.")

    usual = Counter(len(row) for _, row in numbered[1:]).most_common(1)[0][0]
    while usual > 1 and len(numbered) > 2 and not any(numbered[0][1][1:]):
        line, (title, *_) = numbered.pop(0)
        caution(f"{path}, line {line} was taken for a title and skipped: {title!r}.")
    (_, header), *body = numbered
    for line, row in numbered:
        if len(row) < usual or any(row[usual:]):
            raise InputError(
                f"{path}, line {line} has {counted(len(row), 'cell')}, but most lines have "
                f"{usual}. Start with the header, and give every line one cell per column."
            )
    used = [c for c in range(usual) if header[c] or any(row[c] for _, row in body)]
    header, *rows = ([row[c] for c in used] for _, row in numbered)
    gaps = [
        line
        for line, cells in empty
        if max(cells, 1) == usual and numbered[0][0] < line < numbered[-1][0]
    ]
    return Sheet(path, separator, header, rows, [line for line, _ in body], gaps)


def _read_text(path: Path) -> str:
    try:
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {path}: {reason}. Give the path of a CSV file.") from None
    encoding = next((name for name, marks in _MARKS.items() if data.startswith(marks)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{path}, line {line} is not UTF-8 text. Save the file as 'CSV UTF-8'."
        ) from None
    if "\0" in text:
        raise InputError(f"{path} is not UTF-8 text. Save the file as 'CSV UTF-8'.")
    return text


def _separator(text: str) -> str:
    """The one that splits the most of the first lines alike, and then into the most cells."""
    lines = [line for line in text.splitlines() if line.strip()][:20]

    def merit(separator: str) -> tuple[int, int]:
        try:
            widths = [len(row) for row in csv.reader(lines, delimiter=separator)]
        except csv.Error:
            return 0, 0
        return max(
            ((count, width) for width, count in Counter(widths).items() if width > 1),
            default=(0, 0),
        )

    return max(_SEPARATORS, key=merit)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)

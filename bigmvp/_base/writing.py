"""Writes files whole or not at all, and tables so that their labels stay text."""

import gzip
import io
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from .arguments import check_flag, check_path
from .decimals import FILLER, NUMBER_BYTES, Texts, decimals, texts_of
from .errors import InputError, MissingExtra, require
from .lazy import pd
from .types import Floats

MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS = 2**20 - 1, 2**14

_BYTES_AT_ONCE = 2**20
_COMPRESSORS = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".zst": "zstandard"}
_DRAFT = re.compile(r"^(\.\d+\.partial\.)+")
_ARCHIVE = re.compile(r"(.*)\.(zip|tar)(?:(?<=tar)\.(gz|bz2|xz))?", re.I)

_FORMULA = re.compile(r"[=+\-@\t\r](?!\d*\.?\d*$)")  # what a spreadsheet would compute
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file that takes the place of `path` once it is whole."""
    partial = path.with_name(f".{os.getpid()}.partial.{path.name}")
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def check_target(path: Path, overwrite: bool, remedy: str = "give overwrite=True") -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write the file {path}. Name a file in a folder that exists.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Name another file, or {remedy}.")


@contextmanager
def new_file(path: object, overwrite: object) -> Iterator[Path]:
    """Checks the arguments `path` and `overwrite` of a public call, and gives a draft to write."""
    check_target(target := check_path("path", path), check_flag("overwrite", overwrite))
    with replacing(target) as draft:
        yield draft


def xml_text(label: object) -> str:
    return _NOT_IN_XML.sub("\ufffd", str(label))


def _guarded(label: Any) -> Any:
    return f"'{label}" if isinstance(label, str) and _FORMULA.match(label) else label


def write_csv(path: Path, parts: Iterable["pd.DataFrame"]) -> None:
    """Writes the parts as one table, with an apostrophe before labels that look like formulas."""
    separator = "\t" if ".tsv" in path.suffixes else ","
    with _compressing(path) as file:
        for number, part in enumerate(parts):
            if not number:
                header = separator.join(_cell(_guarded(x), separator) for x in part.columns)
                file.write(f"{header}{os.linesep}".encode())
            for lines in _lines(part, separator):
                file.write(lines)


@contextmanager
def _compressing(path: Path) -> Iterator[IO[bytes]]:
    """Opens a file for writing, compressed or archived as the ending of its name asks."""
    name = _DRAFT.sub("", path.name)  # gzip and the archives record it
    if not (archive := _ARCHIVE.fullmatch(name)):
        module = _COMPRESSORS.get(path.suffix.lower(), "io")
        try:
            opener = import_module(module).open
        except ImportError:
            raise MissingExtra(
                f"Writing {path.suffix} needs {module}. Install it, or use .gz."
            ) from None
        if module == "gzip":
            with path.open("wb") as raw, gzip.GzipFile(name, "wb", fileobj=raw) as packed:
                yield cast(IO[bytes], packed)
        else:
            with opener(path, "wb") as file:
                yield file
        return
    import tarfile
    import zipfile

    member, kind, compression = archive.groups("")
    yield (content := io.BytesIO())  # a member's size comes before its bytes
    if kind.lower() == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as zipped:
            zipped.writestr(member, content.getbuffer())
    else:
        entry = tarfile.TarInfo(member)
        entry.size, mode = content.tell(), f"w:{compression.lower()}"
        content.seek(0)
        with path.open("wb") as raw, tarfile.open(name, mode, raw) as tar:  # type: ignore[call-overload]
            tar.addfile(entry, content)


def _lines(table: "pd.DataFrame", separator: str) -> Iterator[bytes]:
    """Spells the rows as `to_csv` would, but with no Python object for each cell."""
    is_float = (table.dtypes == np.float64).to_numpy()
    numbers = table.loc[:, is_float].to_numpy(float)
    labels = {
        at: _coded(table.iloc[:, at], separator) for at, own in enumerate(is_float) if not own
    }
    width = NUMBER_BYTES * numbers.shape[1] + sum(x.shape[1] for _, x in labels.values())
    step = _BYTES_AT_ONCE // width + 1
    for start in range(0, len(table), step):
        rows = slice(start, start + step)
        cells = _number_cells(numbers[rows], separator)
        runs = np.split(cells, [at - before for before, at in enumerate(labels)], axis=1)
        pieces = [runs[0].reshape(len(cells), -1)]
        for (codes, texts), run in zip(labels.values(), runs[1:], strict=True):
            pieces += [texts[codes[rows]], run.reshape(len(cells), -1)]
        ending = np.tile(texts_of([os.linesep]), (len(cells), 1))
        lines = np.hstack([*pieces, ending])[:, 1:]  # the first cell needs no separator
        yield lines.tobytes().translate(None, FILLER)


def _coded(column: "pd.Series[Any]", separator: str) -> tuple[NDArray[np.intp], Texts]:
    """Gives each row's code, and the text of each code. The last text is for a missing value."""
    codes, distinct = column.factorize()
    labels = map(_guarded, distinct) if column.dtype.kind == "O" else distinct.astype(str)
    return codes, texts_of([separator + _cell(x, separator) for x in [*labels, ""]])


def _number_cells(numbers: Floats, separator: str) -> Texts:
    cells = decimals(numbers.ravel()).reshape(*numbers.shape, NUMBER_BYTES)
    cells[np.isnan(numbers)] = ord(FILLER)
    cells[..., 0] = ord(separator)
    return cells


def _cell(label: object, separator: str) -> str:
    text = "" if label is None else str(label)
    if any(mark in text for mark in (separator, '"', "\n", "\r")):
        return '"' + text.replace('"', '""') + '"'
    return text


def check_workbook(purpose: str, shape: tuple[int, int] = (0, 0)) -> Any:
    if shape[0] > MOST_SHEET_ROWS or shape[1] > _MOST_SHEET_COLUMNS:
        raise InputError(f"A sheet cannot hold {shape[0]:,} × {shape[1]:,} cells. Write CSV.")
    return require("openpyxl", purpose, "xlsx")


def write_workbook(path: Path, sheets: Mapping[str, "pd.DataFrame"]) -> None:
    """Writes an xlsx file in which each label is a cell of text, so that 007 keeps its zeros."""
    openpyxl = check_workbook("Writing xlsx")
    book, missing = openpyxl.Workbook(write_only=True), pd.NA

    def cell(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if value is missing or value != value else value
        text = openpyxl.cell.WriteOnlyCell(page, xml_text(value))
        text.data_type = "s"
        return text if value else None

    for title, table in sheets.items():
        check_workbook("Writing xlsx", table.shape)
        page = book.create_sheet(title)
        page.freeze_panes = "A2"
        page.append([cell(page, name) for name in table.columns])
        for row in table.itertuples(index=False):
            page.append([cell(page, value) for value in row])
    book.save(path)


def write_table(
    path: Path, title: str, shape: tuple[int, int], parts: Iterable["pd.DataFrame"]
) -> None:
    """Writes a table, whole or not at all, in the format that the path's ending names."""
    with replacing(path) as draft:
        if path.suffix == ".xlsx":
            check_workbook("Writing xlsx", shape)
            write_workbook(draft, {title: pd.concat(parts)})
        else:
            write_csv(draft, parts)

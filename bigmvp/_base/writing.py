"""Writes files whole or not at all, and tables so that their labels stay text."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .errors import InputError, require

if TYPE_CHECKING:
    import pandas as pd

MOST_SHEET_ROWS, _MOST_SHEET_COLUMNS = 2**20 - 1, 2**14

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


def xml_text(label: object) -> str:
    return _NOT_IN_XML.sub("\ufffd", str(label))


def _guarded(label: Any) -> Any:
    return f"'{label}" if isinstance(label, str) and _FORMULA.match(label) else label


def write_csv(path: Path, parts: Iterable["pd.DataFrame"]) -> None:
    """A label that a spreadsheet would take for a formula gets an apostrophe before it."""
    separator = "\t" if ".tsv" in path.suffixes else ","
    for number, part in enumerate(parts):
        texts = part.select_dtypes(exclude="number")
        changes = {
            name: {x: _guarded(x) for x in column.unique() if _guarded(x) is not x}
            for name, column in texts.items()
        }
        safe = part.replace({name: x for name, x in changes.items() if x}).rename(columns=_guarded)
        safe.to_csv(
            path, sep=separator, index=False, header=not number, mode="a" if number else "w"
        )


def check_workbook(purpose: str, shape: tuple[int, int] = (0, 0)) -> Any:
    if shape[0] > MOST_SHEET_ROWS or shape[1] > _MOST_SHEET_COLUMNS:
        raise InputError(f"A sheet cannot hold {shape[0]:,} × {shape[1]:,} cells. Write CSV.")
    return require("openpyxl", purpose, "xlsx")


def write_workbook(path: Path, sheets: Mapping[str, "pd.DataFrame"]) -> None:
    """Here a label is a cell of text, so 007 keeps its zeros."""
    openpyxl = check_workbook("Writing xlsx")
    book = openpyxl.Workbook(write_only=True)

    def cell(page: Any, value: Any) -> Any:
        if not isinstance(value, str):
            return None if value != value else value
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
    """In the format that the path's ending names."""
    import pandas as pd

    with replacing(path) as draft:
        if path.suffix == ".xlsx":
            check_workbook("Writing xlsx", shape)
            write_workbook(draft, {title: pd.concat(parts)})
        else:
            write_csv(draft, parts)

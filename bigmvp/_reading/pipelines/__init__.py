"""The formats of well-known programs. Each has a small reader, which leaves other files alone."""

from ..formats.sheet import Sheet
from ..formats.table import Table
from ..layout.shapes import Layout
from ..options import Request, Source
from . import bracken, darwin_core, ebird, mothur, obitools, qiime

__all__ = ["as_declared", "recognise"]

_READERS = (bracken.read, obitools.read, qiime.read_barplot, mothur.read)
_RECORDS = (darwin_core.read, ebird.read)


def as_declared(source: Source, sheet: Sheet) -> Sheet:
    """For the formats whose lines must be sorted out before they make a table."""
    return qiime.with_directives(source, mothur.with_one_label(source, sheet))


def recognise(
    table: Table, covariates: Table | None, request: Request
) -> tuple[Table, Layout] | None:
    """The outcomes of a known format, without what else it holds, and how they are laid out."""
    for read_records in _RECORDS:
        if request.layout in (None, "long") and (found := read_records(table, covariates, request)):
            return table, found
    for read in _READERS:
        if not request.long_columns and (known := read(table)):
            return known if request.layout in (None, known[1].name) else None
    return None

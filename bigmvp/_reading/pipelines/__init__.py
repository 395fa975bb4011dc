"""Recognises well-known programs' files. Each has a small reader, which leaves others alone."""

from ..formats.sheet import Sheet
from ..formats.table import Table
from ..layout.shapes import Layout
from ..options import Request, Source
from . import bracken, darwin_core, ebird, mothur, obitools, qiime

__all__ = ["as_declared", "ebird", "recognise"]

_READERS = (bracken.read, obitools.read, qiime.read_barplot, mothur.read)
_RECORDS = (darwin_core.read, ebird.read)


def as_declared(source: Source, sheet: Sheet) -> Sheet:
    """Sorts out the lines of those formats in which not every line belongs to the table."""
    return qiime.with_directives(source, mothur.with_one_label(source, sheet))


def recognise(
    table: Table, covariates: Table | None, request: Request
) -> tuple[Table, Layout] | None:
    """Gives a known format's outcomes, without what else it holds, and their layout."""
    for read_records in _RECORDS:
        if request.layout in (None, "long") and (known := read_records(table, covariates, request)):
            return known
    for read in _READERS:
        if table.source.sites is None and not request.long_columns and (known := read(table)):
            return known if request.layout in (None, known[1].name) else None
    return None

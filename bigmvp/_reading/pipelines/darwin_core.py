"""In Darwin Core, as GBIF and OBIS export it, a line is a record whose status decides presence."""

from dataclasses import replace

from ..formats.cells import plain
from ..formats.table import Table
from ..layout.headings import is_value
from ..layout.long import named_layout, site_among
from ..layout.shapes import Layout
from ..options import Request

_MARKS = ("occurrencestatus", "gbifid", "occurrenceid", "basisofrecord")
_SITES = ("locationid", "eventid", "locality", "verbatimlocality", "parenteventid")


def read(table: Table, covariates: Table | None, request: Request) -> Layout | None:
    if table.first_of(*_MARKS) is None:
        return None
    status = table.first_of("occurrencestatus")
    if request.long_columns:
        named = named_layout(table, request.long_columns)
        return replace(named, status=named.status if status is None else status, records=True)
    if (outcomes := table.first_of("species", "scientificname")) is None:
        return None
    counts = [
        at
        for at, name in enumerate(table.names)
        if (is_value(name) or plain(name) == "organismquantity") and table.codes[:, at].any()
    ]
    sites = site_among(table, covariates, outcomes, _SITES)
    return Layout("long", sites, (sites, outcomes, *counts[:1]), status, records=True)

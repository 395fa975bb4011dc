"""Darwin Core, as GBIF and OBIS export it: a line is a record, and its status decides presence."""

from ..layout import Layout
from ..long import long_columns, site_among
from ..options import Request
from ..table import Table

_MARKS = ("occurrencestatus", "gbifid", "occurrenceid", "basisofrecord")
_SITES = ("locationid", "eventid", "locality", "verbatimlocality", "parenteventid")


def read(table: Table, covariates: Table | None, request: Request) -> Layout | None:
    if table.first_of(*_MARKS) is None:
        return None
    status = table.first_of("occurrencestatus")
    if request.long_columns:
        columns = long_columns(table, request.long_columns)
    elif (outcomes := table.first_of("species", "scientificname")) is not None:
        counts = table.first_of("individualcount", "organismquantity")
        columns = site_among(table, covariates, outcomes, _SITES), outcomes
        columns += () if counts is None or not table.codes[:, counts].any() else (counts,)
    else:
        return None
    return Layout("long", columns[0], columns, status, records=True)

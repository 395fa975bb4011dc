"""eBird: a line is a species on a checklist, and X means that it was there but not counted."""

from ..layout import Layout
from ..long import long_columns, site_among
from ..options import Request
from ..table import Table

_SITES = ("checklistid", "samplingeventidentifier", "submissionid")


def read(table: Table, covariates: Table | None, request: Request) -> Layout | None:
    counts = table.first_of("observationcount", "count")
    outcomes = table.first_of("scientificname", "commonname")
    if counts is None or outcomes is None or table.first_of(*_SITES) is None:
        return None
    if request.long_columns:
        columns = long_columns(table, request.long_columns)
    else:
        columns = site_among(table, covariates, outcomes, _SITES), outcomes, counts
    table.source.note("It is from eBird, where X means present but not counted.")
    return Layout("long", columns[0], columns, present=("X",))

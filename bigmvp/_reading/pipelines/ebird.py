"""In eBird's files a line is a species on a checklist, and X means seen but not counted."""

from dataclasses import replace

from ..formats.table import Table
from ..layout.long import named_layout, site_among
from ..layout.shapes import Layout
from ..options import Request

_SITES = ("checklistid", "samplingeventidentifier", "submissionid")


def read(table: Table, covariates: Table | None, request: Request) -> Layout | None:
    counts = table.first_of("observationcount", "count")
    outcomes = table.first_of("scientificname", "commonname")
    if counts is None or outcomes is None or table.first_of(*_SITES) is None:
        return None
    table.source.note("It is from eBird, where X means present but not counted.")
    if request.long_columns:
        return replace(named_layout(table, request.long_columns), present=("X",))
    sites = site_among(table, covariates, outcomes, _SITES)
    return Layout("long", sites, (sites, outcomes, counts), present=("X",))

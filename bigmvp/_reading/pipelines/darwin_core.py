"""In Darwin Core, as GBIF and OBIS export it, a line is a record whose status decides presence."""

import re
from dataclasses import replace

import numpy as np

from ..._base import counted, name_some, option
from ..formats.cells import Kind, plain
from ..formats.table import Table
from ..layout.headings import is_value
from ..layout.long import named_layout, site_among
from ..layout.shapes import Layout
from ..options import Request

_MARKS = ("occurrencestatus", "gbifid", "occurrenceid", "basisofrecord")
# Neither "Carex sp." nor a genus with its author, as in "Poa van Hall".
_BINOMIAL = re.compile(r"[A-Z][a-z]+ (?!(spp|spec|indet|van|von|der|den|del|auct)\b)[a-z-]{3,}\b")
_SITES = ("locationid", "eventid", "locality", "verbatimlocality", "parenteventid")


def read(table: Table, covariates: Table | None, request: Request) -> tuple[Table, Layout] | None:
    if table.first_of(*_MARKS) is None:
        return None
    status = table.first_of("occurrencestatus")
    if request.long_columns:
        named = named_layout(table, request.long_columns)
        status = named.status if status is None else status
        return table, replace(named, status=status, records=True)
    if (outcomes := table.first_of("species", "scientificname")) is None:
        return None
    counts = [
        at
        for at, name in enumerate(table.names)
        if (is_value(name) or plain(name) == "organismquantity") and table.codes[:, at].any()
    ]
    sites = site_among(table, covariates, outcomes, _SITES)
    layout = Layout("long", sites, (sites, outcomes, *counts[:1]), status, records=True)
    return _with_species(table, sites, outcomes), layout


def _with_species(table: Table, sites: int, species: int) -> Table:
    """Fills a blank species from a binomial scientificName, and warns of higher ranks."""
    if (named := table.first_of("scientificname")) is None or named == species:
        return table
    cells, names = table.cells(species), table.cells(named)
    blank = np.flatnonzero(
        (table.kinds(species) == Kind.MISSING) & (table.kinds(named) == Kind.WORD)
    )
    found = {row: x[0] for row in blank.tolist() if (x := _BINOMIAL.match(names[row]))}
    if found:
        table.source.note(f"The species of {counted(len(found), 'line')} came from scientificName.")
    if higher := [names[row] for row in blank if row not in found]:
        columns = [table.names[at] for at in (*(table.key_columns[:1] or [sites]), named)]
        table.source.caution(
            f"left out {counted(len(higher), 'line')} that name no species, such as "
            f"{name_some(dict.fromkeys(higher), 3)}. To make each scientificName an outcome, give "
            f"{option('long_columns', columns)}."
        )
    return table.with_cells(species, (found.get(row, cell) for row, cell in enumerate(cells)))

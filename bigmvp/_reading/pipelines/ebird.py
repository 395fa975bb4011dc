"""Reads eBird's files, in which a line is a taxon on a checklist, as Cornell's `auk` does.

Only complete checklists imply absences. The copies that a group of observers shares count once.
Subspecies count for their species, and taxa that are no species are left out.
"""

import re
from dataclasses import replace

import numpy as np

from ..._base import counted, name_some
from ..formats.cells import Kind, plain
from ..formats.table import Table
from ..layout.long import named_layout, site_among
from ..layout.shapes import Layout
from ..layout.site_column import column_sharing
from ..options import Request
from ..values.labels import comparable

_CHECKLISTS = ("checklistid", "samplingeventidentifier", "submissionid")
_COMPLETE = ("allspeciesreported", "allobsreported")
_NAMES = {  # each kind, with what follows the species in it
    "scientificname": re.compile(r"^([A-Z][a-z]+ [a-z]+) (?!x ).*"),
    "commonname": re.compile(r"(.*?) \((?!hybrid|undescribed|unrecognized).*"),
}
_NO_SPECIES = re.compile(r"\bsp\.|hybrid\)|^\S+ \S+ x |^[^(]*/")


def _columns(table: Table) -> tuple[int, int, int] | None:
    """Finds the checklists, the taxa and the counts, if the table is eBird's."""
    checklists, taxa = table.first_of(*_CHECKLISTS), table.first_of(*_NAMES)
    counts = table.first_of("observationcount", "count")
    if checklists is None or taxa is None or counts is None:
        return None
    return checklists, taxa, counts


def read(table: Table, covariates: Table | None, request: Request) -> tuple[Table, Layout] | None:
    if not (columns := _columns(table)):
        return None
    table.source.note("It is from eBird, where X means present but not counted.")
    if request.long_columns:
        layout = named_layout(table, request.long_columns)
    else:
        sites = site_among(table, covariates, columns[1], _CHECKLISTS)
        layout = Layout("long", sites, (sites, *columns[1:]))
    return table, replace(layout, present=("X",), records=True)


def prepared(y: Table, x: Table | None, request: Request) -> tuple[Table, Table | None, Request]:
    """Leaves each complete checklist once in both tables, if they are eBird's."""
    if not (columns := _columns(y)):
        return y, x, request
    own, taxa, _ = columns
    chosen = [x for x in request.long_columns if plain(x) in _NAMES]
    taxa = next((at for at, x in enumerate(y.names) if x in chosen), taxa)
    theirs = None if x is None else x.first_of(*_CHECKLISTS)
    theirs = column_sharing(x, y.cells(own)) if x is not None and theirs is None else theirs
    tables = [(y, own)] + ([] if x is None or theirs is None else [(x, theirs)])
    partial, group_of = set[str](), dict[str, str]()
    for table, at in tables:
        names = table.cells(at)
        if (flag := table.first_of(*_COMPLETE)) is not None:
            no = {cell for cell in {*table.cells(flag)} if comparable(cell) == 0}
            partial |= {a for a, b in zip(names, table.cells(flag), strict=True) if b in no}
        if (group := table.first_of("groupidentifier")) is not None:
            shared = table.rows(table.kinds(group) != Kind.MISSING)
            group_of |= zip(shared.cells(at), shared.cells(group), strict=True)
    if partial >= {*y.cells(own)}:
        raise y.source.error(
            "none of its checklists is complete, so it tells no absences. Give checklists on which "
            "all species were reported."
        )
    if partial:
        y.source.caution(
            f"left out {counted(len(partial), 'checklist')} that did not report all species, "
            "since a species that is not on one may have been there."
        )
    groups = [group for name, group in group_of.items() if name not in partial]
    if len(groups) > len({*groups}):
        y.source.note(f"Merged {len(groups):,} shared checklists into {len({*groups}):,}.")
    y = _once(_of_species(y, taxa), own, taxa, partial, group_of)
    if x is None or theirs is None:
        return y, x, request
    if x.first_of(*_COMPLETE) is not None:  # a complete checklist with no line found nothing
        request = replace(request, blanks=request.blanks or "absent")
    return y, _once(x, theirs, None, partial, group_of), request


def _of_species(table: Table, taxa: int) -> Table:
    """Names each line's species. A line that has none is blanked, so that its checklist stays."""
    cells, pattern = table.cells(taxa), _NAMES[plain(table.names[taxa])]
    species = {name: pattern.sub(r"\1", name) for name in dict.fromkeys(cells)}
    if others := [name for name, x in species.items() if _NO_SPECIES.search(x)]:
        table.source.caution(
            f"left out {counted(len(others), 'name')} of hybrids and of birds that were not "
            f"identified to species: {name_some(others, 5)}."
        )
    return table.with_cells(taxa, map((species | dict.fromkeys(others, "")).__getitem__, cells))


def _once(
    table: Table, checklists: int, taxa: int | None, partial: set[str], group_of: dict[str, str]
) -> Table:
    """Keeps a group's first checklist, or for each of the `taxa` the first that lists it."""
    table = table.rows(np.array([name not in partial for name in table.cells(checklists)], bool))
    names = table.cells(checklists)
    sites = [group_of.get(name, name) for name in names]
    cells = [*zip(sites, sites if taxa is None else table.cells(taxa), strict=True)]
    first = {cell: name for name, cell in sorted(zip(names, cells, strict=True), reverse=True)}
    kept = [first[cell] == name for name, cell in zip(names, cells, strict=True)]
    return table.with_cells(checklists, sites).rows(np.array(kept, bool))

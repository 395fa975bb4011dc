"""Finds the covariates' column of site names, so that rows are never paired in order by mistake."""

import re
from collections.abc import Collection
from typing import Any

import pandas as pd

from ..._base import name_some, option
from ..formats.cells import plain
from ..formats.table import Table
from ..values.dates import holds_dates
from ..values.labels import ROW_NUMBERS, counts_up
from .headings import METADATA, is_identifier, may_be_identifier
from .site_column import (
    column_sharing,
    could_name_rows,
    holds_names,
    is_headed_as_sites,
    label_columns,
    named_column,
    without_row_numbers,
)

_LEAST_ROWS = 10  # with fewer, a measurement is often different in each


def find_sites(
    table: Table, others: "pd.Index[Any] | None", needed: Collection[str] = (), spare: bool = False
) -> tuple[Table, int | None]:
    """Finds the covariates' column of site names.

    `others` are the outcomes' sites, and `needed` are covariates. With `spare`, no other column is.
    """
    given = table.source.sites
    if given is False:
        return table, None
    if given is not None:
        return without_row_numbers(table, named_column(table, given))
    found, names = None, [] if others is None or others.name == ROW_NUMBERS else others.tolist()
    if others is not None:
        found = column_sharing(table, others.tolist(), str(others.name))
        found = _headed_alike(table, str(others.name)) if found is None else found
    if found is None:
        possible = [at for at in label_columns(table) if table.names[at] not in needed]
        sure = [at for at in possible if is_headed_as_sites(table, at)]
        likely = [at for at in possible if at in sure or spare or _may_name(table, at, names)]
        if others is None:  # nothing hangs on them, so names that repeat or lack are only a column
            likely = [
                x
                for x in likely
                if table.distinct(x) == len(table.codes) and table.codes[:, x].all()
            ]
        found = min(likely, key=lambda at: counts_up(table.cells(at)), default=None)
    return without_row_numbers(table, found)


def _headed_alike(table: Table, heading: str) -> int | None:
    """Finds a column by heading alone, so that names that differ or repeat get their refusal."""
    alike = (at for at, name in enumerate(table.names) if plain(name) == plain(heading))
    return next((at for at in alike if table.distinct(at) >= len(table.codes) / 2), None)


def _may_name(table: Table, column: int, others: list[str]) -> bool:
    """Tells whether a column could name the sites, and so must be matched or be refused."""
    if is_identifier(table.names[column]):
        return True
    if holds_names(table, column):
        if holds_dates(table, column):
            return column == 0 and not others
        return column < 2 or (bool(others) and could_name_rows(table, column))
    cells = table.cells(column)
    if not others or len(cells) < _LEAST_ROWS or counts_up(others):
        return False
    # The same numbers, within other names; or others of the same length, as a batch has.
    cores = {x.lstrip("0") for name in others for x in re.findall(r"\d+", name)}
    lengths = {len(name) if name.isdigit() else 0 for name in (*others, *cells)}
    shared = len(cores.intersection(cell.lstrip("0") for cell in cells))
    return shared > 0.75 * len(cells) or (len(lengths) == 1 and min(lengths) > 3)


def without_identifiers(
    table: Table, sites: int | None, named: bool, needed: Collection[str]
) -> tuple[Table, int | None]:
    """Leaves out further columns of IDs. `named` is whether the outcomes' file names its sites."""
    source = table.source
    if len(table.codes) < _LEAST_ROWS:
        return table, sites
    numbers = [
        at
        for at in label_columns(table)
        if at != sites and not holds_names(table, at) and not holds_dates(table, at)
        if table.names[at] not in (*needed, *source.keep) and not source.in_formula(table.names[at])
    ]
    if unwanted := [at for at in numbers if may_be_identifier(table.names[at])]:
        names = [table.names[at] for at in unwanted]
        source.caution(
            f"left out {name_some(names)}, which has another number for each site and is headed as "
            f"an ID. If it is a covariate, give {option('keep_columns', names)}."
        )
    others = [at for at in numbers if at not in unwanted and plain(table.names[at]) not in METADATA]
    others = [at for at in others if table.distinct(at) == len(table.codes)]
    if others and named and sites is None and source.sites is None:
        name = table.names[others[0]] or str(table.columns[others[0]])
        source.caution(
            f"its rows were paired in order, and column {table.name_of(others[0])}, which has "
            "another whole number for each, is a covariate. If that names the sites, give "
            f"{source.option('sites', name)}, and if not, {source.option('sites', False)}."
        )
    return table.without(unwanted), sites and sites - sum(at < sites for at in unwanted)

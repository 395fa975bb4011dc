"""Turns the user's files into DataFrames, with an account of how they were read."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from .._base import counted, name_some
from .formats.opening import open_sheet
from .formats.table import Table
from .layout.header import table_of
from .layout.identifiers import find_sites, without_identifiers
from .layout.keys import keyed_like, with_named_key, with_parts_of, with_shared_key
from .layout.pairing import (
    check_shared,
    pair_known,
    pair_rows,
    settle_gaps,
    spelled_alike,
    with_empty_sites,
)
from .layout.shapes import Layout
from .layout.site_column import named_column
from .layout.swap import refuse_swapped
from .one_file import covariates_beside, refuse_unsplit
from .options import Request, Source
from .outcomes import find_layout, observe
from .pipelines import as_declared, ebird
from .values.covariates import covariate_frame
from .values.labels import ROW_NUMBERS, respelled
from .values.observed import Observed

Reading = tuple[Observed, pd.DataFrame | None, list[str]]


def open_table(source: Source) -> Table:
    return with_named_key(table_of(source, as_declared(source, open_sheet(source))))


def read_both(y: Source, x: Source | None, request: Request, factors: Collection[str]) -> Reading:
    outcomes = open_table(y)
    covariates = None if x is None else open_table(x)
    covariates = None if covariates is None or _are_one(outcomes, covariates) else covariates
    outcomes, covariates, request = ebird.prepared(outcomes, covariates, request)
    if x is None or covariates is None:
        return _read_one(outcomes, x, request, factors)
    refuse_swapped(outcomes, covariates, request)
    outcomes, covariates, layout = _arranged(outcomes, covariates, request)
    if layout.name == "sites-in-rows" and layout.labels is None:
        found, at = find_sites(covariates, None)
        if at is not None and (outcomes := with_parts_of(outcomes, found.cells(at))).key:
            layout = replace(layout, labels=0)
        else:
            outcomes, gapped = settle_gaps(outcomes, covariates)
            covariates = gapped if at is None else covariates
    seen = observe(outcomes, layout, request, covariates)
    if request.outcomes:
        covariates = _without_outcomes(covariates, seen)

    names = None if seen.Y.index.name is None else seen.Y.index
    factors = [_heading(covariates, name) for name in factors]
    covariates, sites = find_sites(covariates, names, factors)
    named = names is not None and names.name != ROW_NUMBERS
    if sites is None and named and (covariates := with_parts_of(covariates, [*seen.Y.index])).key:
        sites = 0
    if sites is None and len(covariates.codes) < len(seen.Y):
        covariates = covariates.with_gaps()
    whole = covariates
    covariates, sites = without_identifiers(covariates, sites, named, factors)
    X = covariate_frame(covariates, sites, factors)
    beside = _beside(outcomes, layout, seen)
    seen = seen.renamed(spelled_alike(seen.Y, X, y))
    if beside:
        check_shared(beside, whole, seen.Y, X)
    if seen.finds_only and request.blanks != "missing":
        seen = with_empty_sites(seen, X, y, request.blanks)

    notes = _account(outcomes, seen.Y, "outcome") + _account(covariates, X, "covariate")
    seen, X, pairing = pair_rows(seen, X, y, x)
    return seen, X, [*notes, pairing]


def _arranged(
    y: Table, x: Table, request: Request, repeat: bool = True
) -> tuple[Table, Table, Layout]:
    """Finds the outcomes' layout, and names the rows of both tables by one key if they need it."""
    y = with_shared_key(y, x, request)
    y, layout = find_layout(y, keyed_like(x, y, repeat), request)
    return y, keyed_like(x, y, repeat), layout


def _beside(table: Table, layout: Layout, seen: Observed) -> Table | None:
    """Gives what else a table with sites in rows says of the sites that were read."""
    if layout.name != "sites-in-rows":
        return None
    if layout.labels is not None:
        table = table.rows(np.isin(table.cells(layout.labels), seen.Y.index))
    return table.without([layout.labels, *np.flatnonzero(np.isin(table.columns, seen.columns))])


def _are_one(first: Table, second: Table) -> bool:
    """Tells whether both tables are the same sheet of the same file."""
    ours, theirs = first.source, second.source
    same_sheet = ours.sheet == theirs.sheet or first.sheet.form == second.sheet.form
    return ours.path.samefile(theirs.path) and same_sheet and first.names == second.names


def _read_one(
    table: Table, x: Source | None, request: Request, factors: Collection[str]
) -> Reading:
    """Reads a lone file. It has covariates if it was given twice, or if its outcomes are named."""
    table, layout = find_layout(table, None, request)
    split = layout.name == "sites-in-rows" and bool(request.outcomes)
    if x is not None and not split and layout.name != "long":
        raise refuse_unsplit(table, layout, request, x)
    if split and layout.labels is not None and _are_groups(table, layout.labels):
        layout = replace(layout, labels=None)
    seen = observe(table, layout, request, None)
    notes = _account(table, seen.Y, "outcome")
    if x is None and not split:
        return seen, None, notes
    return _with_own_covariates(table, layout, seen, factors, notes)


def _are_groups(table: Table, column: int) -> bool:
    """Tells whether names repeat by design, and not by a slip."""
    source, rows = table.source, len(table.codes)
    most = rows - 1 if source.in_formula(table.names[column]) else rows / 2
    return source.sites is None and table.distinct(column) <= most


def _with_own_covariates(
    table: Table, layout: Layout, seen: Observed, factors: Collection[str], notes: list[str]
) -> Reading:
    covariates, sites = covariates_beside(table, layout, seen, replace(table.source, notes=[]))
    if covariates.width == (sites is not None):
        return seen, None, notes
    factors = [_heading(covariates, name) for name in factors]
    covariates, sites = without_identifiers(covariates, sites, False, factors)
    X = covariate_frame(covariates, sites, factors).set_axis(seen.Y.index)
    return seen, X, notes + _account(covariates, X, "covariate")


def _without_outcomes(covariates: Table, seen: Observed) -> Table:
    copies = [at for at, name in enumerate(covariates.names) if name in seen.Y.columns]
    if copies:
        covariates.source.note(f"Left out its {counted(len(copies), 'column')} of outcomes.")
    return covariates.without(copies)


def read_new_sites(
    x: Source, needed: Collection[str], factors: Collection[str], y: Source | None, request: Request
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """Reads covariates to predict from, and the outcomes known at each site if `y` has any.

    Columns that the fit does not need may hold anything.
    """
    covariates, known, beside, notes = open_table(x), None, None, []
    if y is not None:
        outcomes, covariates, layout = _arranged(open_table(y), covariates, request, repeat=False)
        if layout.name == "sites-in-rows" and layout.labels is None:
            outcomes = outcomes.with_gaps()
        seen = observe(outcomes, layout, request, covariates)
        known, beside = seen.table(), _beside(outcomes, layout, seen)
        notes = _account(outcomes, known, "outcome")
    names = None if known is None or known.index.name is None else known.index
    table, sites = find_sites(covariates, names, needed, spare=covariates.header is not None)
    table = table.with_gaps() if sites is None else table
    X = covariate_frame(table, sites, factors, needed)
    notes = _account(table, X[[name for name in X if name in needed]], "covariate") + notes
    if y is None or known is None:
        return X, None, notes
    known = known.set_axis(spelled_alike(known, X, y))
    if beside:
        check_shared(beside, table, known, X)
    known, pairing = pair_known(known, X, y, x)
    return X, known, [*notes, pairing]


def read_traits(source: Source, outcomes: "pd.Index[str]") -> tuple[pd.DataFrame, list[str]]:
    table, names = find_sites(open_table(source), outcomes.rename("species"))
    if outcomes.isin(table.names).mean() > 0.5:
        raise source.error(
            f"its columns ({table.sheet.form}) are the outcomes. Give a row for each outcome and a "
            f"column for each trait. In a workbook, choose them with {source.option('sheet', ...)}."
        )
    frame = covariate_frame(table, names, ())
    if names is None:
        source.note("It does not name the outcomes, so its rows were taken in their order.")
    else:
        frame.index = pd.Index(respelled(source, frame.index, outcomes), name=frame.index.name)
    return frame, _account(table, frame, "trait", "outcome")


def _heading(table: Table, name: str) -> str:
    return name if table.header is None else table.header[named_column(table, name)]


def _account(table: Table, frame: pd.DataFrame, noun: str, row: str = "site") -> list[str]:
    named = "" if frame.index.name is None else f" ({name_some(frame.index, 2)})"
    missing = int(frame.isna().to_numpy().sum())
    lines = [
        f"Read {table.source.path} ({table.sheet.form}): {counted(len(frame), row)}{named} and "
        f"{counted(frame.shape[1], noun)} ({name_some(frame.columns, 3)})"
        f"{f'; {missing:,} missing' if missing else ''}."
    ]
    levels = {
        name: len(kind.categories) for name, kind in frame.dtypes.items() if kind == "category"
    }
    if levels:
        listed = ", ".join(f"{name} ({counted(count, 'level')})" for name, count in levels.items())
        lines.append(f"  Factors: {listed}.")
    return lines + [f"  {note}" for note in table.source.notes]

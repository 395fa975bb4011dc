"""From the user's files to DataFrames, with an account of how they were read."""

from collections.abc import Collection

import pandas as pd

from .._base import InputError, counted, name_some
from .covariates import covariate_frame, find_sites
from .header import open_table
from .observed import Observed
from .options import Source
from .outcomes import find_layout, observe
from .pairing import pair_known, pair_rows, settle_gaps, with_empty_sites
from .presence import Coding
from .site_column import named_column
from .table import Table


def read_both(
    y: Source,
    x: Source | None,
    layout: str | None,
    long_columns: list[str] | None,
    coding: Coding,
    factors: Collection[str],
) -> tuple[Observed, pd.DataFrame | None, list[str]]:
    if x is not None and (x.path, x.sheet) == (y.path, y.sheet):
        raise InputError(
            f"{y.path} was given for both tables. Give two files, or two sheets of a workbook "
            f"with {y.option('sheet', ...)} and {x.option('sheet', ...)}."
        )
    outcomes, covariates = open_table(y), None if x is None else open_table(x)
    outcomes, found = find_layout(outcomes, covariates, layout, long_columns, coding)
    if covariates is None:
        seen = observe(outcomes, found, coding, None)
        return seen, None, _account(outcomes, seen.Y, "outcome")

    if found.name == "sites-in-rows" and found.labels is None:
        unnamed = find_sites(covariates, None)[1] is None
        outcomes, gapped = settle_gaps(outcomes, covariates)
        covariates = gapped if unnamed else covariates
    seen = observe(outcomes, found, coding, covariates)
    Y = seen.Y
    factors = [_heading(covariates, name) for name in factors]
    covariates, sites = find_sites(covariates, None if Y.index.name is None else Y.index, factors)
    if sites is None and len(covariates.codes) < len(Y):
        covariates = covariates.with_gaps()
    X = covariate_frame(covariates, sites, factors)
    if found.lists_presences(outcomes) and coding.blanks != "missing":
        seen = with_empty_sites(seen, X, y, coding.blanks)

    notes = _account(outcomes, seen.Y, "outcome") + _account(covariates, X, "covariate")
    seen, X, pairing = pair_rows(seen, X, y, covariates.source)
    return seen, X, [*notes, pairing]


def read_new_sites(
    x: Source,
    needed: Collection[str],
    factors: Collection[str],
    y: Source | None,
    layout: str | None,
    long_columns: list[str] | None,
    coding: Coding,
) -> tuple[pd.DataFrame, pd.DataFrame | None, list[str]]:
    """Covariates to predict from, and a row of known outcomes for each if `y` has any.

    Columns that the fit does not need may hold anything.
    """
    covariates, known, notes = open_table(x), None, []
    if y is not None:
        outcomes, found = find_layout(open_table(y), covariates, layout, long_columns, coding)
        if found.name == "sites-in-rows" and found.labels is None:
            outcomes = outcomes.with_gaps()
        known = observe(outcomes, found, coding, covariates).Y
        notes = _account(outcomes, known, "outcome")
    names = None if known is None or known.index.name is None else known.index
    table, sites = find_sites(covariates, names, needed, spare=covariates.header is not None)
    table = table.with_gaps() if sites is None else table
    if table.header is not None:
        factors = {*factors, *(name for name in table.header if name not in needed)}
    X = covariate_frame(table, sites, factors)
    notes = _account(table, X[[name for name in X if name in needed]], "covariate") + notes
    if y is None or known is None:
        return X, None, notes
    known, pairing = pair_known(known, X, y, x)
    return X, known, [*notes, pairing]


def read_traits(source: Source, outcomes: "pd.Index[str]") -> tuple[pd.DataFrame, list[str]]:
    table, names = find_sites(open_table(source), outcomes.rename("species"))
    frame = covariate_frame(table, names, ())
    if names is None:
        source.note("It does not name the outcomes, so its rows were taken in their order.")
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

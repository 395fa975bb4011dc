"""Makes sure that the two files' rows are paired by name where they can be, and else in order."""

from typing import Any

import numpy as np
import pandas as pd

from ..._base import InputError, counted, loose, name_some, option, quote
from ..formats.cells import plain
from ..formats.table import Table
from ..options import Source
from ..values.dates import in_one_spelling
from ..values.labels import ROW_NUMBERS, comparable, counts_up, respelled
from ..values.observed import Observed
from .headings import NUMBER_HEADINGS
from .keys import shared_columns

_BY_NAME = "The files' rows were paired by site name."
_IN_ORDER = "The files do not both name their sites, so their rows were paired in order."
_LEAST_SHARED = 0.9  # of the outcomes' sites; with fewer, the names have probably gone wrong


def settle_gaps(outcomes: Table, covariates: Table) -> tuple[Table, Table]:
    """Decides whether, in files without names, a line of empty cells is a site or decoration."""
    places = [np.searchsorted(table.lines, table.gaps) for table in (outcomes, covariates)]
    harmless = not all(map(len, places)) or np.array_equal(places[0], places[1])
    if harmless and len(outcomes.codes) == len(covariates.codes):
        return outcomes, covariates
    return outcomes.with_gaps(), covariates.with_gaps()


def spelled_alike(Y: pd.DataFrame, X: pd.DataFrame, y: Source) -> "pd.Index[Any]":
    """Gives the outcomes' sites as the covariates spell them."""
    if {Y.index.name, X.index.name} & {None, ROW_NUMBERS}:
        return Y.index
    return pd.Index(respelled(y, Y.index, X.index), name=Y.index.name)


def pair_rows(
    seen: Observed, X: pd.DataFrame, y: Source, x: Source
) -> tuple[Observed, pd.DataFrame, str]:
    """Pairs the rows, and says how. If many sites lack covariates, `fit` will refuse them."""
    Y = seen.Y
    if not all(named := _naming(Y, X)):
        _check_sizes(Y, X, y, x)
        _refuse_shuffled_numbers(Y, X, y, x)
        index = X.index if named[1] or Y.index.name is None else Y.index
        return seen.renamed(index), X.set_axis(index), _IN_ORDER
    shared = Y.index[Y.index.isin(X.index)]
    if not len(shared):
        raise InputError(
            f"{y.path} and {x.path} have different sites ({name_some(Y.index, 3)}; "
            f"{name_some(X.index, 3)}). Give both the same names, or say which columns hold them "
            f"with {y.option('sites', ...)} and {x.option('sites', ...)}. If the rows belong "
            f"together as they stand, leave the names out with {option('drop_columns', ...)}."
        )
    _warn_of_row_numbers(Y, X, y, x)
    if len(shared) < _LEAST_SHARED * len(Y):
        return seen, X, _BY_NAME
    for table, own, other in ((Y, y, x), (X, x, y)):
        if len(extra := table.index.difference(shared, sort=False)):
            own.caution(
                f"left out {counted(len(extra), 'site')} that {other.path} lacks: "
                f"{name_some(extra)}."
            )
    return seen if len(shared) == len(Y) else seen.at(shared), X.loc[shared], _BY_NAME


def check_shared(y: Table, x: Table, Y: pd.DataFrame, X: pd.DataFrame) -> None:
    """Checks that the columns which both files have agree in the rows that will be paired.

    `y` has the rows of `Y`, and `x` those of `X`.
    """
    by_name = all(_naming(Y, X))
    if not by_name and len(Y) != len(X):
        return
    rows = X.index.get_indexer(Y.index) if by_name else np.arange(len(Y))
    is_guess = not by_name or (
        plain(str(Y.index.name)) in NUMBER_HEADINGS and counts_up([*Y.index])
    )
    for own, theirs, alike in shared_columns(y, x):
        ours, other = ([*map(comparable, in_one_spelling(*at))] for at in ((y, own), (x, theirs)))
        both = [(i, j) for i, j in enumerate(rows) if j >= 0 and None not in (ours[i], other[j])]
        if not (wrong := [(i, j) for i, j in both if ours[i] != other[j]]):
            continue
        i, j = wrong[0]
        text = (
            f"column {y.name_of(own)} disagrees with {x.source.path} at "
            f"{counted(len(wrong), 'site')}: line {y.lines[i]} has {quote(y.cells(own)[i])}, and "
            f"line {x.lines[j]} there has {quote(x.cells(theirs)[j])}. Put the rows in one order, "
            f"or name the columns that identify a site, as in "
            f"{y.source.option('sites', ['SITE', 'YEAR'])}."
        )
        if alike and is_guess and y.source.sites is None and x.source.sites is None:
            stand = y.source.option("sites", False)
            raise y.source.error(f"{text} If they belong together as they stand, give {stand}.")
        if alike or is_guess:
            y.source.caution(text)


def with_empty_sites(seen: Observed, X: pd.DataFrame, y: Source, blanks: str | None) -> Observed:
    """Adds the sites where nothing was found, for which a list of presences has no line."""
    Y = seen.Y
    extra = X.index.difference(Y.index, sort=False)
    if X.index.name is None or not len(extra) or not Y.index.isin(X.index).all():
        return seen
    if blanks is None:
        raise y.error(
            f"it lists only presences, and none at {counted(len(extra), 'site')} of the "
            f"covariates ({name_some(extra, 5)}). If nothing was found there, give "
            f"{option('blanks', 'absent')}. If they were not surveyed, remove them from the "
            "covariates."
        )
    y.note(f"Added {counted(len(extra), 'site')} of the covariates with no line here, as empty.")
    return seen.at(X.index.rename(Y.index.name))


def pair_known(
    known: pd.DataFrame, X: pd.DataFrame, y: Source, x: Source
) -> tuple[pd.DataFrame, str]:
    """Gives each new site its row of known outcomes, which is missing if it has none."""
    if not all(_naming(known, X)):
        _check_sizes(known, X, y, x)
        return known.set_axis(X.index), _IN_ORDER
    if len(strays := known.index.difference(X.index)):
        raise y.error(f"{x.path} lacks its sites {name_some(strays)}. Give both the same names.")
    return known.reindex(X.index), _BY_NAME


def _naming(Y: pd.DataFrame, X: pd.DataFrame) -> list[bool]:
    """Tells whether each names its sites. Row numbers do only if they include the other's names."""
    named = [table.index.name is not None for table in (Y, X)]
    made_up = [table.index.name == ROW_NUMBERS for table in (Y, X)]
    nested = Y.index.isin(X.index).all() or X.index.isin(Y.index).all()
    return [not x for x in made_up] if all(named) and (all(made_up) or not nested) else named


def _warn_of_row_numbers(Y: pd.DataFrame, X: pd.DataFrame, y: Source, x: Source) -> None:
    """Warns that R numbers a sorted matrix's rows afresh, though a data frame keeps its numbers."""
    if len(Y) == len(X) and not Y.index.equals(X.index):
        for table, own, other in ((Y, y, x), (X, x, y)):
            if table.index.name == ROW_NUMBERS:
                own.caution(
                    f"its row numbers were taken as site names, which {other.path} has in another "
                    f"order. If the rows belong together as they stand, give "
                    f"{own.option('sites', False)}."
                )


def _refuse_shuffled_numbers(Y: pd.DataFrame, X: pd.DataFrame, y: Source, x: Source) -> None:
    """Refuses row numbers that are most of the other file's names, as they may be names too."""
    for table, other, source in ((Y, X, y), (X, Y, x)):
        if table.index.name == ROW_NUMBERS and other.index.name not in (None, ROW_NUMBERS):
            shared = other.index[other.index.map(loose).isin(table.index)]
            rising = shared.map(lambda name: int(loose(name))).is_monotonic_increasing
            if 2 * len(shared) > len(table) and not rising:
                raise source.error(
                    "its row numbers are most of the other file's site names, in another order. If "
                    "they name the sites, head their column 'site'. If the rows belong together as "
                    f"they stand, give {source.option('sites', False)}."
                )


def _check_sizes(Y: pd.DataFrame, X: pd.DataFrame, y: Source, x: Source) -> None:
    if len(Y) != len(X):
        raise InputError(
            f"{y.path} has {counted(len(Y), 'site')} and {x.path} has {len(X):,}, and they do "
            f"not both name them. Give both the same sites. If a file was misread, give "
            f"{option('layout', ...)}, {y.option('header', ...)} or {x.option('header', ...)}."
        )

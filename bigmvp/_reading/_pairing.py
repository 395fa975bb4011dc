"""Makes sure that the two files' rows are paired by name where they can be, and else in order."""

import numpy as np
import pandas as pd

from .._errors import InputError, counted, name_some, option
from ._headings import counts_up
from ._options import Source
from ._table import Table

_LEAST_SHARED = 0.9  # of the outcomes' sites; with fewer, the names have probably gone wrong


def settle_gaps(outcomes: Table, covariates: Table) -> tuple[Table, Table]:
    """Without names, a line of empty cells is a site with no values, or else is decoration."""
    places = [np.searchsorted(table.lines, table.gaps) for table in (outcomes, covariates)]
    harmless = not all(map(len, places)) or np.array_equal(places[0], places[1])
    if harmless and len(outcomes.codes) == len(covariates.codes):
        return outcomes, covariates
    return outcomes.with_gaps(), covariates.with_gaps()


def pair_rows(
    Y: pd.DataFrame, X: pd.DataFrame, y: Source, x: Source
) -> tuple[pd.DataFrame, pd.DataFrame, str]:
    """The tables, and a note. If many sites lack covariates, `fit` is left to refuse them."""
    named = [table.index.name is not None for table in (Y, X)]
    if all(named) and not Y.index.isin(X.index).any():
        named = [not counts_up(table.index.tolist()) for table in (Y, X)]
    if not all(named):
        if len(Y) != len(X):
            raise InputError(
                f"{y.path} has {counted(len(Y), 'site')} and {x.path} has {len(X):,}, and they do "
                f"not both name them. Give both the same sites. If a file was misread, give "
                f"{option('layout', ...)}, {y.option('header', ...)} or {x.option('header', ...)}."
            )
        index = X.index if named[1] else Y.index
        note = "The files do not both name their sites, so their rows were paired in order."
        return Y.set_axis(index), X.set_axis(index), note

    note = "The files' rows were paired by site name."
    shared = Y.index[Y.index.isin(X.index)]
    if len(shared) < _LEAST_SHARED * len(Y):
        return Y, X, note
    for table, own, other in ((Y, y, x), (X, x, y)):
        if len(extra := table.index.difference(shared, sort=False)):
            own.caution(
                f"left out {counted(len(extra), 'site')} that {other.path} lacks: "
                f"{name_some(extra)}."
            )
    return Y if len(shared) == len(Y) else Y.loc[shared], X.loc[shared], note


def with_empty_sites(
    Y: pd.DataFrame, X: pd.DataFrame, y: Source, blanks: str | None
) -> pd.DataFrame:
    """A list of presences has no line for a site where nothing was found."""
    extra = X.index.difference(Y.index, sort=False)
    if X.index.name is None or not len(extra) or not Y.index.isin(X.index).all():
        return Y
    if blanks is None:
        raise y.error(
            f"it lists only presences, and none at {counted(len(extra), 'site')} of the "
            f"covariates ({name_some(extra, 5)}). If nothing was found there, give "
            f"{option('blanks', 'absent')}. If they were not surveyed, remove them from the "
            "covariates."
        )
    y.note(f"Added {counted(len(extra), 'site')} of the covariates with no line here, as empty.")
    return Y.reindex(X.index.rename(Y.index.name), fill_value=0)

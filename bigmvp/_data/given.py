"""Reads the outcomes that are known at new sites, as the fit read its own."""

from typing import Any

import numpy as np

from .._base import InputError, Label, Positions, Signs, counted, label_text, name_some
from .rows import Rows
from .tables.amounts import amounts_of
from .tables.classes import Classes
from .tables.foreign import as_matrix, as_pandas
from .tables.outcomes import signs_of
from .tables.sites import keyed_like, match_sites, named_beside
from .tables.table import Table, is_pandas


def check_given(
    given: Any, outcomes: list[Label], classes: Classes | None, X: Any, rows: Rows
) -> tuple[Rows, Signs]:
    """Returns the design at the sites of `X` and their (sites, q) known cells, matched by label."""
    is_flat = not as_matrix(given) and np.ndim(converted := as_pandas(given)) == 1
    given = converted if is_flat else given
    one_outcome = len(outcomes) == 1 or getattr(given, "name", None) in outcomes
    if is_flat and not (one_outcome and len(given) == len(rows)):  # one site
        given = given.to_frame().T.reset_index(drop=True) if hasattr(given, "to_frame") else [given]
    table = named_beside(Table(given, "given"), X, outcomes)
    places = _places(table, outcomes)
    sign = np.zeros((table.shape[0], len(outcomes)), np.int8)
    if classes:
        amounts = amounts_of(table, [classes.orders[j] for j in places])
        sign[:, places] = classes.signs(amounts.values, places).T
    else:
        sign[:, places] = signs_of(table, binarize=False).T
    if X is None:
        return rows[np.zeros(len(sign), np.int64)], sign
    is_table = is_pandas(frame := as_pandas(X)) and frame.ndim == 2
    sites = keyed_like(Table(X, "X"), table.keys, table.sites).sites if is_table else None
    ours, theirs = match_sites(table.sites, sites, (len(sign), len(rows)), False, "given")
    return rows, sign[ours[np.argsort(theirs)]]


def _places(table: Table, outcomes: list[Label]) -> Positions:
    """Finds each of the table's columns among the fit's outcomes."""
    place_of = {label_text(label): j for j, label in enumerate(outcomes)}
    strays = [label for label in table.columns or [] if label_text(label) not in place_of]
    if table.columns is not None and not strays:
        return np.array([place_of[label_text(label)] for label in table.columns], np.int64)
    if strays and outcomes != [f"y{j}" for j in range(len(outcomes))]:
        raise InputError(
            f"given has outcomes that the fit lacks: {name_some(strays)}. Leave them out."
        )
    if table.shape[1] != len(outcomes):
        raise InputError(
            f"given has {counted(table.shape[1], 'column')}, and the fit has "
            f"{counted(len(outcomes), 'outcome')}. Give one for each, with NaN where it is unknown."
        )
    return np.arange(len(outcomes))

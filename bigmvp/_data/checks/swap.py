"""Notices that the covariates were given in the place of the outcomes."""

from contextlib import suppress
from typing import Any

from ..._base import InputError
from ..tables.outcomes import Outcomes, check_outcomes, warn_of_blanks
from ..tables.sites import named_beside
from ..tables.table import Table, is_sparse

_SELDOM = 0.1  # of the cells that are 0


def check_outcomes_beside(
    Y: Any, X: Any, binarize: bool = False, classes: int | None = None
) -> Outcomes:
    """Check the outcomes, but refuse swapped tables before any advice to binarize covariates."""
    try:
        outcomes = check_outcomes(named_beside(Table(Y, "Y"), X), binarize, classes)
    except InputError:
        _refuse_swapped(Y, X)
        raise
    # Ratings from 1 have no zero either, but they are whole numbers.
    are_ratings = outcomes.amounts and not (outcomes.amounts.values % 1 > 0).any()
    if not (are_ratings or (outcomes.sign < 0).any()):
        _refuse_swapped(Y, X)
    warn_of_blanks(outcomes)
    return outcomes


def _refuse_swapped(Y: Any, X: Any) -> None:
    swapped = False
    with suppress(InputError):
        swapped = X is not None and _are_measurements(Table(Y, "Y")) and _are_outcomes(X)
    if swapped:
        raise InputError(
            "Y looks like covariates and X like outcomes, so they seem to be swapped. Give the "
            "outcomes first, and the covariates second."
        ) from None


def _are_measurements(table: Table) -> bool:
    """Whether half of a table's columns take many values, and 0 seldom."""
    if is_sparse(table.cells) or not table.cells.size:
        return False
    columns = (table.cells[:1000, at].tolist() for at in range(min(table.shape[1], 1000)))
    measured = [len({*map(str, x)}) > 2 and x.count(0) <= _SELDOM * len(x) for x in columns]
    return 2 * sum(measured) >= len(measured)


def _are_outcomes(X: Any) -> bool:
    absent = (check_outcomes(X, binarize=True).sign < 0).mean(axis=1)
    return len(absent) > 1 and bool((absent > _SELDOM).mean() > 0.7)

"""Notices that the covariates' file was given first, and the outcomes' second."""

import numpy as np

from ..._base import InputError, option
from ..formats.cells import Kind
from ..formats.sheet import SAMPLE_ROWS
from ..formats.table import Table
from ..options import Request
from ..values.codes import HIGHEST_RATING
from ..values.presence import MISSING, Coding
from .headings import OUTCOME_HEADINGS, is_value

_SELDOM = 0.05  # of the cells that are absences


def refuse_swapped(y: Table, x: Table, request: Request) -> None:
    """Refuses the files if the first looks like measurements and the second like outcomes."""
    if request.layout or request.long_columns or request.outcomes or request.present:
        return
    if request.ordinal and _are_ratings(y):
        return
    if y.first_of(*OUTCOME_HEADINGS) is not None or y.distinct(0) < len(y.codes) / 2:
        return
    if y.width <= 10 * x.width and (least := _least_outcomes(y)) and _outcomes_in(x) >= least:
        raise InputError(
            f"{y.source.path} looks like covariates and {x.source.path} like outcomes, so they "
            "seem to be swapped. Give the outcomes first, and the covariates second. If they are "
            f"not swapped, say how the first is laid out, with {option('layout', ...)}."
        )


def _are_ratings(table: Table) -> bool:
    """Tells whether a table holds only small whole numbers, which need not include 0."""
    values = table.codes[:, table.sheet.valued(table.codes)]
    numbers = Coding(table.source, table.sheet, Request()).numbers[values[:SAMPLE_ROWS]]
    rated = np.isin(numbers, range(HIGHEST_RATING + 1)) | np.isnan(numbers)
    return bool(rated.size and rated.all(axis=0).sum() >= rated.shape[1] - 1)


def _least_outcomes(table: Table) -> int | None:
    """Counts the outcomes that the other file needs to be the likelier; None if it never is."""
    coding = Coding(table.source, table.sheet, Request())
    values = table.codes[:, table.sheet.valued(table.codes)]
    if not values.size:  # factors alone, or marks such as x
        words = table.sheet.words[np.unique(table.codes[:, 1:])]
        return 2 * table.width if any(len(word) > 3 for word in words) else None
    meanings, numbers = coding.meanings[values], coding.numbers[values[:SAMPLE_ROWS]]
    varied = (np.diff(np.sort(values, axis=0), axis=0) != 0).sum(axis=0) >= 2
    measured = varied & (np.isin(meanings, (0, MISSING)).mean(axis=0) <= 2 * _SELDOM)
    if measured.mean() >= 0.5:
        return 2 if (numbers < 0).any() or not (meanings == 0).any() else measured.size + 1
    fractions = (np.modf(numbers)[0] > 0).any(axis=0)
    return measured.size + 1 if fractions.any() and measured[fractions].all() else None


def _outcomes_in(table: Table) -> int:
    """Counts the columns of presences or counts, or gives 0 if other columns are as common."""
    if (at := table.first_of(*OUTCOME_HEADINGS)) is not None and table.width <= 3:
        others = [name for place, name in enumerate(table.names[1:], 1) if place != at]
        if at and table.distinct(0) < len(table.codes) and all(map(is_value, others)):
            return table.distinct(at)  # it is long
    coding = Coding(table.source, table.sheet, Request())
    codes = table.codes[:, table.sheet.valued(table.codes)]
    odd = (table.sheet.kinds == Kind.NUMBER) & np.isnan(coding.amounts)
    absent = np.isin(coding.meanings[codes], (0, MISSING)).mean(axis=0) > _SELDOM
    likely = absent & ~odd[codes].any(axis=0)
    return int(likely.sum()) if likely.size and likely.mean() > 0.7 else 0

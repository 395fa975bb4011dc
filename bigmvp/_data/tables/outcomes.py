"""Checks the user's table of outcomes, once."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..._base import (
    ON_COMMAND_LINE,
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    caution,
    check_flag,
    check_memory,
    counted,
    effective_depth,
    hide_depth,
)
from .amounts import Amounts, amounts_of
from .table import Table, is_sparse

_BYTES_PER_CELL = 20  # sign, limit, scale and the checks' temporaries
_MORE_IF_ORDINAL = 32  # the amounts, the lower ends, and propagation's factors
_LEAST_BLANKS = 10


@dataclass(frozen=True)
class Outcomes:
    sign: Signs  # (outcomes, sites)
    labels: list[Label]
    sites: list[Label] | None  # None for an array
    labelled: bool  # whether the user gave the outcomes' labels
    depth: Floats | None = None  # each site's total count, if it is known
    amounts: Amounts | None = None  # for an ordinal fit; `sign` is then whether they are above 0
    classes: int = 2  # the most to cut those into
    keys: list[Label] = field(default_factory=list)  # the names of the levels of Y's index
    is_depth_inferred: bool = False  # from proportions or rarefied counts

    def at_sites(self, rows: Positions) -> "Outcomes":
        sites = self.sites and [self.sites[row] for row in rows]
        depth = None if self.depth is None else self.depth[rows]
        sign = np.ascontiguousarray(self.sign[:, rows])
        amounts = self.amounts and self.amounts.at_sites(rows)
        return replace(self, sign=sign, sites=sites, depth=depth, amounts=amounts)

    def only(self, columns: Positions) -> "Outcomes":
        labels = [self.labels[j] for j in columns]
        amounts = self.amounts and self.amounts.only(columns)
        return replace(self, sign=self.sign[columns], labels=labels, amounts=amounts)


def check_outcomes(Y: Any, binarize: bool = False, classes: int | None = None) -> Outcomes:
    """Read Y as binary outcomes, or as ordinal ones with at most so many `classes`."""
    table = Y if isinstance(Y, Table) else Table(Y, "Y")
    sites, outcomes = table.shape
    if sites == 0 or outcomes == 0:
        raise InputError(f"Y has shape {table.shape}; give at least one site and one outcome.")
    check_memory(
        (_BYTES_PER_CELL + _MORE_IF_ORDINAL * bool(classes)) * sites * outcomes,
        f"Fitting {sites:,} sites × {outcomes:,} outcomes",
        "Fit fewer outcomes at a time.",
    )
    labels = table.columns or [f"y{j}" for j in range(outcomes)]
    if amounts := amounts_of(table) if classes else None:
        sign, depth = _signs(amounts.values, binarize=True)[0], amounts.totals()
    else:
        sign = signs_of(table, check_flag("binarize", binarize))
        depth = _totals(table, sign) if binarize else None
    if inferred := depth is not None and hide_depth(depth):
        counts = amounts.counts().T if amounts else table.numbers(table.cells, "")
        depth = effective_depth(*_finds(counts), sites)
    named = table.sites, bool(table.columns)
    return Outcomes(sign, labels, *named, depth, amounts, classes or 2, table.keys, inferred)


def _finds(cells: Any) -> tuple[Positions, Positions, Floats]:
    """List the site, the outcome and the amount of each cell above 0."""
    cells = cells.tocsr() if is_sparse(cells) else cells
    rows, columns = (cells > 0).nonzero()
    return rows, columns, np.asarray(cells[rows, columns], float).ravel()


def warn_of_blanks(outcomes: Outcomes) -> None:
    """Warn if NaN may stand for absence, as after a pivot. For a file, its reader has asked."""
    sign, amounts = outcomes.sign, outcomes.amounts
    blanks, zeros = int(np.count_nonzero(sign == 0)), int(np.count_nonzero(sign < 0))
    # Ratings from 1 have no zero either, but few of them are missing.
    are_ratings = amounts and 5 * blanks < sign.size and not (amounts.values > 10).any()
    few = blanks >= _LEAST_BLANKS and 4 * zeros < min(blanks, sign.size - blanks - zeros)
    if few and not (are_ratings or ON_COMMAND_LINE.get()):
        caution(
            f"Y has {counted(zeros, 'zero')} and {counted(blanks, 'missing cell')}, which were "
            "left out. If they are absences, as after a pivot, give Y.fillna(0)."
        )


def _totals(table: Table, sign: Signs) -> Floats | None:
    """Sum each site's counts, or return None if they are only presences."""
    cells = table.numbers(table.cells, "")
    if is_sparse(cells):
        stored = cells.tocoo()
        totals = np.bincount(stored.row, np.nan_to_num(stored.data), table.shape[0])
    else:
        totals = cells.sum(axis=1, dtype=float, where=sign.T > 0)
    return None if np.array_equal(totals, (sign > 0).sum(axis=0)) else np.asarray(totals, float)


def signs_of(table: Table, binarize: bool) -> Signs:
    """Return (outcomes, sites) signs: 1 for a presence, −1 for an absence and 0 for missing."""
    for_text = "Give 0, 1 or NaN, and keep site names in a DataFrame's index."
    remedy = "Give 0, 1 or NaN (missing); for counts, give binarize=True or pass Y > 0."
    if table.name == "Y":
        for_text += " Ordered categories need family='ordinal' in bigmvp.fit."
        remedy += " To use the counts themselves, give bigmvp.fit family='ordinal'."
    cells = table.numbers(table.cells, for_text)
    if binarize:
        remedy = "Give a finite count of at least 0, or NaN (missing)."
    if is_sparse(cells):
        stored = cells.tocoo(copy=True)
        stored.sum_duplicates()
        values, invalid = _signs(stored.data, binarize)
        if invalid.any():
            at = invalid.argmax()
            raise table.refuse(stored.row[at], stored.col[at], stored.data[at], remedy)
        sign = np.full(table.shape[::-1], -1, np.int8)
        sign[stored.col, stored.row] = values
        return sign
    values, invalid = _signs(cells, binarize)
    if invalid.any():
        row, column = divmod(int(invalid.argmax()), table.shape[1])
        raise table.refuse_value(cells, row, column, remedy)
    return np.ascontiguousarray(values.T)


def _signs(cells: Any, binarize: bool) -> tuple[Signs, Flags]:
    """Return each cell's sign, and whether it is neither a presence, an absence nor NaN."""
    present = (cells > 0) & (cells < np.inf) if binarize else cells == 1
    sign = present.view(np.int8) - (cells == 0).view(np.int8)
    return sign, (sign == 0) & (cells == cells)

"""Reads counts, cover and ordered categories as numbers that keep their order."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base import COVER_CODES, COVER_LETTERS, Floats, Positions, label_text, name_some
from .table import Table, is_missing

Order = tuple[str, ...] | None  # an outcome's categories, from the lowest; None for numbers

_FOR_TEXT = (
    "Give numbers, Braun-Blanquet's codes, or an ordered categorical, as in "
    "pandas.Categorical(column, ['none', 'few', 'many'], ordered=True)."
)
_FOR_NUMBERS = "Give a finite value of at least 0, or NaN (missing)."


@dataclass(frozen=True)
class Amounts:
    values: Floats  # (outcomes, sites): a category is its place in the order; NaN is missing
    orders: list[Order]

    def at_sites(self, rows: Positions) -> "Amounts":
        return Amounts(self.values[:, rows], self.orders)

    def only(self, columns: Positions) -> "Amounts":
        return Amounts(self.values[columns], [self.orders[j] for j in columns])

    def counts(self) -> Floats:
        """Return the values, with 0 for those that are missing or categories."""
        are_numbers = np.array([order is None for order in self.orders])[:, None]
        return np.where(are_numbers & (self.values > 0), self.values, 0)

    def totals(self) -> Floats | None:
        """Sum each site's counts, or return None if there are only presences and categories."""
        counted = np.array([order is None for order in self.orders])[:, None] & (self.values > 0)
        if not (self.values != 1).any(where=counted):
            return None
        return np.asarray(self.values.sum(axis=0, where=counted))


def amounts_of(table: Table, orders: list[Order] | None = None) -> Amounts:
    """Read ordinal outcomes. Their categories are a fit's `orders`, or else the table's own."""
    if table.is_numeric and not any(orders or ()):
        values, orders = table.dense().T.astype(float, order="C"), [None] * table.shape[1]
    else:
        places = range(table.shape[1])
        columns = [*table.dense().T] if table.is_numeric else [table.cells_of(x)[0] for x in places]
        orders = orders or _orders(table, columns)
        values = np.array([_values(table, at, columns[at], x) for at, x in enumerate(orders)])
    if (invalid := (values < 0) | (values == np.inf)).any():
        row, column = divmod(int(invalid.T.argmax()), len(values))
        raise table.refuse_value(values.T, row, column, _FOR_NUMBERS)
    return Amounts(values, orders)


def _orders(table: Table, columns: list[Any]) -> list[Order]:
    """Find each column's order. One of Braun-Blanquet's letters makes the digits his codes too."""
    declared = [table.order_of(at) for at in range(len(columns))]
    words = [{_code(x) for x in {*cells.tolist()} if not is_missing(x)} for cells in columns]
    is_cover = any(x & COVER_LETTERS for own, x in zip(declared, words, strict=True) if not own)
    orders: list[Order] = []
    for own, found in zip(declared, words, strict=True):
        if own is None:
            is_own = is_cover and (found & COVER_LETTERS or found <= {*COVER_CODES})
            orders.append(COVER_CODES if is_own else None)
        else:
            orders.append(tuple(map(label_text, own)))
    return orders


def _values(table: Table, column: int, cells: Any, order: Order) -> Floats:
    if order is None:
        return np.asarray(table.numbers(cells[:, None], _FOR_TEXT, column)[:, 0], float)
    spell = _code if order == COVER_CODES else label_text
    place_of, listed = {name: place for place, name in enumerate(order)}, cells.tolist()
    known = {x: place_of.get(spell(x)) for x in {*listed} if not is_missing(x)}
    if None in known.values():
        row = next(at for at, x in enumerate(listed) if known.get(x, 0) is None)
        remedy = f"Give one of {name_some(order, 20)}, or NaN (missing)."
        if table.name == "Y":
            letters = sorted({_code(x) for x in known} & COVER_LETTERS)
            remedy += f" With {name_some(letters)}, the column was taken for Braun-Blanquet's"
            remedy += " codes. Other codes need a categorical with ordered=True."
        raise table.refuse(row, column, listed[row], remedy)
    return np.array([known.get(x, np.nan) for x in listed], float)


def _code(cell: object) -> str:
    return label_text(cell).strip().lower()

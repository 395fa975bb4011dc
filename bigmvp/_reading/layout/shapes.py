"""Says where the sites, the outcomes and the values are in their table."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..._base import Flags
from ..formats.sheet import Codes
from ..formats.table import Table

Side = Literal["site", "outcome"]


@dataclass(frozen=True)
class Layout:
    name: str
    labels: int | None  # the column that names the rows
    long: tuple[int, ...] = ()  # the columns of sites, outcomes and perhaps values
    status: int | None = None  # of a long table: the column that says present or absent
    records: bool = False  # whether its lines are finds, so that what is unlisted was not found
    present: tuple[str, ...] = ()  # codes that its format gives a presence
    one_rank: bool = False  # whether its reader has chosen the rank


@dataclass(frozen=True)
class Wide:
    """Shows a wide table's values as sites × outcomes, whichever way round its file has them."""

    values: Table
    down: Table | None  # the one column that names the rows
    turned: bool

    def is_rows(self, side: Side) -> bool:
        return self.turned == (side == "outcome")

    def noun(self, side: Side) -> str:
        """Says "row" or "column", for a message."""
        return "row" if self.is_rows(side) else "column"

    def labels(self, side: Side) -> list[str]:
        """Gives the labels of the sites or the outcomes, which are empty if the file has none."""
        if not self.is_rows(side):
            return self.values.names
        return [""] * len(self.values.codes) if self.down is None else self.down.cells(0)

    def codes(self, side: Side) -> Codes:
        """Gives the cells with a row for each site, or for each outcome."""
        return self.values.codes if self.is_rows(side) else self.values.codes.T

    def shown(self, side: Side, which: Flags) -> list[str | int]:
        """Gives labels for a message, or else the numbers of the lines or columns."""
        labels = self.labels(side)
        numbers = self.values.lines if self.is_rows(side) else self.values.columns
        return [labels[at] or int(numbers[at]) for at in np.flatnonzero(which)]

    def without(self, side: Side, which: Flags) -> "Wide":
        if not which.any():
            return self
        if not self.is_rows(side):
            return replace(self, values=self.values.without(np.flatnonzero(which).tolist()))
        return Wide(self.values.rows(~which), self.down and self.down.rows(~which), self.turned)

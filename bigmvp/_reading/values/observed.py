"""Holds what the outcomes' file says of each site."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ..._base import EFFECTIVE_DEPTH, Floats, Positions, effective_depth, hide_depth
from .presence import MISSING, Presence


@dataclass(frozen=True)
class Observed:
    """Holds the outcomes. The index of `Y` has a name if the file names the sites."""

    Y: pd.DataFrame
    depth: "pd.Series[float] | None"  # each site's total count, if the file has counts
    finds_only: bool = False  # whether it is long, and has no line for an absence
    columns: tuple[int, ...] = ()  # of a wide file: those that hold its values
    order: tuple[str, ...] = ()  # of categories, whose places in it are the values of these:
    categorical: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        presence: Presence,
        depth: Floats | None,
        finds: Callable[[], tuple[Positions, Positions, Floats]],
        sites: "pd.Index[Any] | None",
        outcomes: list[str],
    ) -> "Observed":
        """`finds` lists the site, the outcome and the amount of each cell above 0."""
        name = "depth"
        if depth is not None and hide_depth(depth):
            depth, name = effective_depth(*finds(), len(depth)), EFFECTIVE_DEPTH
        missing = presence == MISSING
        values = np.where(missing, np.float32("nan"), presence) if missing.any() else presence
        Y = pd.DataFrame(values, sites, outcomes, copy=False)
        return cls(Y, None if depth is None else pd.Series(depth, Y.index, name=name))

    def graded(self, values: Floats, order: tuple[str, ...], categorical: list[str]) -> "Observed":
        """Replaces the presences by amounts."""
        Y = pd.DataFrame(values, self.Y.index, self.Y.columns, copy=False)
        return replace(self, Y=Y, order=order, categorical=(*categorical,))

    def table(self) -> pd.DataFrame:
        """Gives `Y` with its categories by name."""
        if not self.categorical:
            return self.Y
        kind, named = pd.CategoricalDtype([*self.order], ordered=True), {*self.categorical}
        columns = {
            label: pd.Categorical.from_codes(x.fillna(-1).to_numpy(int), dtype=kind)
            if label in named
            else x.to_numpy()
            for label, x in self.Y.items()
        }
        return pd.DataFrame(columns, self.Y.index)

    def at(self, sites: "pd.Index[Any]") -> "Observed":
        """Takes these sites, in this order. Nothing was found at one that is new."""
        depth = None if self.depth is None else self.depth.reindex(sites, fill_value=0)
        return replace(self, Y=self.Y.reindex(sites, fill_value=0), depth=depth)

    def renamed(self, sites: "pd.Index[Any]") -> "Observed":
        depth = None if self.depth is None else self.depth.set_axis(sites)
        return replace(self, Y=self.Y.set_axis(sites), depth=depth)

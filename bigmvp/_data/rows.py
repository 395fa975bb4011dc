"""The design at some sites: all that it takes to predict there."""

from dataclasses import dataclass

import numpy as np

from .._base import Flags, Floats, Positions


@dataclass(frozen=True)
class Rows:
    matrix: Floats  # (sites, terms): the fixed terms
    offset: Floats  # (sites,)
    level: Positions  # (sites, groupings): its place; -1 if missing, and less for each new level
    slope: Floats  # (sites, groupings): 1 for an intercept
    points: tuple[Floats, ...]  # (sites, coordinates) for each field, then each smooth; or NaN

    @classmethod
    def plain(cls, matrix: Floats) -> "Rows":
        none = np.empty((len(matrix), 0))
        return cls(matrix, np.zeros(len(matrix)), none.astype(np.int64), none, ())

    def __len__(self) -> int:
        return len(self.matrix)

    def __getitem__(self, sites: slice | Positions | Flags) -> "Rows":
        points = tuple(x[sites] for x in self.points)
        return Rows(
            self.matrix[sites], self.offset[sites], self.level[sites], self.slope[sites], points
        )

    @property
    def unknown(self) -> Flags:
        """Tells by site and random term whether the effect is unknown, and so averaged over."""
        return np.column_stack([self.level < 0, *(np.isnan(x).any(axis=1) for x in self.points)])

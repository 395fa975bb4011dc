"""Where a fit's cells lie, so that the features can be best where they are needed most."""

from math import gcd
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions
from ..._stage1 import Margins
from .site_term import Lattice, interpolation

# A cell below the lowest limit sends its outcome's pairs on. Above the highest, little changes.
_LOWEST, _HIGHEST = -7.0, 5.25
_SAMPLE = 40_000  # cells


class Census(NamedTuple):
    bins: Lattice
    counts: Floats  # (2, blurs, limits): of a sample of absences and of presences, weighted
    highest_limit: float

    def shares_at(self, cells: Lattice) -> Floats:
        """Spread the counts over the nearest of these cells, and return (2, cells) shares."""
        down, across = (
            interpolation(own, bins.clip(own[0], own[-1]), 2)
            for own, bins in [(cells.blurs, self.bins.blurs), (cells.limits, self.bins.limits)]
        )
        return np.asarray((down.T @ self.counts @ across).reshape(2, -1) / self.counts.sum())


def census_of(margins: Margins) -> Census:
    limit, scale = margins.limit, margins.scale
    least, most = 1.0, 0.0
    for some in margins.cells.batches():
        sizes = np.abs(scale[some])
        least, most = sizes.min(where=sizes > 0, initial=least), sizes.max(initial=most)
    highest = float(limit.max())
    low, sharpest = np.clip(limit.min(), _LOWEST, -1), np.sqrt(max(1 - max(least, most), 0))
    bins = Lattice(
        np.linspace(low - 1e-3, np.clip(highest, 1, _HIGHEST), 128),
        np.linspace(sharpest, max(np.sqrt(1 - least), sharpest + 0.02), 32),
    )

    step = limit.size // _SAMPLE + 1
    while gcd(step, limit.shape[1]) > 1:  # or it would meet only some of the sites
        step += 1
    at = np.arange(0, limit.size, step)
    at = at[scale.ravel()[at] != 0]
    limits, scales = limit.ravel()[at], scale.ravel()[at]
    row = (scales > 0) * len(bins.blurs) + _nearest(bins.blurs, np.sqrt(np.abs(1 - np.abs(scales))))
    # A rare outcome's posteriors are wide, so that an error in the likelihood moves them further.
    weights = (2.0 + margins.cells.balance()) ** -0.5
    counts = np.bincount(
        row * len(bins.limits) + _nearest(bins.limits, limits),
        weights[at // limit.shape[1]],
        2 * bins.size,
    )
    return Census(bins, np.asarray(counts + 1e-30).reshape(2, len(bins.blurs), -1), highest)


def _nearest(knots: Floats, at: Floats) -> Positions:
    place = (at - knots[0]) / (knots[1] - knots[0]) + 0.5
    return np.asarray(place.clip(0, len(knots) - 1), np.int64)

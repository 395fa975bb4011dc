"""Which levels are linked in the factorisation of the posterior's precision.

Nested groupings link each level to those that hold it, and to no other. Crossed ones also link the
smaller one's levels to each other.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._base import InputError, Positions

_MOST_LINKS = 2_000_000  # about 2,000 levels, all linked


class Pattern(NamedTuple):
    """The sparse Cholesky factor's nonzero entries, as `mvp_mixed` reads them."""

    start: Positions
    later: Positions
    slot: Positions


def pattern_of(level: Positions, levels: int) -> Pattern:
    """Finds the links from each site's levels, which are numbered through all the groupings."""
    met = [a * levels + b for a, b in combinations(level.T, 2)]
    keys = np.stack(met, axis=1).ravel() if met else np.empty(0, np.int64)
    links: dict[int, set[int]] = {}
    for key in np.unique(keys).tolist():
        links.setdefault(key // levels, set()).add(key % levels)
    filled = []
    for own in range(levels):
        later = sorted(links.pop(own, ()))
        if len(later) > 1:  # to eliminate a level links its neighbours, through the first of them
            links.setdefault(later[0], set()).update(later[1:])
        filled += [own * levels + other for other in later]
        if len(filled) > _MOST_LINKS:
            raise InputError(
                "The formula's crossed factors are too large: beside the largest, they may have "
                "about 2,000 levels in all. Merge levels, or leave the smaller factor out."
            )
    found = np.array(filled, np.int64)
    start = np.searchsorted(found, np.arange(levels + 1) * levels)
    slot = np.searchsorted(found, keys)
    return Pattern(start.astype(np.int64), found % max(levels, 1), slot.astype(np.int64))

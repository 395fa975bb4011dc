"""The depth of samples whose totals hide it: proportions, and rarefied counts."""

import numpy as np

from .types import Floats, Positions

EFFECTIVE_DEPTH = "effective depth"  # the name of a Series that holds it

_EVEN = 0.02  # the range of the totals' logarithms
_WHOLES, _LEAST_LEFT = (1, 100), 0.8  # of proportions, once some rare taxa are filtered out


def hide_depth(totals: Floats) -> bool:
    """Whether totals say nothing of depth, since they are all alike, or nearly all of 1 or 100%."""
    if len(totals := totals[totals > 0]) < 2:
        return False
    most, usual = totals.max(), np.quantile(totals, 0.1)
    shares = any(abs(np.log(most / x)) < _EVEN and usual > _LEAST_LEFT * x for x in _WHOLES)
    return bool(np.ptp(np.log(totals)) < _EVEN or (shares and (totals % 1).any()))


def effective_depth(site: Positions, outcome: Positions, amount: Floats, sites: int) -> Floats:
    """Estimate each site's depth from the cells above 0, so that no bloom sets it.

    A proportion is first turned into a count, as a multiple of its site's least. The depth is then
    the squared mean over the outcomes of √count / mean(√count), in which all weigh the same.
    """
    if (amount % 1).any():
        least = np.full(sites, np.inf)
        np.minimum.at(least, site, amount)
        amount = amount / least[site]
    roots = np.sqrt(amount)
    depth = np.bincount(site, roots / np.bincount(outcome, roots)[outcome], sites) ** 2
    return np.asarray(depth * amount.sum() / depth.sum())

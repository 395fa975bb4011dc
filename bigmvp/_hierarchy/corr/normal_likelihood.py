"""The likelihood of the pairs' prior N(μ, ω²), with each correlation integrated out.

It is always the fast engine's, so that the engines differ in nothing but their integration.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..._base import Floats, Pairs
from ..._stage1 import Margins
from ..._stage2 import CurveCache, PairModel, Shares
from ...priors._z_prior import normal

# In the reference's sds. A narrower prior would fall between its points, and a wider or a moved
# one would reach where its posteriors were left out.
_NARROWEST, _WIDEST, _FURTHEST = 0.4, 1.3, 0.4


def pair_by_pair(
    margins: Margins, pairs: Pairs, threads: int | None
) -> Callable[[float, float], float]:
    """Return the log likelihood, up to a constant, as a function of any μ and ω."""
    model = PairModel(margins, normal(0, 1), "fast", threads, cache=CurveCache.blank(pairs))

    def log_likelihood(mean: float, sd: float) -> float:
        masses = replace(model, prior=normal(mean, sd)).integrate(pairs).log_mass
        return float(np.nansum(masses - np.log(sd)))

    return log_likelihood


@dataclass(frozen=True)
class Nearby:
    """The log likelihood near one reference prior, from the posteriors under that."""

    mean: float
    sd: float
    shares: Shares
    rest: Callable[[float, float], float]

    def __call__(self, mean: float, sd: float) -> float:
        return self.shares.log_likelihood(normal(mean, sd)) + self.rest(mean, sd)

    def holds_for(self, means: Floats, sds: Floats) -> bool:
        moved, ratios = np.abs(means - self.mean) / self.sd, sds / self.sd
        return bool(
            moved.max() <= _FURTHEST and _NARROWEST <= ratios.min() <= ratios.max() <= _WIDEST
        )


def from_products(
    margins: Margins, pairs: Pairs, mean: float, sd: float, threads: int | None
) -> Nearby | None:
    """Return the log likelihood near this prior, or None if the products do not suit it."""
    sd *= 1.05
    if products := PairModel(margins, normal(mean, sd), "fast", threads).products:
        shares, left = products.shares(pairs)
        return Nearby(mean, sd, shares, pair_by_pair(margins, left, threads))
    return None

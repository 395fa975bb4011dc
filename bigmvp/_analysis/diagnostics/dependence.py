"""Notices dependence between the sites that the model was not asked for, and says how to ask.

Each suspect, from `_data.suspects`, pairs some sites. If the sites are independent, the inner
products of two sites' residuals have mean 0 and are uncorrelated, however the outcomes go together.
So their sum is judged by their own squares.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions, caution, option
from ..._data import Data, Suspect, formula_with, suspects_in
from ..._stage1 import Cells, Margins

_MOST_OUTCOMES, _MOST_SITES = 64, 3000
_LEAST_Z = 4.5  # high, since every fit tries several suspects
_LEAST_CORR, _LEAST_WIDENING = 0.02, 1.1  # of residuals; of intervals. Less is not worth a refit.
_UNEVEN = 3.0  # the ninth decile of the depths over the first, below which depth does little harm
_LEAST_SLOPE = 0.5  # of log mean count on log depth; it is 0 if totals only count the presences
_Z_TOGETHER, _Z_ALONG = 3, 4  # lower than `_LEAST_Z`, as both must be reached


class _Likeness(NamedTuple):
    suspect: Suspect
    z: float
    corr: float  # of paired sites' residuals

    @property
    def widening(self) -> float:
        """How much wider the interval should be of an effect that is constant within groups."""
        return float(np.sqrt(max(1 + (self.suspect.size - 1) * self.corr, 1)))

    @property
    def matters(self) -> bool:
        large = self.widening > _LEAST_WIDENING if self.suspect.size else self.corr > _LEAST_CORR
        return self.z > _LEAST_Z and large

    def text(self) -> str:
        said = f"{self.suspect.sites} are alike: their residuals correlate by {self.corr:.2f}"
        if self.suspect.size:
            said += f", so intervals may be up to {self.widening:.1f} times too narrow"
        return said


def warn_of_dependence(data: Data, margins: Margins) -> None:
    chosen = np.argsort(-margins.cells.balance(), kind="stable")[: 4 * _MOST_OUTCOMES]
    cells = margins.cells.take(np.sort(chosen[:: -(-len(chosen) // _MOST_OUTCOMES)]))
    tested = [_likeness(x, cells) for x in suspects_in(data, _MOST_SITES)]
    best = max(
        (x for x in tested if x.matters), key=lambda x: x.z * x.suspect.preference, default=None
    )
    said, remedies = [], []
    if best:
        said.append(best.text())
        remedies.append(option("formula", formula_with(data, best.suspect)))
        remedies += [option("drop_incomplete")] * best.suspect.incomplete
    if depth := _depth_finding(data, cells):
        said.append(depth)
        remedies.append(option("adjust_depth"))
    if said:
        caution(
            "The sites are not independent, so many associations may be false. "
            f"{'. '.join(said)}. Fit again with {' and '.join(remedies)}.",
            kind="dependent sites",
        )


def _residuals(cells: Cells, sites: Positions) -> Floats:
    """Returns the (outcomes, sites) rank residuals, centred in each outcome, and 0 if missing."""
    residuals = cells.at_sites(sites).rank_residuals()
    return np.asarray(residuals - residuals.mean(axis=1, keepdims=True) * (residuals != 0))


def _likeness(suspect: Suspect, cells: Cells) -> _Likeness:
    residuals = _residuals(cells, suspect.order)
    products = np.einsum("ji,ji->i", residuals[:, 1:], residuals[:, :-1])[suspect.paired]
    squares = np.einsum("ji,ji->i", residuals, residuals)
    spread = (squares[1:] + squares[:-1])[suspect.paired].sum() / 2
    return _Likeness(suspect, _z(products), float(products.sum() / max(spread, 1e-300)))


def _z(values: Floats) -> float:
    return float(values.sum() / max(np.sqrt(np.square(values).sum()), 1e-300))


def _depth_finding(data: Data, cells: Cells) -> str | None:
    """Says so if uneven depth ties the outcomes together. A total rises with the presences even at
    equal effort, so they must also move together, and with the mean count of those present."""
    if data.depth is None or data.design.adjusts_depth:
        return None
    sites = np.flatnonzero(data.depth > 0)
    sites = sites[:: -(-len(sites) // _MOST_SITES) or 1]
    if len(sites) < 10:
        return None
    low, high = np.quantile(depth := data.depth[sites], [0.1, 0.9])
    mean_count = depth / (data.sign > 0).sum(axis=0, dtype=np.int32)[sites].clip(min=1)
    if high < _UNEVEN * low or np.polyfit(np.log(depth), np.log(mean_count), 1)[0] < _LEAST_SLOPE:
        return None
    residuals = _residuals(cells, sites)
    surplus = residuals.sum(axis=0)
    together = surplus**2 - np.einsum("ji,ji->i", residuals, residuals)
    along = surplus * (np.log(mean_count) - np.log(mean_count).mean())
    if _z(together) <= _Z_TOGETHER or _z(along) <= _Z_ALONG:
        return None
    share = np.corrcoef(surplus, np.log(depth))[0, 1] ** 2
    if data.is_depth_inferred:
        return (
            "The totals are alike, as proportions and rarefied counts have them, which hides the "
            f"depth. The depth that the rare outcomes imply explains {share:.0%} of why some sites "
            "show more outcomes than expected. If X has each site's reads, a term such as "
            "log(reads) measures it too"
        )
    return (
        f"The total counts are uneven, from {low:,.0f} to {high:,.0f} in the middle 80% of the "
        f"sites, and this depth explains {share:.0%} of why some show more outcomes than expected"
    )

"""Bounds what the terms miss, in a form that the products can sum over a pair's sites.

In each zone of the correlation, the error of the slope is at most rate(σ) e(c) e(c'). That error is
measured as the kernels would make it, halfway between the knots of every interpolation. So it takes
in the rank, the interpolations and the table's rounding alike.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions, Singles
from .census import Census
from .site_term import Lattice, interpolation, term_steps
from .table import Table
from .terms import Terms

_ROUNDING = 2e-6  # of a sum over the sites in float32, as a share of the sum of its terms' sizes
_STEEPEST = np.log(2)  # from knot to knot, so that a parabola through three stays positive
_INNER_ZONE = 0.74  # of the gaps, if there are two zones
_ROUNDS = 4


class Envelope(NamedTuple):
    angles: Floats  # asin σ at the ends of the gaps, from 0 outwards
    zone: Positions  # of each gap
    rates: Floats  # (2, gaps): on the negative side and the positive, per unit of asin σ

    def rates_at(self, angles: Floats) -> tuple[Positions, Floats]:
        """Return each angle's zone, and (2, angles) rates interpolated on the log scale."""
        zone = self.zone[np.searchsorted(self.angles[1:-1], angles)]
        middles, rates = (self.angles[1:] + self.angles[:-1]) / 2, np.empty((2, len(angles)))
        for own in np.unique(zone):
            gaps, at = self.zone == own, zone == own
            weights = interpolation(middles[gaps], angles[at].clip(middles[0], self.angles[-1]), 2)
            rates[:, at] = np.exp(np.log(self.rates[:, gaps]) @ weights.T)
        return zone, rates


def enclose(terms: Terms, table: Table, census: Census, zones: int) -> Envelope:
    """Puts each zone's e into the table after the terms, the negative side's first."""
    own, bins = terms.cells, census.bins
    cells = Lattice(_halfway(own.limits, bins.limits), _halfway(own.blurs, bins.blurs))
    shares = census.shares_at(cells)
    shares = (shares + 1e-6 * shares.max()).astype(np.float32)
    corr = np.tanh(_halfway(terms.nodes, terms.nodes))
    angles = np.arcsin(corr)
    inner = np.clip(int(_INNER_ZONE * len(angles)), 2, len(angles) - 3)
    zone = (np.arange(len(angles) - 1) >= inner) * (zones - 1)

    # The table's last limit stands for all above it, so it is checked against the highest of them.
    checked = cells._replace(
        limits=np.append(cells.limits[:-1], np.clip(census.highest_limit, cells.limits[-1], 10))
    )
    errors, sizes = _errors(terms, table, checked, corr)
    rates = np.empty((2, len(zone)))
    for side in range(2):
        alike, unlike = errors[side], errors[1 - side]  # in the signs of the two scales
        usual = (
            np.sum(alike @ shares.T * shares.T + unlike @ shares.T * shares.T[:, ::-1], axis=(1, 2))
            + 1e-20
        )
        rates[side] = usual / np.diff(angles)
        for which in range(zones):
            gaps = np.flatnonzero(zone == which)
            inverse = (1 / usual[gaps])[:, None, None]
            worst = np.stack(
                [(x[gaps[0] : gaps[-1] + 1] * inverse).max(axis=0) for x in (alike, unlike)]
            )
            heights = _heights(worst, shares) ** 2 + _ROUNDING * (
                sizes[side, gaps] * inverse[:, 0]
            ).max(axis=0)
            table.put(
                len(terms.odd) + side * zones + which, _spread(np.sqrt(heights), cells, table)
            )
    return Envelope(angles, zone, rates)


def _halfway(knots: Floats, ends: Floats) -> Floats:
    return np.concatenate(
        [ends[:1] + 1e-6 * (ends[0] < 0), (knots[1:] + knots[:-1]) / 2, ends[-1:]]
    )


def _errors(terms: Terms, table: Table, cells: Lattice, corr: Floats) -> tuple[Singles, Singles]:
    """Return the errors of `term_steps`, and for each gap and cell Σ_r |step_r| f_r²."""
    features = table.read(cells)[:, : len(terms.odd)]
    steps = np.diff(terms.curves_at(corr), axis=0)
    steps = np.stack([steps * terms.odd, steps]).astype(np.float32)
    errors = term_steps(cells, corr)
    errors -= ((features * steps[:, :, None]).reshape(-1, len(terms.odd)) @ features.T).reshape(
        errors.shape
    )
    return np.abs(errors, out=errors), np.abs(steps) @ (features**2).T


def _heights(worst: Singles, shares: Singles) -> Floats:
    """Find a (2, cells) e whose products cover `worst`, with about the least mean over the cells.

    The two halves of `worst` are for cells of like and of unlike sign. Rounds of scaling solve the
    problem with an 8-norm in place of the maximum, and the last step makes the cover exact.
    """
    blocks = np.stack([worst, worst[::-1]])  # (sign, sign, cell, cell)
    whole = blocks.swapaxes(1, 2).reshape(shares.size, -1) + np.float32(1e-12)
    share = shares.ravel()
    heights = np.sqrt((whole**2) @ share)
    ratios = whole / heights / heights[:, None]
    powers = (ratios / ratios.max()).astype(float)
    for _ in range(3):
        powers *= powers
    factors = np.ones(len(share))
    for _ in range(_ROUNDS):
        inverse = factors**-8
        factors *= (inverse * (powers @ inverse) / (share * heights * factors) + 1e-250) ** (1 / 17)
    heights = (heights * factors).astype(np.float32)
    for _ in range(2):
        heights = np.sqrt(heights * (whole / heights).max(axis=1))
    return np.asarray(heights.reshape(2, -1), float)


def _spread(heights: Floats, cells: Lattice, table: Table) -> Floats:
    """Interpolate the heights to the table's knots, as (2, blurs, limits)."""
    logs = np.log(heights.reshape(2, len(cells.blurs), -1))
    logs = (
        interpolation(cells.blurs, table.blurs, 2)
        @ logs
        @ interpolation(cells.limits, table.limits, 2).T
    )
    for _ in range(2):
        tilt = _STEEPEST * np.arange(logs.shape[2])
        rightwards = np.maximum.accumulate(logs + tilt, axis=2) - tilt
        logs = (
            np.maximum.accumulate((rightwards - tilt)[..., ::-1], axis=2)[..., ::-1] + tilt
        ).swapaxes(1, 2)
    return np.asarray(np.exp(logs))

"""From a rectangle or a list of pairs to their sums, and on to their posteriors."""

from collections.abc import Iterator, Sequence
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Pairs, Positions, Singles, one_blas_thread, ordered
from ..._native import core, runtime
from ..._stage1 import Margins
from ...priors._mixture import Mixture
from ...priors._z_prior import ZPrior
from .grid import Grid
from .plan import plan_for
from .points import Points, points_for
from .sums import Summer, Sums
from .workspaces import reusing_workspaces

LEFT = -1.0  # the sd of a pair that the products have not vouched for

_SIDE = 512  # outcomes, on each side of a block
_LISTED_SIDE, _CROWDED = 1024, 2**16  # outcomes, and the pairs among them
_DENSE = 0.15  # of a block: a list that holds more of it is faster as that block

# How close the points lie, and how far below its peak a log posterior is followed.
_FOR_MOMENTS, _FOR_QUANTILES, _FOR_OTHER_PRIORS = (1, 9.0), (3, 14.0), (1.3, 18.0)
_FOR_LEARNING = 0.5  # posterior sds of error that a pair may have, if only a prior rests on it


class Shares(NamedTuple):
    """Posteriors at shared points, from which those under a prior nearby follow."""

    grid: Grid
    likelihoods: Floats  # (points, pairs), each pair's in a unit of its own
    points: slice  # those of the grid's that it covers

    def log_likelihood(self, prior: ZPrior) -> float:
        """The log likelihood of this prior given all the pairs, up to a constant."""
        masses = self.grid.log_masses(prior)
        masses = np.exp(np.maximum(masses - masses.max(), -500))
        with one_blas_thread():
            return float(np.log(masses[self.points] / masses.sum() @ self.likelihoods).sum())


class Products:
    """Computes pairs from the products. A pair has the same bits in any rectangle or list."""

    def __init__(self, margins: Margins, prior: ZPrior, threads: int) -> None:
        self._margins, self._prior, self._threads = margins, prior, threads
        self.plan = plan_for(margins, prior)
        self._summer = Summer(margins, self.plan, threads)
        self._points: dict[tuple[float, float], Points] = {}

    @reusing_workspaces()
    def rectangle(self, rows: Positions, columns: Positions) -> Floats:
        """Return means and sds as (2, rows, columns); for a square, those above the diagonal."""
        values, square = np.empty((2, len(rows), len(columns))), np.array_equal(rows, columns)
        for down, across in product(_cut(len(rows)), _cut(len(columns))):
            if not square or down.start <= across.start:
                on_diagonal = square and down == across
                self._fill(rows[down], columns[across], on_diagonal, values[:, down, across])
        return values

    def listed(self, pairs: Pairs) -> Floats:
        """Return means and sds as (2, pairs)."""
        return self._of_list(pairs, self._points_for(_FOR_MOMENTS))

    def quantiles(self, pairs: Pairs, probabilities: Sequence[float]) -> Floats:
        """Return means, sds and quantiles as (2 + probabilities, pairs)."""
        return self._of_list(pairs, self._points_for(_FOR_QUANTILES), probabilities)

    @reusing_workspaces()
    def shares(self, pairs: Pairs) -> tuple[Shares, Pairs]:
        """Return the posteriors at the shared points, and the pairs that were left."""
        points = self._points_for(_FOR_OTHER_PRIORS)
        masses = points.grid.log_masses(self._prior)
        used = np.flatnonzero(masses > masses.max() - 40)
        span, left = slice(used[0], used[-1] + 1), np.empty(len(pairs.first), bool)
        ratios, likelihoods = np.exp(masses.max() - masses[span])[:, None], []
        for piece in _pieces(pairs):
            found = self._of_piece(pairs.take(piece), points, shares=True)
            shares = found[2:][span]
            left[piece] = (found[1] == LEFT) | (shares.sum(axis=0) < 0.9999)
            likelihoods.append(shares.compress(~left[piece], axis=1))
        return Shares(points.grid, np.hstack(likelihoods) * ratios, span), pairs.take(left)

    @reusing_workspaces()
    def memberships(self, pairs: Pairs, prior: Mixture) -> Floats:
        """Return each component's share of each posterior, or `LEFT`, as (components, pairs)."""
        points = self._points_for(_FOR_MOMENTS)._replace(allowance=_FOR_LEARNING)
        every = len(pairs.first) == comb(len(self._margins.limit), 2)
        parts = prior.components(points.grid.weighed_at)
        parts, found = parts / parts.sum(axis=0), np.empty((len(parts), len(pairs.first)))
        for piece in _pieces(pairs):
            swept = self._of_piece(pairs.take(piece), points, shares=True, keep=every)
            with one_blas_thread():
                shares = parts.astype(np.float32) @ swept[2:]
            found[:, piece] = np.where(swept[1] == LEFT, LEFT, shares)
        return found

    def _points_for(self, purpose: tuple[float, float]) -> Points:
        if purpose not in self._points:
            sites = self._margins.limit.shape[1]
            self._points[purpose] = points_for(self.plan, self._prior, sites, *purpose)
        return self._points[purpose]

    def _fill(self, rows: Positions, columns: Positions, on_diagonal: bool, values: Floats) -> None:
        needed = np.arange(len(columns)) if on_diagonal else np.full(len(columns), len(rows))
        (sums, height), strip = self._summer.block(rows, columns, needed), self._summer.strip
        sweeper = self._sweeper(sums, self._points_for(_FOR_MOMENTS))
        found = sweeper.sweep(sums.runs)[:, : sums.values.shape[1]]
        which, down, lane = np.unravel_index(
            np.flatnonzero(found[1] == LEFT), (len(sums.runs), height, strip)
        )
        across = which * strip + lane
        wanted = (across < len(columns)) & (down < needed.take(across, mode="clip"))
        places = ((which * height + down) * strip + lane)[wanted]
        found[:, places] = self._with_ends(
            sweeper, places, ordered(rows[down[wanted]], columns[across[wanted]])
        )
        found = found.reshape(2, -1, height, strip).swapaxes(1, 2).reshape(2, height, -1)
        values[:] = found[:, : len(rows), : len(columns)]

    @reusing_workspaces()
    def _of_list(self, pairs: Pairs, points: Points, probabilities: Sequence[float] = ()) -> Floats:
        found = np.empty((2 + len(probabilities), len(pairs.first)))
        for piece in _pieces(pairs):
            found[:, piece] = self._of_piece(pairs.take(piece), points, probabilities)
        return found

    def _of_piece(
        self,
        pairs: Pairs,
        points: Points,
        probabilities: Sequence[float] = (),
        shares: bool = False,
        keep: bool = False,
    ) -> Singles:
        sums, places = self._sums_of(pairs, keep)
        sweeper = self._sweeper(sums, points, probabilities, shares)
        found = sweeper.sweep(sums.runs).take(places, axis=1)
        left = found[1] == LEFT
        found[:, left] = self._with_ends(sweeper, places[left], pairs.take(left))
        return found

    def _sums_of(self, pairs: Pairs, keep: bool) -> tuple[Sums, Positions]:
        """Return the pairs' sums, and each pair's place among them."""
        (rows, down), (columns, across) = (np.unique(x, return_inverse=True) for x in pairs)
        if len(down) < _DENSE * (len(rows) + 8) * (len(columns) + self._summer.strip):
            return self._summer.listed(pairs), np.arange(len(down))
        if len(both := np.union1d(rows, columns)) <= max(len(rows), len(columns)) + 8:
            rows = columns = both  # their features are then found once
            down, across = np.searchsorted(both, pairs)
        needed = np.zeros(len(columns), np.int64)
        np.maximum.at(needed, across, down + 1)
        sums, height = self._summer.block(rows, columns, needed, keep)
        which, lane = np.divmod(across, self._summer.strip)
        return sums, (which * height + down) * self._summer.strip + lane

    def _sweeper(
        self, sums: Sums, points: Points, probabilities: Sequence[float] = (), shares: bool = False
    ) -> core.SweepKernel:
        wanted = np.array(probabilities, float)
        return core.SweepKernel(
            runtime.variant(), points, sums.values, wanted, shares, self._threads
        )

    def _with_ends(self, sweeper: core.SweepKernel, places: Positions, pairs: Pairs) -> Singles:
        return sweeper.sweep_with_ends(self._margins.limit, self._margins.scale, places, *pairs)


def _cut(count: int) -> list[slice]:
    parts = -(-count // _SIDE)
    return [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]


def _pieces(pairs: Pairs) -> Iterator[Positions]:
    """Split a list into parts with few outcomes each, so that their features are reused."""
    if not len(pairs.first):
        return
    keys = Pairs(pairs.first // _LISTED_SIDE, pairs.second // _LISTED_SIDE).keys()
    _, among, counts = np.unique(keys, return_inverse=True, return_counts=True)
    # A crowded part may be summed as a block, which must be smaller.
    parts = _LISTED_SIDE // _SIDE
    part = pairs.first // _SIDE % parts * parts + pairs.second // _SIDE % parts
    keys = among * parts**2 + part * (counts[among] > _CROWDED)
    order = np.argsort(keys, kind="stable")
    start = 0
    for end in [*np.flatnonzero(np.diff(keys[order])) + 1, len(order)]:
        if end - start >= _LISTED_SIDE or end == len(order):
            yield order[start:end]
            start = end

"""The points at which posteriors are found under one prior: `mvp_points` in csrc/bigmvp.h."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, Singles, one_blas_thread
from ..._native import core
from ...priors._z_prior import ZPrior
from .grid import Grid
from .plan import Plan
from .site_term import interpolation

# In posterior sd. Between its knots the envelope may fall short by a quarter, which leaves 0.02.
_ALLOWANCE = 0.015
_STEP = np.dtype([*((x, np.float32) for x in ("prior", "slack", "room")), ("zone", np.int32)])
_DEEPER = 7.0  # beside a spike, a tail that is so much lower can still hold most of the variance

# Past the terms' reach, the log-likelihood is extrapolated in u = asin(_STRETCH σ), by Newton's
# form Σ_m d_m N_m(u). Here N_m = Π_{k<m} (u − u_k), the nodes u_k lie _TREND_GAP of the reach
# apart, and d_m are the divided differences. The error is taken as at most
#     Σ_m _BOUNDS[m] |d_m| N_m(u) + _BOUND_AT_THE_END |d_1| N_1(u)³ / N_1(u at σ = 1)².
# The last part is for sites on the density's ridge, each of which adds about √(1 − σ).
_STRETCH, _TREND_GAP = 0.97, 0.11
_BOUNDS, _BOUND_AT_THE_END = np.array([0.01, 0.08, 0.3, 0.8, 1.5]), 0.2

# A measured end is interpolated through six nodes. Its error is the greatest of these shares of the
# change with another number of nodes, since any one of them can vanish by chance.
_MISFITS = {4: 2.0, 5: 1.5, 7: 0.25}


class Points(NamedTuple):
    grid: Grid
    corr: Singles
    coarse: Singles
    steps: NDArray[Any]
    rise: Singles
    outer: Singles
    end_nodes: Floats
    zones: int
    depth: float
    least_unit: float
    allowance: float = _ALLOWANCE


def points_for(plan: Plan, prior: ZPrior, sites: int, closeness: float, depth: float) -> Points:
    grid = Grid.suiting(prior, sites, closeness)
    side, angles, masses = grid.side, grid.angles, grid.log_masses(prior)
    outwards, inner = angles[side:].clip(min=0), int(grid.steps_to(plan.envelope.angles[-1]) + 0.3)
    steps, step = np.zeros((2, side), _STEP), np.diff(outwards)
    with one_blas_thread():
        zone, rates = plan.envelope.rates_at(outwards[1:] - step / 2)
        trend_nodes = np.sin(outwards[inner] * (1 - _TREND_GAP * np.arange(len(_BOUNDS) + 1)))
        rise = _rise(plan, np.sin(outwards[: inner + 1]), trend_nodes)
    steps["prior"] = np.diff([masses[side::-1], masses[side:]])
    steps["slack"], steps["zone"] = rates * step, [zone, zone + plan.zones]
    if prior.spike:  # a log-likelihood that is concave in asin σ climbs no faster than it does now
        steps["room"], depth = (np.pi / 2 - outwards[1:]) / step, depth + _DEEPER
    coarse = np.zeros(len(angles), np.float32)
    coarse[[0, -1]], coarse[[1, -2]] = 0.5, 0.05
    end_nodes = np.linspace(outwards[inner], np.pi / 2, core.END_NODES)
    return Points(
        grid,
        np.sin(angles).astype(np.float32),
        coarse,
        steps.ravel(),
        rise,
        _outer_steps(outwards[inner:], trend_nodes, end_nodes),
        np.tan(end_nodes / 2),
        2 * plan.zones,
        depth,
        core.LEAST_UNIT if prior.spike else 0,
    )


def _stretched(corr: Floats) -> Floats:
    return np.asarray(np.arcsin(_STRETCH * corr))


def _rise(plan: Plan, corr: Floats, trend_nodes: Floats) -> Singles:
    """Arrange the terms' steps in blocks, and their divided differences in a last block."""
    curves, ends = np.split(plan.terms.curves_at(np.append(corr, trend_nodes)), [len(corr)])
    rise = np.zeros((-(-(len(corr) - 1) // core.STEPS) * core.STEPS + core.STEPS, curves.shape[1]))
    rise[: len(corr) - 1] = np.diff(curves, axis=0)
    trend_nodes = _stretched(trend_nodes)
    for order in range(1, len(trend_nodes)):
        ends = np.diff(ends, axis=0) / (trend_nodes[order:] - trend_nodes[:-order])[:, None]
        rise[order - 1 - core.STEPS] = ends[0]
    blocks = np.stack([rise * plan.terms.odd, rise]).reshape(2, -1, core.STEPS, rise.shape[1])
    return np.ascontiguousarray(blocks.swapaxes(2, 3), np.float32)


def _outer_steps(angles: Floats, trend_nodes: Floats, end_nodes: Floats) -> Singles:
    """Give each step past the terms' reach a row, laid out as `mvp_outer_step`."""
    newton = np.cumprod(_stretched(np.sin(angles))[:, None] - _stretched(trend_nodes[:-1]), axis=1)
    bounds = newton * _BOUNDS
    bounds[:, 0] += _BOUND_AT_THE_END * newton[:, 0] ** 3 / newton[-1, 0] ** 2
    quintic = interpolation(end_nodes, angles, 6)
    misfits = [x * (interpolation(end_nodes, angles, n) - quintic) for n, x in _MISFITS.items()]
    passed = ((angles[:, None] - end_nodes) / (end_nodes[1] - end_nodes[0])).clip(0, 1)
    share = np.linspace(0, 1, len(angles))
    rows = [newton, bounds, quintic, *misfits, passed, share]
    return np.diff(np.column_stack(rows), axis=0).astype(np.float32)

"""A site's part of a pair's log-likelihood, g = log Φ2 − log Φ − log Φ', on a lattice."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Singles
from ..._native import core, runtime

_Z_STEP, _LAST_Z = 0.16, 5.0


class Lattice(NamedTuple):
    """Cells at every blur and limit, with the limit changing fastest."""

    limits: Floats
    blurs: Floats  # sqrt(1 − |scale|), in which g is smoother than in the scale

    @property
    def size(self) -> int:
        return len(self.limits) * len(self.blurs)

    @property
    def scales(self) -> Floats:
        return 1 - self.blurs**2


def interpolation(knots: Floats, at: Floats, order: int) -> Floats:
    """Return the (at, knots) weights of a polynomial through the `order` nearest knots."""
    order = min(order, len(knots))
    near = (np.searchsorted(knots, at) - order // 2).clip(0, len(knots) - order)
    stencils = np.arange(len(knots) - order + 1)[:, None] + np.arange(order)
    spacing = knots[stencils][:, :, None] - knots[stencils][:, None, :] + np.eye(order)
    gaps = at[:, None] - knots[stencils[near]]
    gaps[gaps == 0] = 1e-30
    local = gaps.prod(axis=1, keepdims=True) / gaps / spacing.prod(axis=2)[near]
    weights = np.zeros((len(at), len(knots)))
    np.put_along_axis(weights, stencils[near], local, axis=1)
    return weights


def term_steps(cells: Lattice, corr: Floats) -> Singles:
    """Return g's change over each gap of `corr`, which ascends from 0, as (2, gaps, cells, cells).

    The first half is for cells whose scales differ in sign. g depends on the scales only
    through ρ = σ s s', so it is computed along atanh ρ, and interpolated from there.
    """
    rho = np.multiply.outer(np.outer([-1, 1], corr), np.outer(cells.scales, cells.scales))
    z = np.arctanh(rho.clip(-np.tanh(_LAST_Z), np.tanh(_LAST_Z)))
    side = int(z.max() / _Z_STEP) + 4
    knots = np.linspace(-side, side, 2 * side + 1) * _Z_STEP
    weights = np.diff(interpolation(knots, z.ravel(), 8).reshape(*z.shape, -1), axis=1)
    terms = _terms(cells.limits, np.tanh(knots)).reshape(len(knots), -1)
    steps = weights.astype(np.float32).reshape(-1, len(knots)) @ terms
    blurs, limits = len(cells.blurs), len(cells.limits)
    steps = steps.reshape(-1, blurs, blurs, limits, limits).swapaxes(2, 3)
    return steps.reshape(2, -1, cells.size, cells.size)


def _terms(limits: Floats, rho: Floats) -> Singles:
    """Return g as (rho, limits, limits). The middle entry of `rho` must be 0."""
    down, across = np.triu_indices(len(limits))
    a, b = np.repeat(limits[down], len(rho)), np.repeat(limits[across], len(rho))
    logs = np.empty((len(down), len(rho)))
    core.bvn(runtime.variant(), True, a, b, np.tile(rho, len(down)), logs.ravel())
    terms = np.empty((len(rho), len(limits), len(limits)), np.float32)
    terms[:, down, across] = terms[:, across, down] = logs.T - logs[:, len(rho) // 2]
    return terms

"""The cells' features, on knots so close that the kernels can interpolate them."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Singles
from ..._native import core, runtime
from .site_term import Lattice
from .terms import Terms
from .workspaces import aligned

_NEGLIGIBLE = 1e-15  # products of smaller features would be subnormal, and slow
_KNOTS_PER_LIMIT, _KNOTS_PER_BLUR = 11, 32  # at a fineness of 1


class Table(NamedTuple):
    limits: Floats
    blurs: Floats
    values: Singles  # (groups, 2, blurs, limits, GROUP): the absences first

    def put(self, feature: int, values: Floats) -> None:
        group, place = divmod(feature, core.GROUP)
        self.values[group, ..., place] = values

    def read(self, cells: Lattice) -> Singles:
        """Return (cells, features) for a positive scale, exactly as the kernels compute them."""
        limit = np.tile(cells.limits, len(cells.blurs))[None]
        scale = np.repeat(cells.scales, len(cells.limits))[None]
        kernel = core.ProductKernel(runtime.variant(), limit, scale, self, 1)
        found = np.empty((len(self.values), 1, cells.size, core.GROUP), np.float32)
        for group, out in enumerate(found):
            kernel.features(group, np.zeros(1, np.int64), 0, out)
        return np.hstack(list(found[:, 0]))


def tabulate(terms: Terms, bins: Lattice, fineness: float, spare: int) -> Table:
    """Tabulate the terms' features, and leave space for `spare` more."""
    (low, high), (sharp, blurred) = bins.limits[[0, -1]], bins.blurs[[0, -1]]
    cells = Lattice(
        np.linspace(low, high, int((high - low) * fineness**2.5 * _KNOTS_PER_LIMIT) + 3),
        np.linspace(sharp, blurred, int((blurred - sharp) * fineness**2.5 * _KNOTS_PER_BLUR) + 5),
    )
    features, count = terms.features_at(cells), len(terms.odd)
    shape = len(cells.blurs), len(cells.limits), -(-(count + spare) // core.GROUP), core.GROUP
    present, signs = np.zeros(shape, np.float32), np.ones(shape[2:], np.float32)
    present.reshape(*shape[:2], -1)[..., :count], signs.ravel()[:count] = features, terms.odd
    present[np.abs(present) < _NEGLIGIBLE] = 0
    values = aligned(2 * present.size).reshape(shape[2], 2, *shape[:2], core.GROUP)
    values[:, 1] = np.moveaxis(present, 2, 0)
    values[:, 0] = values[:, 1] * signs[:, None, None]
    return Table(*cells, values)

"""A mixture of normal densities of z = atanh σ, all centred at 0, as the kernels read it."""

from dataclasses import dataclass, field

import numpy as np

from .._base import Floats
from ._z_prior import ZPrior, normal

# Each variance is twice the last, so that the kernels find all the densities from one exponential.
# The store format holds only the weights, so these widths stay.
WIDTHS: Floats = 2 ** (np.arange(-13, 2) / 2)
# The reference leaves room for a few strong pairs. Where there are none, that only adds noise.
_USUAL_REFERENCE, _MOST_WIDENING = 0.3, 2.5


@dataclass(frozen=True, eq=False)
class Mixture(ZPrior):
    """The density Σ_c weights[c] N(z; 0, WIDTHS[c]²). The inherited fields are the widest's."""

    weights: Floats = field(default_factory=lambda: np.empty(0))

    spike = float(WIDTHS[0])

    @classmethod
    def of(cls, weights: Floats) -> "Mixture":
        widest = normal(0, WIDTHS[-1])
        return cls(widest.lowest, widest.highest, precision=widest.precision, weights=weights)

    @property
    def heights(self) -> Floats:
        return (self.weights / WIDTHS)[::-1].copy()

    def components(self, angles: Floats) -> Floats:
        """Each component's part of the density of z, relative to exp(−z² / 2) of the widest."""
        z = np.arctanh(np.sin(angles))
        falls = np.outer(WIDTHS**-2 - self.precision, z**2 / 2).clip(max=500)
        return np.asarray((self.weights / WIDTHS)[:, None] * np.exp(-falls))

    def log_density(self, angles: Floats) -> Floats:
        return np.asarray(super().log_density(angles) + np.log(self.components(angles).sum(axis=0)))

    @property
    def width(self) -> float:
        return float(np.sqrt(self.weights @ WIDTHS**2))

    @property
    def reference(self) -> ZPrior:
        return normal(0, float(np.clip(_USUAL_REFERENCE, self.width, _MOST_WIDENING * self.width)))

    @property
    def is_smooth(self) -> bool:
        return True

"""Where in θ = asin σ the points lie at which all pairs' posteriors are found."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats
from ...priors._z_prior import ZPrior

_SPIKE_STEP = 1.2  # from point to point at 0, in the spike's sds
_GROWTH = 0.5  # of the log of the step, from one point to the next outside the spike


class Grid(NamedTuple):
    """Points that are evenly spaced in u, where sinh(rate θ) = squeeze sinh(rate u).

    Near 0 they are closer by the factor `squeeze`, for a prior's spike. The map is smooth, so the
    trapezoid rule in u keeps its accuracy.
    """

    side: int  # the points on each side of 0
    last: float  # the u at which θ = π/2
    squeeze: float
    rate: float

    @classmethod
    def suiting(cls, prior: ZPrior, sites: int, closeness: float) -> "Grid":
        """With a closeness of 1 there is about a point for each sd of the narrowest posterior."""
        sharpness = np.sqrt(0.55 * sites + 2 * prior.curvature + 100)
        squeeze = min(_SPIKE_STEP * prior.spike * sharpness / 1.1, 1) or 1
        grid = cls(0, 0, squeeze, _GROWTH * sharpness / 1.1)
        last = float(grid._stretch(np.pi / 2, 1 / squeeze))
        return grid._replace(side=int(closeness * last * sharpness / 1.1) + 1, last=last)

    @property
    def step(self) -> float:
        return self.last / self.side

    @property
    def angles(self) -> Floats:
        return self._stretch(np.linspace(-self.last, self.last, 2 * self.side + 1), self.squeeze)

    @property
    def weighed_at(self) -> Floats:
        """The angles at which the prior is read. At ±π/2 its density is 0 and has a kink. Taken a
        twelfth of a step inside, it makes the trapezoid rule exact to the next order."""
        angles = self.angles
        end = np.pi / 2 - (angles[1] - angles[0]) / 12
        return angles.clip(-end, end)

    def steps_to(self, angle: float) -> float:
        return float(self._stretch(angle, 1 / self.squeeze) / self.step)

    def log_masses(self, prior: ZPrior) -> Floats:
        """The log of the prior's mass at each point, up to a constant."""
        angles = self.weighed_at
        squared_slope = 1 - (1 - self.squeeze**2) * (1 - np.tanh(self.rate * angles) ** 2)
        return np.asarray(prior.log_density(angles) + np.log(squared_slope) / 2)

    def _stretch(self, at: Floats | float, factor: float) -> Floats:
        if factor == 1:
            return np.asarray(at)
        return np.asarray(np.arcsinh(factor * np.sinh(self.rate * np.asarray(at))) / self.rate)

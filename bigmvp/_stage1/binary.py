"""The binary family: a presence has the chance Φ(x'β)."""

import numpy as np

from .._base import Flags, Floats, Positions, Signs
from .._native import core, runtime
from .cells import Cells, Solution, first_intercepts
from .intervals import approximate_tail, normal_density
from .regression import Regression

_SUREST, _SUREST_IN_TEST = 20.0, 30.0  # as limits: φ² would underflow at 27, and φ at 38


class BinaryCells(Cells):
    """Cells whose chance is Φ(z), for z = `limit`.

    With s = `scale`, the score is s φ(z) / Φ(z). Had the other value been seen it would be
    −s φ(z) / Φ(−z). So it jumps by s φ(z) / (Φ(z) Φ(−z)), and its variance is s φ(z) times that.
    """

    shows_depth_error = False

    @classmethod
    def fit(
        cls, sign: Signs, regression: Regression, tolerance: float, max_steps: int, threads: int
    ) -> Solution:
        coef = np.outer(first_intercepts(sign), regression.triangle[0])
        limit, scale = np.empty(sign.shape), np.empty(sign.shape)
        model = regression.for_kernels
        cov, converged = core.margins(
            runtime.variant(), sign, *model, coef, limit, scale, tolerance, max_steps, threads
        )
        return Solution(coef, cov, cls(limit, scale), converged)

    @property
    def sign(self) -> Signs:
        return (self.scale > 0).view(np.int8) - (self.scale < 0).view(np.int8)

    @property
    def lower(self) -> None:
        return None

    def balance(self) -> Positions:
        return np.asarray(np.minimum(self.presences, self.limit.shape[1] - self.presences))

    def separated(self, coef: Floats, design: Floats) -> Flags:
        scale = self.scale
        worst = self.limit.argmin(axis=1)  # that cell alone clears nearly every outcome
        found = np.einsum("ja,aj->j", coef, design[:, worst]) * scale[range(len(coef)), worst] >= 0
        coef, scale = coef[found], scale[found]
        side = np.einsum("ja,ai->ji", coef, design) * scale
        found[found] = np.min(side, axis=1, where=scale != 0, initial=np.inf) > 0
        return np.asarray(found)

    def passing(self) -> Floats:
        return np.asarray((self.limit * np.sign(self.scale))[None])

    def residuals(self) -> tuple[Floats, Floats]:
        z, rarer = self._rarer(_SUREST)
        slope = self.scale * normal_density(z)
        return slope / np.where(z < 0, rarer, 1 - rarer), slope**2 / (rarer * (1 - rarer))

    def score_form(self) -> list[Floats]:
        z, rarer = self._rarer(_SUREST_IN_TEST)
        jump = np.where(z < 0, self.scale, -self.scale) * normal_density(z) / (rarer * (1 - rarer))
        return [rarer, jump, jump * ((z < 0) - rarer)]

    def _variances(self) -> Floats:
        z, rarer = self._rarer(_SUREST)
        return np.asarray(self.scale**2 * np.exp(-(z**2)) / (2 * np.pi) / (rarer * (1 - rarer)))

    def _rarer(self, surest: float) -> tuple[Floats, Floats]:
        """Returns the limits, kept within ±`surest`, and the chances of the less likely values."""
        from scipy.special import ndtr

        z = self.limit.clip(-surest, surest)
        return z, ndtr(-np.abs(z))

    def rank_residuals(self) -> Floats:
        return np.asarray(np.sign(self.scale) * approximate_tail(self.limit))

    def error_quantiles(self, log_share: Floats) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        return np.asarray(ndtri_exp(log_ndtr(self.limit) + log_share))

    def _unpredictability(self) -> Floats:
        return np.asarray(-self.limit.sum(axis=1))

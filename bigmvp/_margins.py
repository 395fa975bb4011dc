"""Stage 1: each outcome's probit regression, and predictions from it."""

from dataclasses import dataclass

import numpy as np

from . import _core, _runtime
from ._design import orthonormalise
from ._types import Flags, Floats, Signs

MAX_NEWTON_STEPS = 300
_CELLS_AT_ONCE = 2**20


@dataclass(frozen=True)
class Margins:
    """Each outcome's posterior N(coef, cov), which is the paper's N(b_j, H_j), and its cells.

    `coef` and `cov` belong to the design `matrix @ basis`, which is close to orthonormal. In the
    design itself, a covariate such as a year would cost half the digits of every variance.
    """

    basis: Floats  # (p, p)
    coef: Floats  # (q, p)
    cov: Floats  # (q, p, p)
    limit: Floats  # (q, n): r x'b / sqrt(1 + x'Hx) with r = 2y − 1, or 0 if y is missing
    scale: Floats  # (q, n): r / sqrt(1 + x'Hx), or 0 if y is missing
    converged: Flags  # (q,)

    def coefficients(self, change: Floats) -> tuple[Floats, Floats]:
        """The posterior mean and covariance of `change` times the design's coefficients."""
        change = change @ self.basis
        cov = change @ self.cov @ change.T
        return np.einsum("ab,jb->ja", change, self.coef), (cov + cov.transpose(0, 2, 1)) / 2

    def predict(self, matrix: Floats) -> Floats:
        """Φ(x'b / sqrt(1 + x'Hx)): the chance of presence, averaged over the posterior."""
        from scipy.special import ndtr

        outcomes, terms = self.coef.shape
        chance = np.empty((len(matrix), outcomes))
        step = max(_CELLS_AT_ONCE // max(outcomes, terms**2), 1)
        for start in range(0, len(matrix), step):
            x = matrix[start : start + step] @ self.basis
            squares = (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)
            variance = np.maximum(squares @ self.cov.reshape(outcomes, -1).T, 0)
            chance[start : start + step] = ndtr(x @ self.coef.T / np.sqrt(1 + variance))
        return chance


def fit_margins(sign: Signs, matrix: Floats, mean: Floats, cov: Floats, threads: int) -> Margins:
    """Laplace's approximation for every outcome, under the prior N(mean, cov)."""
    sites = len(matrix)
    # The prior counts as further rows of the design, so the basis exists even if that is singular.
    prior_rows = np.linalg.inv(np.linalg.cholesky(cov))
    rows, triangle = orthonormalise(np.vstack([matrix, prior_rows]).T)
    design, prior_root = np.ascontiguousarray(rows[:, :sites]), rows[:, sites:]
    fitted = _core.probit(
        _runtime.variant(),
        sign,
        design,
        mean @ triangle,
        prior_root @ prior_root.T,
        np.outer(_first_intercepts(sign), triangle[0]),
        MAX_NEWTON_STEPS,
        threads,
    )
    return Margins(np.linalg.inv(triangle.T).astype(float), *fitted)


def _first_intercepts(sign: Signs) -> Floats:
    """Roughly Φ⁻¹ of each outcome's prevalence, by Tukey's lambda approximation."""
    share = 0.5 + sign.sum(axis=1) / (2 * np.count_nonzero(sign, axis=1) + 2)
    return np.asarray(4.91 * (share**0.14 - (1 - share) ** 0.14))

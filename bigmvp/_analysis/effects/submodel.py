"""Fits the outcomes again with fewer terms, so that another can be scored under the result.

With r a cell's score, a column's score is U = Σ_i x_i r_i, for x less what the outcome's other
coefficients could take up. The model gives U the variance x'V⁻¹x, where V is the covariance of the
cells' normal stand-ins with the random effects integrated out.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Floats, Positions
from ..._stage1 import (
    MAX_NEWTON_STEPS,
    Cells,
    KernelRows,
    Margins,
    MixedDesign,
    MixedMoments,
    Propagation,
    Regression,
    change_cov,
)

_TOLERANCE = 0.01  # of expectation propagation, in posterior sds
_WIDEST_PRIOR = 4.0  # as a variance. Under a vaguer prior, rare outcomes' scores stray.
_FLAT = 1e-3  # a precision that only keeps a matrix invertible
_OUTCOMES_AT_ONCE, _NUMBERS_AT_ONCE = 128, 2**22


@dataclass(frozen=True)
class Submodel:
    """The model with the fixed columns of `prior`, which are orthogonal with a mean square of 1."""

    design: MixedDesign
    prior: Regression
    variances: Floats  # (q, random terms)
    cells: Cells

    @classmethod
    def of(cls, margins: Margins, fixed: Floats, smooth: int | None, free: int = 0) -> "Submodel":
        """Gives it a prior with the moments of the fit's coefficients, and the fit's variances.

        The last `free` columns have N(0, 1) priors instead, which hardly shrink them. An outcome's
        random effects take in the shared ones, which the fit has cleared of what a term explains.
        """
        effects, count = margins.effects, len(margins.coef)
        design = effects.design if effects else MixedDesign.without_terms(len(fixed))
        variances = effects.total_variance if effects else np.empty((count, 0))
        if smooth is not None:
            variances[:, smooth] = 1e-12
        change = fixed.T @ margins.regression.design.T / len(fixed)
        coef, unit = margins.coef @ change.T, np.eye(len(change))
        away = coef - coef.mean(axis=0)
        scatter = away.T @ away + change_cov(change, margins.cov.sum(axis=0)) + _WIDEST_PRIOR * unit
        pooled = np.arange(len(unit)) < len(unit) - free
        values, axes = np.linalg.eigh(np.where(np.outer(pooled, pooled), scatter / count, unit))
        precision = axes / values.clip(max=_WIDEST_PRIOR) @ axes.T
        prior = Regression(fixed.T, unit, unit, coef.mean(axis=0) * pooled, precision)
        return cls(design, prior, variances, margins.cells)

    def fitted(self, outcomes: Positions) -> tuple["Submodel", MixedMoments]:
        """Returns the model of these outcomes with its own cells, and their posteriors."""
        first = self.cells.first(self.cells.take(outcomes).sign, self.prior.terms)
        own = replace(self, variances=self.variances[outcomes], cells=first)
        arguments = own.design, own._rows(own.prior), own.prior, own._effect_variances
        found = Propagation.from_cells(first, 1).advance(*arguments, _TOLERANCE, MAX_NEWTON_STEPS)
        return own, found

    def batches(self, columns: int) -> list[Positions]:
        """Splits the outcomes into runs, whose cells times so many columns stay small."""
        count, sites = self.cells.limit.shape
        step = int(np.clip(_NUMBERS_AT_ONCE // (columns * (sites + columns)), 8, _OUTCOMES_AT_ONCE))
        return np.split(np.arange(count), range(step, count, step))

    def information(self, columns: Floats) -> tuple[Floats, Floats]:
        """Returns the (q, d, d) variances of some columns' scores, and the (q, d, k) slopes of
        those columns on the fixed ones. Both come from the posterior under a flat prior."""
        count, design = self.prior.terms, np.vstack([self.prior.design, columns.T])
        flat = _FLAT * np.eye(len(design))
        wider = replace(self.prior, design=design, mean=np.zeros(len(flat)), precision=flat)
        cells, rows = self.cells.for_terms(len(flat)), self._rows(wider)
        cov = self.design.kernel(rows, wider, self._effect_variances, cells, 1).moments()[2]
        variance = np.linalg.inv(cov[:, count:, count:]).astype(float)
        return variance, -variance @ cov[:, count:, :count]

    def balanced(self, scores: Floats, weights: Floats) -> Floats:
        """Takes from the cells' scores the prior's pull, so that each fixed column's score is 0."""
        design = self.prior.design
        normal = weights[:, None] * design @ design.T + _FLAT * np.eye(len(design))
        step = np.linalg.solve(normal, (scores @ design.T)[..., None])[..., 0]
        return np.asarray(scores - weights * (step @ design))

    @property
    def _effect_variances(self) -> Floats:
        return self.variances[:, self.design.term_of]

    def _rows(self, regression: Regression) -> KernelRows:
        design = self.design
        return design.with_fixed(
            design.at_training, regression.design.T, np.zeros(len(design.term_of))
        )

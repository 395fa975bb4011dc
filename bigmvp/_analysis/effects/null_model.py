"""Fits the outcomes again without a term, and scores that term under the result.

With r a cell's score, a term's score is U = Σ_i x_i r_i, for its column x less what the outcome's
other coefficients could take up. The model gives U the variance x'V⁻¹x, where V is the covariance
of the cells' normal stand-ins with the random effects integrated out.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions
from ..._data import Units
from ..._stage1 import (
    MAX_NEWTON_STEPS,
    Cells,
    Margins,
    MixedDesign,
    Propagation,
    Regression,
    change_cov,
)

_TOLERANCE = 0.01  # of expectation propagation, in posterior sds
_WIDEST_PRIOR = 4.0  # as a variance. Under a vaguer prior, rare outcomes' scores stray.
_FLAT = 1e-3  # a precision that only keeps a matrix invertible
_PROBES = 8


class Scored(NamedTuple):
    """Some outcomes' scores for a term of d columns."""

    cells: Cells  # under the null model
    coef: Floats  # (outcomes, k): of its fixed columns
    columns: Floats  # (outcomes, d, sites): the x of each outcome
    shares: Floats  # (outcomes, d, units): each unit's part of U
    variance: Floats  # (outcomes, d, d): the model's


class NullModel:
    """The model with the fixed columns `others`, which are orthogonal with a mean square of 1.

    Its prior has the moments of the fit's coefficients. Each outcome's random effects take in those
    that all share: the fit has cleared those of whatever the term could explain.
    """

    def __init__(self, margins: Margins, others: Floats, smooth: int | None) -> None:
        sites, effects = len(others), margins.effects
        self._cells, self._others = margins.cells, others
        self._design = effects.design if effects else MixedDesign.without_terms(sites)
        self._variances = effects.total_variance if effects else np.empty((len(margins.coef), 0))
        if smooth is not None:
            self._variances[:, smooth] = 1e-12
        change = others.T @ margins.regression.design.T / sites
        coef, unit = margins.coef @ change.T, np.eye(len(change))
        away, wide = coef - coef.mean(axis=0), _WIDEST_PRIOR * unit
        cov = (away.T @ away + change_cov(change, margins.cov.sum(axis=0)) + wide) / len(coef)
        values, axes = np.linalg.eigh(cov)
        precision = axes / values.clip(max=_WIDEST_PRIOR) @ axes.T
        self._prior = Regression(others.T, unit, unit, coef.mean(axis=0), precision)

    def score(self, outcomes: Positions, tested: Floats, units: Units) -> Scored:
        design, (_, count) = self._design, self._others.shape
        sign, variance = self._cells.take(outcomes).sign, self._variance_of(outcomes)
        state = Propagation.from_cells(self._cells.first(sign, count), 1)
        rows = design.with_fixed(design.at_training, self._others, np.zeros(variance.shape[1]))
        fitted = state.advance(design, rows, self._prior, variance, _TOLERANCE, MAX_NEWTON_STEPS)

        cov = self._cov_with(tested, state.cells, outcomes, _FLAT * np.eye(count))
        precision = np.linalg.inv(cov[:, count:, count:])
        columns = tested.T + precision @ cov[:, count:, :count] @ self._others.T
        shares = units.sums(columns * state.cells.residuals()[0][:, None])
        return Scored(state.cells, fitted.coef, columns, shares, precision)

    def visible_share(self, outcomes: Positions, scored: Scored, units: Units) -> float:
        """Returns the share of U's variance that the squares of its units' parts are expected to
        hold. It is below 1 because the null model was fitted to those units.

        That expectation is the variance of U with each unit's sign flipped at random. The units are
        dealt into a few probes, so that little of it is left to chance.
        """
        rng, count, shown, whole = np.random.default_rng(0), len(self._prior.mean), 1e-9, 1e-9
        for at, outcome in enumerate(outcomes):
            dealt = rng.permutation(units.size) % _PROBES == np.arange(_PROBES)[:, None]
            signs = (dealt * rng.choice([-1.0, 1.0], units.size))[:, units.codes]
            root = np.linalg.cholesky(scored.variance[at])
            columns = np.linalg.solve(root, scored.columns[at])
            probes = np.vstack([columns, *(columns * x for x in signs)])
            cells, precision = scored.cells.take([at]), self._prior.precision
            cov = self._cov_with(probes.T, cells, np.array([outcome]), precision)[0]
            variances = np.diag(np.linalg.inv(cov[count:, count:])) - _FLAT
            whole, shown = (
                whole + variances[: len(root)].sum(),
                shown + variances[len(root) :].sum(),
            )
        return float(shown / whole)

    def _variance_of(self, outcomes: Positions) -> Floats:
        return self._variances[outcomes][:, self._design.term_of]

    def _cov_with(self, added: Floats, cells: Cells, outcomes: Positions, prior: Floats) -> Floats:
        """Returns the coefficients' covariances, were these columns added under a flat prior."""
        design, fixed = self._design, np.hstack([self._others, added])
        precision, variance = _FLAT * np.eye(fixed.shape[1]), self._variance_of(outcomes)
        precision[: len(prior), : len(prior)] = prior
        wider = replace(self._prior, design=fixed.T, mean=0 * precision[0], precision=precision)
        rows = design.with_fixed(design.at_training, fixed, np.zeros(variance.shape[1]))
        return design.kernel(rows, wider, variance, cells.for_terms(len(precision)), 1).moments()[2]

"""Learns the effects that all the outcomes share: rich and poor groups, and uneven effort."""

from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._data import Units
from .._stage1 import MixedDesign, Propagation
from .variances import Stride

_FIRST_VARIANCE, _LEAST_VARIANCE = 0.05, 1e-6
_MOST_OUTCOMES = 256  # from which the sites' own noise is judged


class SharedEffects:
    """One random term's shared effects. Each is judged alone, as they are nearly orthogonal."""

    def __init__(self, design: MixedDesign, term: int, fixed: Floats, first: Floats | None) -> None:
        """`fixed` is the design of the fixed terms, and `first` a start, as values at the sites."""
        part = design.parts[term]
        self._squares, self._crossed = design.squares[part], design.gather(term, fixed)
        self._gram, self._fixed_gram = None, fixed.T @ fixed
        if term >= design.groupings:
            self._gram = design.gather(term, design.columns_of(term, design.at_training))
        self.mean, self.error = np.zeros((2, len(self._squares)))
        if first is not None:
            self.mean = self._solve(1.0, np.full(len(self.mean), 1e-3), design.gather(term, first))
        self.variance = 0.0
        self.coef_cov = np.zeros(self._fixed_gram.shape)  # what their error adds to a coefficient's
        self._stride, self._parts = Stride(1.0), np.zeros(self._crossed.shape)
        is_grouping = term < design.groupings
        self._levels = Units("levels", design.training.level[:, term]) if is_grouping else None

    def lie_within(self, units: Units) -> bool:
        """Tell whether each effect belongs to one of these units alone."""
        return self._levels is not None and units.holds(self._levels)

    def site_parts(self) -> Floats:
        """Return each site's part of the error that `coef_cov` is the variance of: (p, sites)."""
        assert self._levels is not None
        codes = self._levels.codes
        return np.asarray(self._parts[codes].T / np.bincount(codes)[codes])

    def step(
        self, moments: tuple[Floats, Floats], own: Floats, profile: Floats, sites: "SiteNoise"
    ) -> tuple[float, Floats]:
        """Returns the step's size in the own effects' posterior sds, and the change that it asks
        of every outcome's coefficients. Those take whatever the fixed terms can explain."""
        effects, learned = moments
        evidence = (learned / own).sum(axis=0)
        discount = 1 / (1 + evidence * sites.variance / self._squares.clip(min=1e-300))
        precision = evidence * discount
        score = (evidence * self.mean + (effects / own).sum(axis=0)) * discount

        variance = max(self.variance, _FIRST_VARIANCE * (not self.variance), 1e-4)
        for _ in range(8):
            left = 1 / (1 + precision * variance * profile)
            found = (
                variance**2 * (profile * (score * left) ** 2).sum() / max((1 - left).sum(), 1e-300)
            )
            variance = max(float(found), _LEAST_VARIANCE)
        left = 1 / (1 + precision * variance * profile)

        cov, taken = self._confounding(sites.weight, precision * left)
        change = cov @ (taken.T @ (score * left))
        self.coef_cov = cov - self._confounding(sites.weight, precision)[0]
        self.variance, self.error = variance, variance * profile * left
        step = self.error * (score - precision * (taken @ change)) - self.mean
        stride = self._stride(size := step * np.sqrt(evidence / len(own)))
        self.mean = self.mean + stride * step
        self._parts = (self.mean / (variance * profile))[:, None] * taken @ self.coef_cov
        return float(np.sqrt((size**2).sum() / max(learned.mean(axis=0).sum(), 1))), stride * change

    def _confounding(self, weight: float, precision: Floats) -> tuple[Floats, Floats]:
        """The covariance of a change to all outcomes' coefficients that effects of this precision
        can undo, and the effects that undo a unit of it."""
        taken = self._solve(weight, precision, weight * self._crossed)
        rest = weight * (self._fixed_gram - self._crossed.T @ taken)
        return np.linalg.pinv(rest, 1e-12, hermitian=True).astype(float), taken

    def _solve(self, weight: float, ridge: Floats, values: Floats) -> Floats:
        if self._gram is None:
            return np.asarray((values.T / (weight * self._squares + ridge).clip(min=1e-300)).T)
        return np.asarray(np.linalg.solve(weight * self._gram + np.diag(ridge + 1e-12), values))


class SiteNoise(NamedTuple):
    """What all outcomes share at a single site is residual correlation, and no group's effect."""

    variance: float
    weight: float  # a site's mean precision, over all the outcomes

    @classmethod
    def of(cls, design: MixedDesign, cells: Propagation) -> "SiteNoise":
        """Estimate it from differences within the smallest groups, which no effect reaches."""
        count = len(cells.weight)
        some = np.unique(np.linspace(0, count - 1, min(count, _MOST_OUTCOMES)).astype(np.int64))
        weights = cells.weight[some]
        residuals, kept = design.within_groups(cells.residuals(some), weights)
        together, expected = (x.sum(axis=0) ** 2 - (x**2).sum(axis=0) for x in (residuals, weights))
        variance = float(np.clip(together.sum() / max((kept * expected).sum(), 1e-300), 0, 1))
        return cls(
            variance, float(1 / (1 / max(cells.weight.sum(axis=0).mean(), 1e-300) + variance))
        )

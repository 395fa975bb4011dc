"""Stage 1 with random terms: expectation propagation that goes on while its priors are learned."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base import Floats, Positions
from .cells import Cells
from .mixed_design import KernelRows, MixedDesign
from .regression import Regression, change_coef

_FIRST_DAMPING = 0.7


class MixedMoments(NamedTuple):
    """The moments of each outcome's posterior, after some sweeps of EP."""

    effects: Floats  # (q, effects): the means of its own, without the shared ones
    learned: Floats  # (q, effects): the share of their prior variance that the data removed
    coef: Floats
    cov: Floats
    error: Floats  # (q,): what propagation has still to move, in posterior sds


@dataclass
class Propagation:
    """EP's state: the normal that stands in for each cell, and its cavity, updated in place."""

    weight: Floats
    score: Floats
    cells: Cells
    damping: Floats
    threads: int
    fresh: bool = True  # whether the stand-ins are still to be taken from the cells

    @classmethod
    def from_cells(cls, cells: Cells, threads: int) -> "Propagation":
        weight, score = np.empty(cells.limit.shape), np.empty(cells.limit.shape)
        return cls(weight, score, cells, np.full(len(weight), _FIRST_DAMPING), threads)

    def probe(self) -> "Propagation":
        """Returns one to advance in place of this, whose cells and cutpoints then stay put."""
        return replace(self, cells=self.cells.take(np.arange(len(self.weight))), fresh=True)

    def advance(
        self,
        design: MixedDesign,
        rows: KernelRows,
        regression: Regression,
        variance: Floats,
        tolerance: float,
        max_steps: int,
    ) -> MixedMoments:
        kernel = design.kernel(rows, regression, variance, self.cells, self.threads)
        arrays = self.weight, self.score, self.damping, self.cells.limit, self.cells.scale
        mean, left, cov, error = kernel.propagate(*arrays, self.fresh, tolerance, max_steps)
        self.fresh, size = False, variance.shape[1]
        cov += self.cells.cov_passed_on()
        learned = (1 - left / variance).clip(min=0)
        return MixedMoments(mean[:, :size], learned, mean[:, size:].copy(), cov, error)

    def residuals(self, outcomes: Positions) -> Floats:
        """Returns each cell's score in its cavity's mean, from its stand-in once EP has settled:
        (score − weight · mean) / (1 + weight · variance), with the cavity's mean and variance."""
        weight, cells = self.weight[outcomes], self.cells.take(outcomes)
        scale = cells.scale
        slope = self.score[outcomes] * scale - weight * cells.limit - weight * scale * cells.under()
        return np.asarray(scale * slope / (weight + (1 - weight) * scale**2 + (scale == 0)))


class Posteriors(NamedTuple):
    """The outcomes' coefficients, with their random effects integrated out."""

    regression: Regression
    coef: Floats
    cov: Floats

    def take(self, outcomes: Positions) -> "Posteriors":
        return Posteriors(self.regression.take(outcomes), self.coef[outcomes], self.cov[outcomes])

    def expansions(self) -> Floats:
        """Returns each log likelihood's gradient at 0 above its information, as (q, 1 + p, p)."""
        precision, prior = np.linalg.inv(self.cov), self.regression
        gradient = np.einsum("jab,jb->ja", precision, self.coef)
        gradient -= change_coef(prior.precision, prior.mean)
        return np.hstack([gradient[:, None], precision - prior.precision])

    def under(self, regression: Regression) -> "Posteriors":
        """Returns the posteriors that the same normal likelihoods give under another prior."""
        precision, old = np.linalg.inv(self.cov), self.regression
        score = np.einsum("jab,jb->ja", precision, self.coef) - change_coef(old.precision, old.mean)
        cov = np.linalg.inv(precision - old.precision + regression.precision).astype(float)
        score += change_coef(regression.precision, regression.mean)
        return Posteriors(regression, np.einsum("jab,jb->ja", cov, score), cov)

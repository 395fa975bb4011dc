"""Stage 1 with random terms: expectation propagation that goes on while its priors are learned."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base import Floats, Positions
from .cutpoints import Cutpoints
from .mixed_design import KernelRows, MixedDesign
from .regression import Regression, change_coef

_FIRST_DAMPING = 0.7


class MixedMoments(NamedTuple):
    """Each outcome's posterior."""

    effects: Floats  # (q, effects): the means of its own, without the shared ones
    learned: Floats  # (q, effects): the share of their prior variance that the data removed
    coef: Floats
    cov: Floats
    error: Floats  # (q,): what propagation has still to move, in posterior sds


@dataclass
class Propagation:
    """Each cell's normal factor and cavity. Every array is updated in place."""

    weight: Floats
    score: Floats
    limit: Floats
    scale: Floats
    cuts: Cutpoints | None
    damping: Floats
    threads: int
    fresh: bool = True  # whether the factors are still to be taken from the cells

    @classmethod
    def from_cells(
        cls, limit: Floats, scale: Floats, cuts: Cutpoints | None, threads: int
    ) -> "Propagation":
        weight, score = np.empty(limit.shape), np.empty(limit.shape)
        damping = np.full(len(limit), _FIRST_DAMPING)
        return cls(weight, score, limit, scale, cuts, damping, threads)

    def probe(self) -> "Propagation":
        """To be advanced in place of this one, whose cells and cutpoints then stay as they are."""
        limit, scale, cuts = self.limit.copy(), self.scale.copy(), self.cuts
        return replace(
            self, limit=limit, scale=scale, cuts=cuts and cuts.take(slice(None)), fresh=True
        )

    def advance(
        self,
        design: MixedDesign,
        rows: KernelRows,
        regression: Regression,
        variance: Floats,
        tolerance: float,
        max_steps: int,
    ) -> MixedMoments:
        cells = self.limit, self.scale
        mean, left, cov, error = design.kernel(
            rows, regression, variance, (*cells, self.cuts), self.threads
        ).propagate(self.weight, self.score, self.damping, *cells, self.fresh, tolerance, max_steps)
        self.fresh, size = False, variance.shape[1]
        if self.cuts:
            cov += self.cuts.coef_cov
        learned = (1 - left / variance).clip(min=0)
        return MixedMoments(mean[:, :size], learned, mean[:, size:].copy(), cov, error)

    def residuals(self, outcomes: Positions) -> Floats:
        """The slope of each cell's log chance in its cavity's mean, once the factors match."""
        weight, scale = self.weight[outcomes], self.scale[outcomes]
        pull = self.score[outcomes] * scale - weight * self.limit[outcomes]
        if self.cuts:
            pull -= weight * scale * self.cuts.under(outcomes)
        return np.asarray(scale * pull / (weight + (1 - weight) * scale**2 + (scale == 0)))


class Posteriors(NamedTuple):
    """The outcomes' coefficients, with their random effects integrated out."""

    regression: Regression
    coef: Floats
    cov: Floats

    def take(self, outcomes: Positions) -> "Posteriors":
        mean = np.broadcast_to(self.regression.mean, self.coef.shape)[outcomes]
        return Posteriors(
            replace(self.regression, mean=mean), self.coef[outcomes], self.cov[outcomes]
        )

    def under(self, regression: Regression) -> "Posteriors":
        """With the same normal likelihoods, under another prior."""
        precision, old = np.linalg.inv(self.cov), self.regression
        pull = np.einsum("jab,jb->ja", precision, self.coef) - change_coef(old.precision, old.mean)
        cov = np.linalg.inv(precision - old.precision + regression.precision).astype(float)
        pull += change_coef(regression.precision, regression.mean)
        return Posteriors(regression, np.einsum("jab,jb->ja", cov, pull), cov)

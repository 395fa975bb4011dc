"""Some outcomes' cavities, each of which predicts a cell without it, and how they would move."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._base import Flags, Floats
from ..._stage1 import Cells, Margins, MixedDesign, Regression

_FARTHEST = 1e3  # as a limit, in the place of an infinite one
_LEAST_VARIANCE = 1e-12


class Normals(NamedTuple):
    """A normal distribution for each cell's x'β, as (outcomes, sites)."""

    mean: Floats
    variance: Floats


class Chances(NamedTuple):
    """The log chance of what each cell showed, and its derivatives. They are 0 if it is missing."""

    log: Floats
    below: Floats  # the fall with the cutpoint below its class
    above: Floats  # the rise with the one above
    curvature: Floats  # less the second derivative in the mean

    @classmethod
    def of(cls, cells: Cells) -> "Chances":
        from scipy.special import log_ndtr

        upper, scale = cells.limit, cells.scale
        if cells.lower is None:
            lower, log = np.array(-_FARTHEST), log_ndtr(upper)
        else:
            lower = cells.lower.clip(min=-_FARTHEST)
            near, far = log_ndtr(np.minimum(upper, -lower)), log_ndtr(np.minimum(lower, -upper))
            log = near + np.log(-np.expm1((far - near).clip(max=-1e-300)))
        below, above = (
            scale * np.exp(-(x**2) / 2 - log) / np.sqrt(2 * np.pi) for x in (upper, lower)
        )
        curvature = (below - above) ** 2 + scale * (upper * below - lower * above)
        return cls(log * (scale != 0), below, above, curvature)

    @property
    def slope(self) -> Floats:
        return self.below - self.above


@dataclass(frozen=True, eq=False)
class Cavities:
    """Cells with their priors. Replacing a prior leaves the cells' normal stand-ins as they are."""

    design: MixedDesign
    rows: Any  # the training sites, as the kernel reads them
    regression: Regression
    variance: Floats  # (outcomes, effects): of the random effects' priors
    cells: Cells
    threads: int | None

    @classmethod
    def of(cls, margins: Margins, outcomes: slice, threads: int | None) -> "Cavities":
        effects, cells = margins.effects, margins.cells.take(outcomes)
        design = effects.design if effects else MixedDesign.without_terms(cells.limit.shape[1])
        shared = effects.shared if effects else np.empty(0)
        rows = design.with_fixed(design.at_training, margins.regression.design.T, shared)
        variance = effects.own_variance(outcomes) if effects else np.empty((len(cells.limit), 0))
        return cls(design, rows, margins.regression.take(outcomes), variance, cells, threads)

    def take(self, outcomes: Flags) -> "Cavities":
        regression, cells = self.regression.take(outcomes), self.cells.take(outcomes)
        return replace(self, regression=regression, variance=self.variance[outcomes], cells=cells)

    @cached_property
    def kernel(self) -> Any:
        model = self.rows, self.regression, self.variance
        return self.design.kernel(*model, self.cells, self.threads)

    @cached_property
    def chances(self) -> Chances:
        return Chances.of(self.cells)

    @cached_property
    def posterior(self) -> Normals:
        mean, variance = self.kernel.predict(self.rows)
        return Normals(mean.T, variance.T.clip(min=_LEAST_VARIANCE))

    @cached_property
    def normals(self) -> Normals:
        cells = self.cells
        scale = np.where(cells.scale, cells.scale, 1)
        return Normals(cells.limit / scale + cells.under(), (scale**-2 - 1).clip(_LEAST_VARIANCE))

    def cov_with_coef(self) -> Floats:
        """Returns each cavity's covariance with the coefficients, as (outcomes, sites, terms).

        It comes from var(x'β + β_a), since the kernel gives only variances.
        """
        rows, variance = self.rows, self.posterior.variance
        first = self.variance.shape[1] - self.design.levels
        steps = np.eye(self.regression.terms, rows.dense.shape[1], first)
        sums = np.dstack(
            [self.kernel.predict(rows._replace(dense=rows.dense + x))[1].T for x in steps]
        )
        own = np.einsum("jaa->ja", self.kernel.moments()[2])
        cov = (sums - variance[..., None] - own[:, None]) / 2
        return np.asarray(cov * (self.normals.variance / variance)[..., None])

    def renewed(self, share: float = 1.0) -> Normals:
        """Takes each cell's stand-in out of the posterior, and goes a share of the way there."""
        (mean, variance), (centre, spread), chances = self.posterior, self.normals, self.chances
        weight = chances.curvature / (1 - spread * chances.curvature)
        pull = weight * centre + chances.slope * (1 + weight * spread)
        precision = share * (1 / variance - weight).clip(min=0) + (1 - share) / spread
        return Normals(
            (share * (mean / variance - pull) + (1 - share) * centre / spread) / precision,
            1 / precision,
        )

    def under(self, normals: Normals, hidden: Flags | bool = False) -> "Cavities":
        """Returns the same cells with these cavities, and with some of them missing."""
        cells = self.cells
        scale = np.where(hidden, 0, np.sign(cells.scale)) / np.sqrt(1 + normals.variance)
        limit, scale = map(np.ascontiguousarray, (scale * (normals.mean - cells.under()), scale))
        return replace(self, cells=replace(cells, limit=limit, scale=scale))

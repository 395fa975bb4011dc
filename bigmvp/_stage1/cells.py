"""What a family of outcomes must tell of its cells, which are one outcome each at one site.

A cell's latent value has the mean x'b and the variance 1 + x'Hx, where N(b, H) is the posterior of
its outcome's coefficients. Under EP it is the cavity, which leaves that cell out. What was observed
says that a standard normal error lay between `lower` and `limit`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from .._base import Flags, Floats, Positions, Signs, Singles
from .intervals import approximate_quantile, approximate_score
from .regression import Regression

_OUTCOMES_AT_ONCE, _CELLS_AT_ONCE = 1024, 2**23


def first_intercepts(sign: Signs) -> Floats:
    """Returns about Φ⁻¹ of each outcome's prevalence, from which its fit starts."""
    balance = np.sign(sign).sum(axis=1)
    return approximate_quantile(0.5 + balance / (2 * np.count_nonzero(sign, axis=1) + 2))


class Solution(NamedTuple):
    """What a family's regressions give: the fields of `Margins` that have these names."""

    coef: Floats
    cov: Floats
    cells: "Cells"
    converged: Flags


@dataclass(frozen=True, eq=False)
class Cells(ABC):
    """The cells of q outcomes at n sites. Each family is a subclass.

    An outcome with m cutpoints has m + 1 classes, and its first cutpoint is 0. So a binary outcome
    has m = 1. The methods work on all the cells: `take` a batch first to bound their memory.
    """

    limit: Floats  # (q, n): r x'b / sqrt(1 + x'Hx), with r = −1 if absent and else 1; 0 if missing
    scale: Floats  # (q, n): r / sqrt(1 + x'Hx); 0 if missing

    shows_depth_error: ClassVar[bool]  # whether the pairs' test needs `DepthGuard`

    @classmethod
    def first(cls, sign: Signs, columns: int) -> "Cells":
        """Returns the cells that the outcomes' frequencies alone predict, to start EP from."""
        side = np.sign(sign)
        return cls(side * first_intercepts(sign)[:, None], side.astype(float))

    @classmethod
    @abstractmethod
    def fit(
        cls, sign: Signs, regression: Regression, tolerance: float, max_steps: int, threads: int
    ) -> Solution:
        """Fits each outcome: by EP to `tolerance` posterior sds, or by Laplace's method at 0."""

    def take(self, outcomes: Any) -> Self:
        return replace(self, limit=self.limit[outcomes], scale=self.scale[outcomes])

    def at_sites(self, sites: Positions) -> Self:
        return replace(self, limit=self.limit.take(sites, 1), scale=self.scale.take(sites, 1))

    def at_mode(self) -> Self:
        """Returns Laplace's cells with H = 0, where the residuals balance. With H they overstate a
        rare outcome's chances, which two such outcomes would share as a correlation."""
        limit = self.limit / np.where(self.scale, np.abs(self.scale), 1)
        return replace(self, limit=limit, scale=np.sign(self.scale))

    def batches(self) -> list[slice]:
        """Splits the outcomes into runs, short enough that arrays of their cells stay small."""
        outcomes, sites = self.limit.shape
        step = min(_OUTCOMES_AT_ONCE, max(_CELLS_AT_ONCE // (sites * self.cut_count), 16))
        return [slice(at, at + step) for at in range(0, outcomes, step)]

    @property
    @abstractmethod
    def sign(self) -> Signs:
        """What was observed, as (q, n): −1 if absent, 0 if missing, and else the class's number."""

    @property
    @abstractmethod
    def lower(self) -> Floats | None:
        """The other end of each cell's interval, as (q, n). None means that all are −inf."""

    @cached_property
    def presences(self) -> Positions:
        return np.asarray((self.scale > 0).sum(axis=1))

    def best_split(self) -> tuple[Positions, Positions]:
        """Finds the cutpoint that parts each outcome's cells most evenly, and how many of them are
        on its smaller side."""
        sign = self.sign
        above = np.array([(sign > c).sum(axis=1) for c in range(self.cut_count)])
        fewer = np.minimum(above, np.count_nonzero(sign, axis=1) - above)
        return fewer.argmax(axis=0), fewer.max(axis=0)

    @abstractmethod
    def balance(self) -> Positions:
        """Counts the sites on each outcome's rarer side, to choose those that vary most."""

    @abstractmethod
    def separated(self, coef: Floats, design: Floats) -> Flags:
        """Tells whether each outcome's fitted direction puts every site in the right class."""

    @abstractmethod
    def passing(self) -> Floats:
        """Returns Φ⁻¹ of the chance that each cell had of passing each cutpoint, as (m, q, n)."""

    @abstractmethod
    def residuals(self) -> tuple[Floats, Floats]:
        """Returns each cell's score, ∂ log P(y) / ∂ x'b, and the variance of that over y."""

    def rough_scores(self) -> Singles:
        """Returns about the scores of `residuals`, quickly and without SciPy."""
        scale = self.scale.astype(np.float32)
        return scale * approximate_score(self.lower, self.limit)

    @abstractmethod
    def score_form(self) -> list[Floats]:
        """Gives each score's distribution as csrc/stage2/independence.h reads it, in 2m + 1 arrays:
        the chances of all but the likeliest class, their scores less its own, and the one seen."""

    @abstractmethod
    def rank_residuals(self) -> Floats:
        """Returns about P(a lower class) − P(a higher class) for each cell, without SciPy."""

    @abstractmethod
    def error_quantiles(self, log_share: Floats) -> Floats:
        """Returns the standard normal errors that lie so far through each cell's chance."""

    @cached_property
    def information(self) -> Floats:
        """The variance of each outcome's scores, averaged over the sites. A small correlation's
        precision is about n times the product of its two outcomes'."""
        return np.concatenate([self.take(x)._variances().mean(axis=1) for x in self.batches()])

    def _variances(self) -> Floats:
        return self.residuals()[1]

    @cached_property
    def rank(self) -> Positions:
        """Each outcome's place in the order from the most predictable cells to the least."""
        return np.argsort(np.argsort(self._unpredictability(), kind="stable"))

    def _unpredictability(self) -> Floats:
        return self.information

    # A family that learns its cutpoints overrides the rest, which is right for one known to be 0.

    @property
    def cuts(self) -> Any:
        """The learned cutpoints, as the kernels and the store read them."""
        return None

    @property
    def cut_count(self) -> int:
        return 1

    def for_terms(self, terms: int) -> Self:
        """Returns these cells as the kernels take them beside a design with so many terms."""
        return self

    def cutpoints(self) -> Floats:
        """Returns their means and sds, as (2, q, m), with NaN past an outcome's last class."""
        return np.zeros((2, len(self.limit), 1))

    def under(self) -> Floats | float:
        """Returns the cutpoint that each cell's limit is measured from."""
        return 0.0

    def cov_passed_on(self) -> Floats | float:
        """Returns what the cutpoints' uncertainty adds to the coefficients' covariances."""
        return 0.0

    def variance_passed_on(self, x: Floats) -> Floats | float:
        """Returns what it adds to the variance of x'β, as (sites, q)."""
        return 0.0

    def joint_cov(self, cov: Floats) -> Floats:
        """Extends the coefficients' whole covariances to the learned cutpoints, which come last."""
        return cov

    def passing_at(self, x: Floats, limit: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Turns the (sites, q) limits and scales of a presence at new sites into the (m, sites, q)
        ones of passing each cutpoint."""
        return limit[None], scale[None]

    def classifier(self, rng: np.random.Generator) -> Callable[[Floats, Floats], Any]:
        """Draws the cutpoints, and returns the function from x and latent values to classes."""
        return lambda x, latent: latent > 0

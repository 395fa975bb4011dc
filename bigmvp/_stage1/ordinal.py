"""The ordinal family: the class is the number of learned cutpoints that the latent value passes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._base import Flags, Floats, Positions, Signs
from .._native import core, runtime
from .cells import Cells, Solution, first_intercepts
from .intervals import approximate_quantile, approximate_tail, class_residuals, descending, mirrored
from .mixed import Propagation
from .mixed_design import MixedDesign
from .regression import Regression

_SUREST = 20.0  # as a limit


def is_ordinal(sign: Signs) -> bool:
    """Tells whether any outcome has more than two classes."""
    return bool(sign.max(initial=0) > 1)


class Cutpoints(NamedTuple):
    """The cutpoints' posterior N(at, cov), as in `mvp_cutpoints`. Kernels update it in place."""

    sign: Signs  # (q, n)
    at: Floats  # (q, m): the first is 0, and those past an outcome's last class are infinite
    cov: Floats  # (q, m, m), with zeros for those
    slopes: Floats  # (q, m, p): how the coefficients' means follow each cutpoint

    @classmethod
    def first(cls, sign: Signs, columns: int) -> "Cutpoints":
        """Guesses them from the classes' frequencies."""
        above = np.column_stack([(sign > c).sum(axis=1) for c in range(sign.max())])
        limits = approximate_quantile((above + 0.5) / (np.count_nonzero(sign, axis=1)[:, None] + 1))
        gaps = (-np.diff(limits, axis=1)).clip(min=0.01)
        at = np.pad(np.where(above[:, 1:] > 0, gaps.cumsum(axis=1), np.inf), [(0, 0), (1, 0)])
        cov, slopes = (np.zeros((*at.shape, x)) for x in (at.shape[1], columns))
        return cls(np.ascontiguousarray(sign), np.ascontiguousarray(at), cov, slopes)


@dataclass(frozen=True, eq=False)
class OrdinalCells(Cells):
    """Cells whose chance is Φ(limit) − Φ(lower). They take the cutpoints as known.

    In every class but the lowest, the limit has x'b less the cutpoint below the class. The score is
    scale · (φ(limit) − φ(lower)) / (Φ(limit) − Φ(lower)).
    """

    learned: Cutpoints

    shows_depth_error = True

    @classmethod
    def first(cls, sign: Signs, columns: int) -> Self:
        side = np.sign(sign)
        limit = side * first_intercepts(sign)[:, None]
        cells = cls(limit, side.astype(float), Cutpoints.first(sign, columns))
        limit -= cells.under()
        return cells

    @classmethod
    def fit(
        cls, sign: Signs, regression: Regression, tolerance: float, max_steps: int, threads: int
    ) -> Solution:
        marginals = "ep" if tolerance else "laplace"
        solver = OrdinalSolver(sign, regression, marginals, max_steps, threads)
        return solver.solve(regression, tolerance)

    def take(self, outcomes: Any) -> Self:
        """Returns those outcomes' cells, with a copy of their cutpoints for kernels to update."""
        sign, *rest = (x[outcomes] for x in self.cuts)
        return replace(super().take(outcomes), learned=Cutpoints(sign, *(x.copy() for x in rest)))

    def at_sites(self, sites: Positions) -> Self:
        cuts = self.cuts._replace(sign=self.sign.take(sites, axis=1))
        return replace(super().at_sites(sites), learned=cuts)

    @property
    def sign(self) -> Signs:
        return self.cuts.sign

    @cached_property
    def lower(self) -> Floats:
        at, lower = self.cuts.at, np.empty(self.limit.shape)
        widths = np.full((len(at), at.shape[1] + 1), np.inf)
        np.subtract(at[:, 1:], at[:, :-1], out=widths[:, 1:-1], where=np.isfinite(at[:, 1:]))
        for some in self.batches():
            own = np.take_along_axis(widths[some], self.sign[some].clip(min=0), axis=1)
            lower[some] = self.limit[some] - own * _shrinkage(self.scale[some])
        return lower

    def balance(self) -> Positions:
        return self.best_split()[1]

    def separated(self, coef: Floats, design: Floats) -> Flags:
        mean = np.einsum("ja,ai->ji", coef, design)
        sign, found = self.sign, np.ones(len(mean), bool)
        for c in range(self.cut_count):
            top = mean.max(axis=1, where=(sign != 0) & (sign <= c), initial=-np.inf)
            found &= top < mean.min(axis=1, where=sign > c, initial=np.inf)
        return found

    def passing(self) -> Floats:
        beyond = self.cuts.at.T[:, :, None] - self.under()
        return np.asarray(self.limit * np.sign(self.scale) - beyond * _shrinkage(self.scale))

    def by_class(self) -> tuple[Floats, Floats]:
        """Returns the chance and the score that each class would have had, as (m + 1, q, n)."""
        chances, errors = class_residuals(self.passing().clip(max=_SUREST))
        return chances, errors * np.abs(self.scale)

    def residuals(self) -> tuple[Floats, Floats]:
        chances, scores = self.by_class()
        seen = np.take_along_axis(scores, self.sign.clip(min=0)[None], axis=0)
        return seen[0], (chances * scores**2).sum(axis=0)

    def score_form(self) -> list[Floats]:
        chances, scores = self.by_class()
        likeliest = chances.argmax(axis=0)[None]
        rest = (likeliest + np.arange(1, len(chances))[:, None, None]) % len(chances)
        chance = np.take_along_axis(chances, rest, axis=0)
        jump = np.take_along_axis(scores, rest, 0) - np.take_along_axis(scores, likeliest, 0)
        seen = np.take_along_axis(scores, self.sign.clip(min=0)[None], axis=0)
        return [*chance, *(jump * (chance > 0)), *seen]

    def rank_residuals(self) -> Floats:
        beyond = approximate_tail(self.limit) - approximate_tail(-self.lower)
        return np.asarray(np.sign(self.scale) * beyond)

    def error_quantiles(self, log_share: Floats) -> Floats:
        from scipy.special import log_ndtr, ndtri_exp

        far, near, turned = mirrored(self.lower, self.limit)
        parts = log_ndtr(near) + log_share, log_ndtr(far) + np.log(-np.expm1(log_share))
        return np.asarray(np.where(turned, -1, 1) * ndtri_exp(np.logaddexp(*parts)))

    @property
    def cuts(self) -> Cutpoints:
        return self.learned

    @property
    def cut_count(self) -> int:
        return int(self.cuts.at.shape[1])

    def for_terms(self, terms: int) -> Self:
        slopes = np.zeros((*self.cuts.at.shape, terms))
        return replace(self, learned=self.cuts._replace(slopes=slopes))

    def cutpoints(self) -> Floats:
        sd = np.sqrt(np.diagonal(self.cuts.cov, axis1=1, axis2=2))
        return np.where(np.isfinite(self.cuts.at), [self.cuts.at, sd], np.nan)

    def under(self) -> Floats:
        return np.take_along_axis(self.cuts.at, self.sign.clip(min=1) - 1, axis=1)

    def cov_passed_on(self) -> Floats:
        return np.asarray(self.cuts.slopes.swapaxes(1, 2) @ self.cuts.cov @ self.cuts.slopes)

    def variance_passed_on(self, x: Floats) -> Floats:
        follows = x @ self.cuts.slopes.swapaxes(1, 2)
        return np.asarray(((follows @ self.cuts.cov) * follows).sum(axis=2).T)

    def joint_cov(self, cov: Floats) -> Floats:
        crossed = self.cuts.cov @ self.cuts.slopes
        return np.block([[cov, crossed.swapaxes(1, 2)], [crossed, self.cuts.cov]])

    def passing_at(self, x: Floats, limit: Floats, scale: Floats) -> tuple[Floats, Floats]:
        """Uses, for each cutpoint c, var(x'β − c) = var(x'β) + var(c) − 2 cov(x'β, c)."""
        _, at, cov, slopes = self.cuts
        crossed = (cov @ slopes @ x.T).transpose(1, 2, 0)
        added = np.diagonal(cov, axis1=1, axis2=2).T[:, None] - 2 * crossed
        scales = 1 / np.sqrt((scale**-2 + added).clip(min=1))
        return descending((limit / scale - at.T[:, None]) * scales), scales

    def classifier(self, rng: np.random.Generator) -> Callable[[Floats, Floats], Any]:
        _, at, cov, slopes = self.cuts
        values, axes = np.linalg.eigh(cov)
        noise = np.sqrt(values.clip(min=0)) * rng.standard_normal(at.shape)
        away = np.einsum("jcd,jd->jc", axes, noise) * (at > 0)
        coef_shift = np.einsum("jc,jca->ja", away, slopes)

        def classes(x: Floats, latent: Floats) -> Any:
            latent = latent + x @ coef_shift.T
            return sum(latent > cut for cut in np.maximum.accumulate(at + away, axis=1).T)

        return classes


def _shrinkage(scale: Floats) -> Floats:
    """Returns 1 / sqrt(1 + x'Hx), or 1 for a missing cell."""
    return np.asarray(np.abs(scale) + (scale == 0))


class OrdinalSolver:
    """Fits ordinal outcomes under one prior after another, each time going on from the last."""

    def __init__(
        self, sign: Signs, start: Regression, marginals: str, max_steps: int, threads: int
    ) -> None:
        self._cuts = Cutpoints.first(sign, start.terms)
        self._coef = np.outer(first_intercepts(sign), start.triangle[0])
        self._by_ep, self._max_steps, self._threads = marginals == "ep", max_steps, threads
        self._ep: Propagation | None = None

    def solve(self, regression: Regression, tolerance: float) -> Solution:
        """Fits them under this prior. `tolerance` is EP's, in posterior sds."""
        if self._ep is None:
            found = self._modes(regression)
            if not self._by_ep:
                return found
            self._ep = Propagation.from_cells(found.cells, self._threads)
        outcomes, sites = self._cuts.sign.shape
        design = MixedDesign.without_terms(sites)
        rows = design.with_fixed(design.at_training, regression.design.T, np.empty(0))
        moments = self._ep.advance(
            design, rows, regression, np.empty((outcomes, 0)), tolerance, self._max_steps
        )
        return Solution(moments.coef, moments.cov, self._ep.cells, moments.error <= tolerance)

    def _modes(self, regression: Regression) -> Solution:
        model = regression.for_kernels
        cov, limit, scale, converged = core.ordinal_margins(
            runtime.variant(), self._cuts, *model, self._coef, self._max_steps, self._threads
        )
        cells = OrdinalCells(limit, scale, self._cuts)
        return Solution(self._coef.copy(), cov + cells.cov_passed_on(), cells, converged)

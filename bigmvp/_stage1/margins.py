"""Stage 1: each outcome's probit regression."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Flags, Floats, Positions, Signs
from .._native import core, runtime
from .cutpoints import Cutpoints, first_intercepts, is_ordinal
from .effects import EffectsPosterior, RandomEffects
from .intervals import class_residuals
from .ordinal import OrdinalSolver
from .regression import Regression

MARGINALS = ("laplace", "ep")
MAX_NEWTON_STEPS = 300
NOT_CONVERGED = "not converged"

_EP_TOLERANCE = 1e-5
_OUTCOMES_AT_ONCE, _CELLS_AT_ONCE = 1024, 2**23
_SUREST = 20.0  # as a limit


@dataclass(frozen=True, eq=False)
class Margins:
    """Each outcome's posterior N(coef, cov), which is the paper's N(b_j, H_j), and its cells.

    `coef` and `cov` are in the coordinates of `regression`. Under EP, a cell's b and H are those of
    its cavity, which leaves the cell out.

    With cutpoints a cell's chance is Φ(limit) − Φ(lower). Every class but the lowest has r = 1, and
    x'b less the cutpoint below it. The cells take the cutpoints as known, and `cov` does not.
    """

    regression: Regression
    coef: Floats  # (q, p)
    cov: Floats  # (q, p, p)
    limit: Floats  # (q, n): r x'b / sqrt(1 + x'Hx) with r = 2y − 1, or 0 if y is missing
    scale: Floats  # (q, n): r / sqrt(1 + x'Hx), or 0 if y is missing
    converged: Flags  # (q,)
    effects: RandomEffects | None = None  # with them, x'b and x'Hx take in the random terms
    cuts: Cutpoints | None = None  # if any outcome has more than two classes

    @cached_property
    def lower(self) -> Floats | None:
        """(q, n), with −inf for a half-line. None if all the cells are half-lines."""
        if self.cuts is None:
            return None
        lower = np.empty(self.limit.shape)
        for some in self.batches():
            shrink = np.abs(self.scale[some]) + (self.scale[some] == 0)
            lower[some] = self.limit[some] - self.cuts.widths(some) * shrink
        return lower

    @property
    def random(self) -> RandomEffects:
        """For a fit that is known to have them."""
        assert self.effects is not None
        return self.effects

    def posterior(self, outcomes: Any, threads: int | None) -> EffectsPosterior:
        """Of the random effects and the coefficients together."""
        cells = self.limit, self.scale, self.cuts
        return EffectsPosterior(self.random, self.regression, cells, outcomes, threads)

    def at_sites(self, sites: Positions) -> "Margins":
        """For stage 2 on those sites alone."""
        limit, scale = (x.take(sites, axis=1) for x in (self.limit, self.scale))
        regression = replace(self.regression, design=self.regression.design[:, sites])
        cuts = self.cuts and self.cuts.at_sites(sites)
        return replace(
            self, regression=regression, limit=limit, scale=scale, effects=None, cuts=cuts
        )

    @cached_property
    def rank(self) -> Positions:
        """Each outcome's place in the order from the most foreseeable cells to the least."""
        unforeseen = self.information if self.cuts else -self.limit.sum(axis=1)
        return np.argsort(np.argsort(unforeseen, kind="stable"))

    @cached_property
    def presences(self) -> Positions:
        return np.asarray((self.scale > 0).sum(axis=1))

    @property
    def prevalence(self) -> Floats:
        """Among the sites where each outcome was observed."""
        return np.asarray(self.presences / np.count_nonzero(self.scale, axis=1).clip(min=1))

    @property
    def sign(self) -> Signs:
        return (self.scale > 0).view(np.int8) - (self.scale < 0).view(np.int8)

    @property
    def cut_count(self) -> int:
        """The most cutpoints that an outcome has."""
        return int(self.cuts.at.shape[1]) if self.cuts else 1

    @property
    def class_signs(self) -> Signs:
        """As `sign`, with each higher class's number."""
        return self.cuts.sign if self.cuts else self.sign

    def best_split(self) -> tuple[Positions, Positions]:
        """For each outcome, the cutpoint that parts its cells most evenly, and how many are on the
        smaller side."""
        sign = self.class_signs
        above = np.array([(sign > c).sum(axis=1) for c in range(self.cut_count)])
        fewer = np.minimum(above, np.count_nonzero(sign, axis=1) - above)
        return fewer.argmax(axis=0), fewer.max(axis=0)

    def passing(self, outcomes: Any) -> Floats:
        """(cutpoints, outcomes, n): Φ⁻¹ of the chance that each cell had of passing each."""
        scale = self.scale[outcomes]
        first = self.limit[outcomes] * np.sign(scale)
        if self.cuts is None:
            return np.asarray(first[None])
        beyond = self.cuts.at[outcomes].T[:, :, None] - self.cuts.under(outcomes)
        return np.asarray(first - beyond * (np.abs(scale) + (scale == 0)))

    def by_class(self, outcomes: Any) -> tuple[Floats, Floats]:
        """(classes, outcomes, n): the chance that each class had, and its residual."""
        chances, errors = class_residuals(self.passing(outcomes).clip(max=_SUREST))
        return chances, errors * np.abs(self.scale[outcomes])

    @cached_property
    def information(self) -> Floats:
        """For each outcome, the mean squared residual that its cells lead one to expect.

        What a pair tells of a small correlation is about n times the product of its two.
        """
        from scipy.special import ndtr

        found = np.empty(len(self.coef))
        for some in self.batches():
            if self.cuts:
                found[some] = self.residuals(some)[1].mean(axis=1)
                continue
            limit = np.abs(self.limit[some]).clip(max=20)
            tail, squared = ndtr(-limit), self.scale[some] ** 2 * np.exp(-(limit**2)) / (2 * np.pi)
            found[some] = (squared / (tail * (1 - tail))).mean(axis=1)
        return found

    def residuals(self, outcomes: Any) -> tuple[Floats, Floats]:
        """The slope of each cell's log chance in its latent mean, and that slope's variance."""
        from scipy.special import ndtr

        if self.cuts:
            chances, slopes = self.by_class(outcomes)
            own = np.take_along_axis(slopes, self.cuts.sign[outcomes].clip(min=0)[None], axis=0)
            return own[0], (chances * slopes**2).sum(axis=0)
        limit, scale = self.limit[outcomes].clip(-20, 20), self.scale[outcomes]
        density, chance = np.exp(-(limit**2) / 2) / np.sqrt(2 * np.pi), ndtr(-np.abs(limit))
        slope = scale * density / np.where(limit < 0, chance, 1 - chance)
        return slope, (scale * density) ** 2 / (chance * (1 - chance))

    def batches(self) -> list[slice]:
        """Runs of outcomes, short enough that arrays of their cells stay small."""
        outcomes, sites = self.limit.shape
        step = min(_OUTCOMES_AT_ONCE, max(_CELLS_AT_ONCE // (sites * self.cut_count), 16))
        return [slice(at, at + step) for at in range(0, outcomes, step)]

    def _separates(self, outcomes: slice) -> Flags:
        """A fit that is on the right side at every site is itself a separating plane."""
        coef, scale, design = self.coef[outcomes], self.scale[outcomes], self.regression.design
        worst = self.limit[outcomes].argmin(axis=1)  # that cell alone clears nearly every outcome
        found = np.einsum("ja,aj->j", coef, design[:, worst]) * scale[range(len(coef)), worst] >= 0
        coef, scale = coef[found], scale[found]
        side = np.einsum("ja,ai->ji", coef, design) * scale
        found[found] = np.min(side, axis=1, where=scale != 0, initial=np.inf) > 0
        return np.asarray(found)

    def _separates_classes(self, outcomes: slice) -> Flags:
        """Whether each class lies wholly above those before it, along the fitted direction."""
        mean = np.einsum("ja,ai->ji", self.coef[outcomes], self.regression.design)
        sign, found = self.class_signs[outcomes], np.ones(len(mean), bool)
        for c in range(self.cut_count):
            top = mean.max(axis=1, where=(sign != 0) & (sign <= c), initial=-np.inf)
            found &= top < mean.min(axis=1, where=sign > c, initial=np.inf)
        return found

    @cached_property
    def notes(self) -> list[str]:
        """For each outcome, why the data alone do not pin it down, or an empty string."""
        present, absent = self.presences > 0, self.scale.min(axis=1) < 0
        if self.cuts:  # classes above the lowest tell as much as absences would
            absent |= self.best_split()[1] > 0
        separates = self._separates_classes if self.cuts else self._separates
        separated = np.concatenate([*map(separates, self.batches())])
        conditions = {
            NOT_CONVERGED: ~self.converged,
            "all missing": ~present & ~absent,
            "never seen": ~present,
            "always seen": ~absent,
            "separated": separated,
        }
        notes: list[str] = np.select(list(conditions.values()), list(conditions), "").tolist()
        return notes


def at_mode(limit: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """Laplace's cells at the mode, where the residuals balance. Its predictions overstate a rare
    outcome's chances, which two such outcomes would share as a correlation."""
    return limit / np.where(scale, np.abs(scale), 1), np.sign(scale)


def fit_margins(
    sign: Signs, regression: Regression, threads: int, marginals: str = "laplace"
) -> Margins:
    if is_ordinal(sign):
        solver = OrdinalSolver(sign, regression, marginals, MAX_NEWTON_STEPS, threads)
        return Margins(regression, *solver.solve(regression, _EP_TOLERANCE), cuts=solver.cuts)
    coef = np.outer(first_intercepts(sign), regression.triangle[0])
    limit, scale = np.empty(sign.shape), np.empty(sign.shape)
    cov, converged = core.margins(
        runtime.variant(),
        sign,
        regression.design,
        np.atleast_2d(regression.mean),
        regression.precision,
        coef,
        limit,
        scale,
        _EP_TOLERANCE if marginals == "ep" else 0,
        MAX_NEWTON_STEPS,
        threads,
    )
    return Margins(regression, coef, cov, limit, scale, converged)

"""What a fit has learned of its random terms.

Outcome j's effects in term b are N(m_b, τ²_jb), and the m_b that all outcomes share are N(0, κ²_b).
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base import Floats
from .._data import Field, Rows
from .cells import Cells
from .mixed_design import KernelRows, MixedDesign
from .regression import Regression


@dataclass(frozen=True)
class RandomEffects:
    design: MixedDesign
    log_variance: Floats  # (q, terms): log τ²
    log_variance_sd: Floats  # its posterior sd
    shared: Floats  # (effects,): m
    shared_error: Floats  # (effects,): its posterior variance
    shared_variance: Floats  # (terms,): κ²
    shared_coef_cov: Floats  # (p, p): what the error in m adds to every outcome's coefficients

    @property
    def total_variance(self) -> Floats:
        """The variance τ² + κ² of an outcome's own and shared effects together, as (q, terms)."""
        return np.asarray(np.exp(self.log_variance) + self.shared_variance)

    @property
    def log_shared_variance_sd(self) -> Floats:
        """Each term's posterior sd of log κ², taken as at most 1 where the data say little."""
        learned = 1 - self.shared_error / self.shared_variance[self.design.term_of].clip(min=1e-300)
        information = [(learned[part] ** 2).sum() / 2 for part in self.design.parts]
        return np.asarray(1 / np.sqrt(np.maximum(information, 1)))

    def own_variance(self, outcomes: Any = slice(None)) -> Floats:
        """Returns each effect's prior variance τ², as (outcomes, effects)."""
        return np.asarray(np.exp(self.log_variance[outcomes])[:, self.design.term_of])

    def unknown_share(self, rows: KernelRows) -> Floats:
        """Returns the share of each term's variance that its effects leave open, as (sites, terms).

        For a field, that grows from 0 among the training places to all of it far from them.
        """
        design = self.design
        shares = np.zeros((len(rows.offset), len(design.terms)))
        shares[:, : design.groupings] = (rows.level < 0) * rows.value**2
        for term in range(design.groupings, len(design.terms)):
            if isinstance(design.terms[term], Field):
                here, trained = (
                    (design.columns_of(term, x) ** 2).sum(axis=1)
                    for x in (rows, design.at_training)
                )
                faded = 1 - here / max(trained.min(), 1e-300)
                shares[:, term] = trained.mean() * faded.clip(min=0)
        return shares

    def shared_error_at(self, rows: KernelRows) -> Floats:
        """Returns the shared effects' variance at each site, which is large at an unseen level."""
        squared = rows._replace(dense=rows.dense**2, value=rows.value**2)
        return self.design.times(squared, self.shared_error)


class EffectsPosterior:
    """The joint posterior of some outcomes' effects and coefficients, rebuilt from their cells."""

    def __init__(
        self,
        effects: RandomEffects,
        regression: Regression,
        cells: Cells,
        outcomes: Any,
        threads: int | None,
    ) -> None:
        design = effects.design
        self._effects, self._basis = effects, regression.basis
        self._total = effects.total_variance[outcomes]
        regression = regression.take(outcomes)
        rows = design.with_fixed(design.at_training, regression.design.T, effects.shared)
        self.variance = effects.own_variance(outcomes)
        self._cells = cells.take(outcomes)
        self._kernel = design.kernel(rows, regression, self.variance, self._cells, threads)

    def moments(self) -> tuple[Floats, Floats]:
        """Returns the means of the own effects and coefficients, and the effects' variances."""
        return self._kernel.moments()[:2]

    def of_term(self, term: int) -> tuple[Floats, Floats]:
        """Returns the means and variances of a term's own plus shared effects: (levels, outcomes),
        or for a field or a smooth (sites, outcomes)."""
        effects, design = self._effects, self._effects.design
        part, at = design.parts[term], design.at_training
        if term < design.groupings:
            mean, variance = (x[:, part] for x in self.moments())
            return (mean + effects.shared[part]).T, (variance + effects.shared_error[part]).T
        alone = KernelRows(
            at.dense * (design.term_of[design.levels :] == term),
            np.full_like(at.level, -1),
            at.value,
            np.zeros_like(at.offset),
        )
        nothing = np.zeros((len(at.offset), len(self._basis)))
        mean, variance = self._kernel.predict(design.with_fixed(alone, nothing, effects.shared))
        return mean, variance + effects.shared_error_at(alone)[:, None]

    def latent(self, rows: Rows) -> tuple[Floats, Floats]:
        """Returns each cell's latent mean and its variance, to which unknown effects add theirs."""
        effects, at = self._effects, self._effects.design.at(rows)
        mean, variance = self._kernel.predict(
            effects.design.with_fixed(at, rows.matrix @ self._basis, effects.shared)
        )
        variance += effects.unknown_share(at) @ self._total.T + effects.shared_error_at(at)[:, None]
        variance += self._cells.variance_passed_on(rows.matrix @ self._basis)
        return mean, variance

    def contrast_variance(self, one: Rows, other: Rows) -> Floats:
        """Returns the variance of the latent means' difference, at unknown groups and places."""
        effects, design = self._effects, self._effects.design
        a, b = (
            design.with_fixed(design.at(x), x.matrix @ self._basis, effects.shared)
            for x in (one, other)
        )
        step = a._replace(dense=a.dense - b.dense)
        fixed = step.dense[:, len(design.term_of) - design.levels :][:, : len(self._basis)]
        shared = effects.shared_error_at(step) + ((fixed @ effects.shared_coef_cov) * fixed).sum(1)
        passed_on = self._cells.variance_passed_on(fixed)
        return np.asarray(self._kernel.predict(step)[1] + shared[:, None] + passed_on)

    def draws(self, count: int, rng: np.random.Generator, errors: Floats | None = None) -> Floats:
        """Draws (count, outcomes, effects + p), given the cutpoints and the shared effects, and
        perhaps the coefficients' (count, outcomes, p) `errors` from their means."""
        outcomes, size = self.variance.shape
        drawn = rng.standard_normal((count, outcomes, size + len(self._basis)))
        if errors is not None:  # the coefficients come last in the precision's Cholesky factor
            root = np.linalg.cholesky(np.linalg.inv(self._kernel.moments()[2]))
            drawn[..., size:] = np.einsum("jab,dja->djb", root, errors)
        self._kernel.draw(drawn)
        drawn[..., :size] += self._effects.shared
        return drawn

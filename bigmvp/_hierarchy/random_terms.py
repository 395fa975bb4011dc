"""Stage 1 of a formula with random terms, with all its priors learned.

Propagation and the priors take turns until neither moves. The coefficients' prior is then learned
as in a plain fit, and the rest settles again under it.
"""

from dataclasses import replace
from itertools import product

import numpy as np

from .._base import Floats, caution, check_memory, one_blas_thread, progress_bar
from .._data import Data
from .._native import core
from .._stage1 import (
    MAX_NEWTON_STEPS,
    FieldBasis,
    Margins,
    MixedDesign,
    MixedMoments,
    Posteriors,
    Propagation,
    RandomEffects,
    Regression,
    family_of,
    most_columns,
    precision_of,
)
from .coef.prior import CoefPrior, Known, Task, pooled_start
from .hyper import Hyper
from .pooling import LEAST_TO_POOL
from .shared_effects import SharedEffects, SiteNoise
from .variances import Evidence, ShapeSearch, Variances

_MOST_ROUNDS = 80
_QUIET_ROUNDS = 2  # of propagation alone, at the start
_NOISE_ROUNDS = (0, 3, 8, 20)  # at which the sites' shared noise is judged again
_RENEWAL_STEPS = 2  # of propagation, each time that the coefficients' prior has moved
_COARSE, _SETTLED = 0.03, 0.01  # steps, in posterior sds
_EP_TOLERANCE, _PROBE_TOLERANCE = 1e-5, 3e-3
_LEAST_CAPTURED = 0.6  # of a field's variance, by its columns
_MOST_LOST = 0.1  # of latent variance, for the median outcome


def fit_random_terms(prior: CoefPrior, task: Task) -> tuple[Margins, Hyper]:
    data, traits, _, _, threads, progress = task
    with one_blas_thread():
        if prior.unpooled:
            learner = _Learner(data, pooled_start(data.matrix), threads, progress)
            found = learner.settle(_COARSE, traits.scaled(slice(None)))
            settled = prior.settle(task, Known(found, learner.renew))
        else:
            settled = prior.settle(task)
            learner = _Learner(data, settled.regression, threads, progress)
            learner.settle(_COARSE)
        learner.fix_shapes(settled.regression)
        learner.settle(_SETTLED)
        return settled.finish(learner.margins(), learner.shared)


class _Learner:
    def __init__(
        self, data: Data, regression: Regression, threads: int, progress: bool | None
    ) -> None:
        assert data.design.structure is not None
        design = MixedDesign.on(data.design.structure.random_terms, data.design.rows)
        outcomes, self._progress = len(data.sign), progress
        _check_room(design, data.sign.shape, len(data.design.terms), threads)
        self._pooled = bool(data.sign.any(axis=1).sum() >= LEAST_TO_POOL)
        self._regression = regression
        first = family_of(data.sign).first(data.sign, regression.terms)
        self._cells = Propagation.from_cells(first, threads)
        self._variances = [Variances.first(outcomes, self._pooled) for _ in design.terms]
        self._shapes = {design.groupings + at: ShapeSearch(x) for at, x in enumerate(design.bases)}
        self._take_design(design, [None] * len(design.terms))
        self._settled = True

    def settle(self, tolerance: float, traits: Floats | None = None) -> Posteriors:
        """Iterate until steps are this small. Given `traits`, EM learns the coefficients' prior."""
        with progress_bar(self._progress, "Random effects", _MOST_ROUNDS) as advance:
            for number in range(-_QUIET_ROUNDS * self._cells.fresh, _MOST_ROUNDS):
                moments = self._propagate(
                    self._cells, variance := self._variance(), tolerance / 10, 1
                )
                found = Posteriors(self._regression, moments.coef, moments.cov)
                size, change = np.inf, np.zeros(moments.coef.shape[1])
                if number in _NOISE_ROUNDS:
                    self._noise = SiteNoise.of(self._design, self._cells)
                if number >= 0:
                    size, change = self._step(moments, variance)
                if traits is not None:
                    self._regression = _pooled_prior(found, traits, change)
                advance(number >= 0)
                if self._settled_at(size, moments, tolerance):
                    advance(_MOST_ROUNDS - number - 1)
                    break
        self._settled = size < 10 * tolerance
        return found

    def renew(self, regression: Regression) -> Floats:
        """Take one round under this prior, and return the likelihoods' expansions."""
        self._regression, variance = regression, self._variance()
        moments = self._propagate(self._cells, variance, _COARSE, _RENEWAL_STEPS)
        self._step(moments, variance)
        return Posteriors(regression, moments.coef, moments.cov).expansions()

    def _settled_at(self, size: float, moments: MixedMoments, tolerance: float) -> bool:
        return bool(size < tolerance and np.median(moments.error) < 3 * tolerance)

    def fix_shapes(self, regression: Regression) -> None:
        """Builds the bases in the shapes that were learned, and goes on under this prior."""
        old, self._regression = self._design, regression
        if self._shapes:
            at_sites = [
                old.term_times(x, old.at_training, self._shared_mean())
                for x in range(len(old.terms))
            ]
            bases, self._shapes = [search.basis() for search in self._shapes.values()], {}
            self._take_design(replace(old, bases=bases), [*at_sites])

    def margins(self) -> Margins:
        if not self._settled:
            caution(
                "The variances of the random terms did not converge, so the results are rough. "
                "Leave out a term that nearly repeats another, or that has few levels.",
                kind="not converged",
            )
        moments = self._propagate(self._cells, self._variance(), _EP_TOLERANCE, MAX_NEWTON_STEPS)
        error, cov = self._variance_error(moments)
        effects = RandomEffects(
            self._design,
            np.ascontiguousarray(self._log_variance()),
            error,
            self._shared_mean(),
            np.concatenate([[], *(x.error for x in self.shared)]),
            np.array([x.variance for x in self.shared]),
            self._shared_coef_cov,
        )
        _warn_of_short_ranges(effects)
        cells, converged = self._cells.cells, moments.error <= _EP_TOLERANCE
        cov += self._shared_coef_cov
        return Margins(self._regression, moments.coef, cov, cells, converged, effects)

    @property
    def _shared_coef_cov(self) -> Floats:
        return sum((x.coef_cov for x in self.shared), np.zeros(self._regression.basis.shape))

    def _take_design(self, design: MixedDesign, shared: list[Floats | None]) -> None:
        fixed, self._design = self._regression.design.T, design
        self.shared = [SharedEffects(design, term, fixed, x) for term, x in enumerate(shared)]
        self._rows = design.with_fixed(design.at_training, fixed, self._shared_mean())

    def _log_variance(self) -> Floats:
        return (
            np.array([x.log_variance for x in self._variances])
            .reshape(-1, len(self._cells.weight))
            .T
        )

    def _shared_mean(self) -> Floats:
        return np.concatenate([[], *(x.mean for x in self.shared)])

    def _profile(self) -> Floats:
        profile = np.ones(len(self._design.term_of))
        for term, search in self._shapes.items():
            profile[self._design.parts[term]] = search.profile
        return profile

    def _variance(self, shift: Floats | float = 0.0) -> Floats:
        return np.asarray(
            np.exp(self._log_variance() + shift)[:, self._design.term_of] * self._profile()
        )

    def _propagate(
        self, cells: Propagation, variance: Floats, tolerance: float, steps: int
    ) -> MixedMoments:
        design = self._design
        offset = design.training.offset + design.times(design.at_training, self._shared_mean())
        return cells.advance(
            design, self._rows._replace(offset=offset), self._regression, variance, tolerance, steps
        )

    def _step(self, moments: MixedMoments, variance: Floats) -> tuple[float, Floats]:
        """Step all that is learned. Return the step's size, and the change to the coefficients."""
        evidence, profile = Evidence.of(moments, variance), self._profile()
        totals, sizes, change = (
            evidence.by_term(self._design.parts),
            [0.0],
            np.zeros(moments.coef.shape[1]),
        )
        for term, part in enumerate(self._design.parts):
            sizes.append(self._variances[term].step(*(x[:, term] for x in totals)))
            if self._pooled:
                own = moments.effects[:, part], moments.learned[:, part]
                size, asked = self.shared[term].step(
                    own, variance[:, part], profile[part], self._noise
                )
                sizes.append(size)
                change += asked
            if term in self._shapes:
                size, shift = self._shapes[term].step(Evidence(*(x[:, part] for x in evidence)))
                self._variances[term].shift(shift)
                sizes.append(size)
        return max(sizes), change

    def _variance_error(self, moments: MixedMoments) -> tuple[Floats, Floats]:
        """The posterior sd of each log τ², and the coefficients' covariance with that in it.

        Each term's variance is moved by about an sd both ways, and propagation follows it.
        """
        parts, cells = self._design.parts, self._cells
        information = Evidence.of(moments, self._variance()).by_term(parts).information
        prior = np.array(
            [1 / x.prior_variance(y) for x, y in zip(self._variances, information.T, strict=True)]
        )
        reach = (1 / np.sqrt(information + prior)).clip(max=1)
        curvature = np.zeros((*reach.shape, len(parts)))
        slopes, cov = np.zeros((*moments.coef.shape, len(parts))), moments.cov.copy()
        for term, side in product(range(len(parts)), (-1, 1)):
            step = side * reach[:, [term]]
            variance = self._variance(step * (np.arange(len(parts)) == term))
            moved = self._propagate(cells.probe(), variance, _PROBE_TOLERANCE, 20)
            curvature[..., term] -= Evidence.of(moved, variance).by_term(parts).gradient / (
                2 * step
            )
            slopes[..., term] += moved.coef / (2 * step)
            cov += (moved.cov - moments.cov) / 2
        values, axes = np.linalg.eigh((curvature + curvature.swapaxes(1, 2)) / 2)
        error = np.linalg.inv(
            axes * values.clip(min=0)[:, None] @ axes.swapaxes(1, 2) + np.diag(prior)
        )
        cov += slopes @ error @ slopes.swapaxes(1, 2)
        return np.sqrt(np.diagonal(error, axis1=1, axis2=2)), cov


def _pooled_prior(found: Posteriors, traits: Floats, change: Floats) -> Regression:
    """A step of EM, for the start of the chains. In these coordinates their default scale is the
    inverse of `pooled_start`'s precision."""
    predictors = np.column_stack([np.ones(len(traits)), traits])
    ridge = np.diag([0.0, *np.ones(traits.shape[1])])
    mean = predictors @ np.linalg.solve(
        predictors.T @ predictors + ridge, predictors.T @ found.coef
    )
    away, regression = found.coef - mean, found.regression
    scale = np.linalg.inv(np.eye(len(change)) - regression.design @ regression.design.T)
    cov = (scale + away.T @ away + found.cov.sum(axis=0)) / len(away)
    return replace(regression, mean=mean + change, precision=precision_of(np.linalg.cholesky(cov)))


def _check_room(design: MixedDesign, cells: tuple[int, ...], terms: int, threads: int) -> None:
    (outcomes, sites), effects = cells, len(design.term_of)
    columns = effects - design.levels + terms
    lanes = 7 * sites + 2 * (len(design.pattern.later) + (effects + terms) * (columns + 4))
    check_memory(
        8
        * (
            outcomes * (6 * sites + 8 * effects)
            + 2 * sites * columns
            + threads * core.WIDEST * lanes
        ),
        f"{effects:,} random effects for each of {outcomes:,} outcomes",
        "Use fewer outcomes or threads, or a smaller k.",
    )


def _warn_of_short_ranges(effects: RandomEffects) -> None:
    design = effects.design
    for at, basis in enumerate(design.bases, design.groupings):
        columns = design.columns_of(at, design.at_training)
        captured = 1 - design.missed[at]
        lost = (1 - captured) * np.median(effects.total_variance[:, at])
        if isinstance(basis, FieldBasis) and captured < _LEAST_CAPTURED and lost > _MOST_LOST:
            size, most = columns.shape[1], most_columns(len(columns))
            more = f"Give it k={min(3 * size, most)}, or add" if size < most else "Add"
            caution(
                f"The range of {basis.term.name} is {basis.ranges[0]:.3g}, and its {size} columns "
                f"hold only {captured:.0%} of so fine a field. The rest stays in the residuals, "
                f"and can pass for associations. {more} a grouping if the sites have one."
            )

"""Each site's log chance under the fit without it, from EP's cavities.

A cavity leaves its cell out of one outcome's posterior, but all that was learned and plugged in has
seen the site. If g is the gradient of a site's log chance in such parameters, and V their
covariance, leaving the site out moves them by −V g and so costs g'V g. The gradient is summed over
the outcomes first, since they share a site's noise. docs/method/comparing.md has the evidence.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Floats, one_blas_thread
from ..._stage1 import RandomEffects, change_coef, change_cov
from ..._state import Stage1State
from .cavities import Cavities

_NUMBERS_AT_ONCE, _LEAST_OUTCOMES = 2**21, 16
_INFLUENTIAL = 0.25  # the square of how far a cell moves its own mean, in the cavity's sds
_ROUNDS, _SWEEPS, _DAMPING = 10, 4, 0.7
_STEP = 1e-3  # in a log variance


class LeftOut(NamedTuple):
    sites: Floats  # each one's log chance, given all that was learned
    optimism: float  # what their sum owes to that learning

    @property
    def elpd(self) -> float:
        return float(self.sites.sum() - self.optimism)


@one_blas_thread()
def leave_one_out(state: Stage1State, threads: int | None) -> LeftOut:
    margins = state.margins
    (outcomes, sites), terms = margins.limit.shape, margins.regression.terms
    step = max(_NUMBERS_AT_ONCE // (sites * max(terms, margins.cells.cut_count)), _LEAST_OUTCOMES)
    logs, coefs = np.zeros(sites), _CoefLearning(state)
    effects = margins.effects and _EffectsLearning(margins.effects, sites)
    for start in range(0, outcomes, step):
        cavities = Cavities.of(margins, some := slice(start, start + step), threads)
        logs += (cavities.chances.log + _resettling(cavities)).sum(axis=0)
        coefs.add(cavities, some)
        if effects:
            effects.add(cavities, some)
    return LeftOut(logs, coefs.optimism() + (effects.optimism() if effects else 0))


def _resettling(cavities: Cavities) -> Floats:
    """Returns what each influential cell's log chance gains once the others settle without it.

    Their stand-ins were matched with it in the fit, which flatters a lone presence in its group.
    A round hides some of each outcome's, from different groups where it can.
    """
    influential = cavities.chances.slope**2 * cavities.normals.variance > _INFLUENTIAL
    gains, rounds = np.zeros_like(influential, float), np.empty_like(influential, np.int64)
    order = np.lexsort([np.arange(len(gains.T)), *cavities.design.training.level.T])
    rounds[:, order] = influential[:, order].cumsum(axis=1) % _ROUNDS
    for number in np.unique(rounds[influential]):
        hidden = influential & (rounds == number)
        whole = cavities.take(some := hidden.any(axis=1))
        rest = whole.under(whole.normals, hidden := hidden[some])
        before = whole.under(rest.posterior).chances.log
        for _ in range(_SWEEPS):
            rest = rest.under(rest.renewed(_DAMPING))
        gains[some] += hidden * (whole.under(rest.posterior).chances.log - before)
    return gains


def _trait_axes(state: Stage1State) -> Floats:
    """Spans the centred traits. Where a store lacks them, the priors' means show up to p axes."""
    if not state.hyper.traits:
        return np.empty((len(state.labels), 0))
    values = state.margins.regression.mean if state.trait_values is None else state.trait_values
    centred = (values - values.mean(axis=0)) / values.std(axis=0).clip(min=1e-300)
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    return np.asarray(axes[:, sizes > 1e-6 * sizes[0]] * np.sqrt(len(axes)))


class _CoefLearning:
    """The optimism from η, Γ and Ω, from each outcome's departure, and from its cutpoints."""

    def __init__(self, state: Stage1State) -> None:
        margins, self._state = state.margins, state
        (outcomes, sites), terms = margins.limit.shape, margins.regression.terms
        self._is_learned = "coef_mean" in state.hyper.draws
        self._predictors = np.column_stack([np.ones(outcomes), _trait_axes(state)])
        self._in_mean = np.zeros((sites, self._predictors.shape[1], terms))
        self._in_spread = np.zeros((sites, terms, terms))
        self._information, self._departing = np.zeros((outcomes, terms, terms)), np.zeros(outcomes)
        self._of_cutpoints = 0.0

    def add(self, cavities: Cavities, some: slice) -> None:
        margins, prior, cells = self._state.margins, cavities.regression, cavities.cells
        if not (self._is_learned or cells.cuts):
            return
        chances, cov = cavities.chances, cavities.kernel.moments()[2]
        with_coef = cavities.cov_with_coef()
        # The log chances' gradients in the coefficients, as (outcomes, sites, terms).
        pull = with_coef @ np.linalg.inv(cov) * chances.slope[..., None]

        if cuts := cells.cuts:
            beyond = cuts.sign[..., None] - np.arange(cells.cut_count)
            own = (beyond == 0) * chances.above[..., None] - (beyond == 1) * chances.below[
                ..., None
            ]
            own += pull @ cuts.slopes.swapaxes(1, 2)
            self._of_cutpoints += float(((own @ cuts.cov) * own).sum())
        if not self._is_learned:
            return
        self._information[some] = prior.precision - prior.precision @ cov @ prior.precision
        score = change_coef(prior.precision, margins.coef[some] - prior.mean)
        follows = (with_coef @ prior.precision).swapaxes(0, 1)  # how a cavity's mean follows m
        gradient = follows * chances.slope.T[..., None]
        self._in_mean += self._predictors[some].T @ gradient
        crossed, own = score.T @ gradient, (chances.slope**2 + chances.curvature).T[:, None]
        self._in_spread += crossed + crossed.swapaxes(1, 2) - follows.swapaxes(1, 2) * own @ follows
        doubt = margins.cov[some] - cov - cells.cov_passed_on()
        self._departing[some] = ((pull @ doubt) * pull).sum(axis=(1, 2))

    def optimism(self) -> float:
        if not self._is_learned:
            return self._of_cutpoints
        # All outcomes' covariances hold the error of their mean, which is counted apart.
        departing = (self._departing - np.median(self._departing)).clip(min=0).sum()
        return self._of_cutpoints + float(departing) + self._of_mean() + self._of_spread()

    def _of_mean(self) -> float:
        predictors, gradient = self._predictors, self._in_mean.reshape(len(self._in_mean), -1)
        pairs = predictors[:, :, None] * predictors[:, None]
        information = np.tensordot(pairs, self._information, (0, 0)).swapaxes(1, 2)
        cov = np.linalg.pinv(information.reshape(gradient.shape[1], -1), 1e-9, hermitian=True)
        return float(((gradient @ cov) * gradient).sum())

    def _of_spread(self) -> float:
        """Works on axes where Ω's entries are nearly independent, as its learning does."""
        state, information = self._state, self._information
        back = np.linalg.inv(state.design.to_user_scale() @ state.margins.regression.basis)
        values, root = np.linalg.eigh(change_cov(back.astype(float), state.hyper.coef_cov))
        root *= np.sqrt(values.clip(min=0))
        axes = root @ np.linalg.eigh(root.T @ information.sum(axis=0) @ root)[1]
        turned, terms = axes.T @ information @ axes, len(axes)
        own = np.einsum("jaa->ja", turned)
        freedom = 1 + own.T @ own + (1 - np.eye(terms)) * (terms + (turned**2).sum(axis=0))
        return float(((axes.T @ self._in_spread @ axes) ** 2 / freedom).sum() / 2)


class _EffectsLearning:
    """The optimism from the random terms' variances, and from the effects that outcomes share."""

    def __init__(self, effects: RandomEffects, sites: int) -> None:
        self._effects, design = effects, effects.design
        self._in_levels = np.zeros((sites, design.groupings))
        self._in_columns = np.zeros((sites, len(effects.shared) - design.levels))
        self._evidence = np.full(len(effects.shared), 1e-300)
        self._in_variance = np.zeros((len(design.terms), sites))
        self._information, self._of_own = np.full(len(design.terms), 0.5), 0.0

    def add(self, cavities: Cavities, some: slice) -> None:
        design, variance = cavities.design, cavities.variance
        left = (cavities.kernel.moments()[1] / variance).clip(max=1)
        slope = cavities.chances.slope * cavities.normals.variance / cavities.posterior.variance
        self._evidence += ((1 - left) / variance).sum(axis=0)
        self._in_levels += np.einsum("ji,jig->ig", slope, left[:, design.at_training.level])
        self._in_columns += slope.T @ left[:, design.levels :]

        start = cavities.under(cavities.renewed()).chances.log
        for term, part in enumerate(design.parts):
            wider = replace(cavities, variance=variance * np.exp(_STEP * (design.term_of == term)))
            gradient = (cavities.under(wider.renewed()).chances.log - start) / _STEP
            error = self._effects.log_variance_sd[some, term] ** 2
            information = ((1 - left[:, part]) ** 2).sum(axis=1) / 2
            follows = (1 - information * error).clip(min=0)  # the mean of all the log variances
            self._of_own += float(error @ (gradient**2).sum(axis=1))
            self._in_variance[term] += follows @ gradient
            self._information[term] += follows @ information

    def optimism(self) -> float:
        effects, design = self._effects, self._effects.design
        rows, prior = design.at_training, effects.shared_variance[design.term_of]
        reach = (prior - effects.shared_error).clip(min=0) / prior.clip(min=1e-300) / self._evidence
        of_levels = (self._in_levels * rows.value) ** 2 * reach[rows.level]
        of_columns = (self._in_columns * rows.dense) ** 2 * reach[design.levels :]
        of_variances = (self._in_variance**2).sum(axis=1) / self._information
        return self._of_own + float(of_levels.sum() + of_columns.sum() + of_variances.sum())

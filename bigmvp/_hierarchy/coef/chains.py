"""The chains for the coefficients' shared prior.

This is the paper's conditional sampler. A sweep draws each outcome's coefficients from their normal
approximation, then (η, Γ, Ω) from their normal-inverse-Wishart conditional.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base import Floats, InputError, Signs, check_memory, progress_bar
from ..._data import Design
from ..._native import core, runtime
from ..._stage1 import (
    MAX_NEWTON_STEPS,
    Margins,
    Posteriors,
    Regression,
    SharedPrior,
    change_coef,
    change_cov,
    first_intercepts,
    fit_margins,
    is_ordinal,
)
from ...priors import NormalInverseWishart
from .stand_ins import OrdinalStandIns, StandIns

# An outcome's likelihood is expanded again once its mode has moved the linear predictors this far:
# in root mean square, or at any one site. All are renewed now and then, or a slow drift would lag.
_TYPICAL_SHIFT, _LARGEST_SHIFT = 0.1, 0.6
RENEW_EVERY = 25
# With many outcomes the prior hardly moves once the first sweeps are over.
_MANY_OUTCOMES, _SETTLED_AFTER, _SETTLED_RENEW_EVERY = 2000, 100, 200
# EP's approximations hold over the whole posterior, so they are renewed less and less often.
_EP_RENEWALS, _EP_RENEW_EVERY = (0, 4, 10, 20, 35, 60), 100

TRAIT_WEIGHT = 1.0  # a scaled trait's effects have the prior N(0, Ω / this)
_CELLS_PER_THREAD = 100_000  # threads meet at every sweep, which costs dearly on a busy machine


class Pool(NamedTuple):
    """What the sweeps read of the outcomes and of the hyperprior: an mvp_pool."""

    sign: Signs
    traits: Floats
    trait_root: Floats
    prior_mean: Floats
    prior_scale: Floats
    prior_share: float
    reach: float


class CoefChains:
    """All the chains side by side, along the first axis, in the coordinates of `start`."""

    def __init__(
        self,
        sign: Signs,
        traits: Floats,  # (outcomes, traits), centred and scaled
        start: Regression,
        design: Design,
        prior: NormalInverseWishart,
        marginals: str,
        rng: np.random.Generator,
        threads: int,
        known: Posteriors | None = None,  # with random terms, these stand for the cells
    ) -> None:
        (outcomes, sites), terms = sign.shape, len(design.terms)
        chains = prior._schedule.chains
        mean, scale, df = prior._for_terms(design.terms)
        check_memory(
            8 * chains * outcomes * terms * (terms + 4),
            f"{chains:,} chains over {outcomes:,} outcomes",
            "Run fewer chains.",
        )
        self._start, self._traits, self._known, self._rng = start, traits, known, rng
        # Whether the likelihoods have stand-ins, which the chains share.
        self._stood_in, self._all_threads = marginals == "ep" or is_ordinal(sign), threads
        cells = chains * outcomes * (terms**2 if self._stood_in else sites + 200)
        self._threads = min(threads, 1 + cells // _CELLS_PER_THREAD)
        longest_row = np.sqrt(np.einsum("ai,ai->i", start.design, start.design).max())
        reach = min(_TYPICAL_SHIFT * np.sqrt(sites), _LARGEST_SHIFT / longest_row)

        self.prior_mean, scale = mean @ start.triangle, change_cov(start.triangle.T, scale)
        self._weight, self._df = prior.weight + outcomes, df + outcomes
        share = prior.weight / self._weight
        from_mean = share * outcomes * np.outer(self.prior_mean, self.prior_mean)
        _check_scale(scale + from_mean + outcomes * sites * np.eye(terms))
        gram = np.einsum("jt,js->ts", traits, traits) + TRAIT_WEIGHT * np.eye(traits.shape[1])
        self._pool = Pool(
            sign,
            by_cohorts(np.column_stack([np.ones(outcomes), traits])),
            np.linalg.inv(np.linalg.cholesky(gram)).T.astype(float, order="C"),
            self.prior_mean,
            scale,
            share,
            np.inf if self._stood_in else reach,
        )

        # The chains start with spreads from 1 down to 0.3, so that R-hat means something.
        guess = np.outer(first_intercepts(sign), start.triangle[0])
        self._effects = np.zeros((chains, 1 + traits.shape[1], terms))  # η, then Γ
        self._effects[:, 0] = guess.mean(axis=0)
        self._precision = np.multiply.outer(np.geomspace(1, 10, chains), start.precision)
        copies, cohorts = 1 if self._stood_in else chains, len(self._pool.traits)
        self._expansions = np.zeros((copies, cohorts, terms + 2, terms, core.COHORT))
        self._conditionals = np.empty((0, chains, 1 + traits.shape[1] + terms, terms))  # by sweep
        self._stand_ins: StandIns | OrdinalStandIns | None = None
        if is_ordinal(sign) and not known:
            self._stand_ins = OrdinalStandIns(sign, start, marginals, threads)
        elif self._stood_in and not known:
            self._stand_ins = StandIns(sign, guess, threads)
        self._renewed = 0
        if known:
            self._expansions[:] = by_cohorts(_expansions_of(known))

    def advance(self, progress: bool | None, sweeps: int) -> dict[str, Floats]:
        """The next draws of η, Ω and Γ, for the design matrix and the scaled traits."""
        draws, done = self._noise(sweeps), len(self._conditionals)
        keys = self._rng.integers(2**64, size=draws.shape[:2], dtype=np.uint64)
        self._conditionals = np.concatenate([self._conditionals, np.empty_like(draws)])
        starts = [x for x in range(sweeps) if x == 0 or self._renews_at(done + x)]
        with progress_bar(progress, f"Shared prior, to {done + sweeps:,} sweeps", sweeps) as step:
            for first, end in zip(starts, [*starts[1:], sweeps], strict=True):
                self._sweep(done + first, keys[first:end], draws[first:end])
                step(end - first)
        drawn = self._parts(draws).changed(self._start.basis)
        named = {"coef_mean": drawn.mean, "coef_cov": drawn.cov, "trait_effects": drawn.slopes}
        return {name: values.swapaxes(0, 1) for name, values in named.items() if values.size}

    def means(self, sweeps: slice) -> SharedPrior:
        """Average the conditional means of some sweeps, which is less noisy than their draws."""
        mean, slopes, scale = self._parts(self._conditionals[sweeps].mean(axis=(0, 1)))
        return SharedPrior(mean, slopes, scale / (self._df - len(mean) - 1))

    def margins(self, prior: SharedPrior) -> Margins | Posteriors:
        """Fit the chains' outcomes under this prior, as accurately as the chains need."""
        regression = prior.on(self._start, self._traits)
        if self._known:
            return self._known.under(regression)
        if self._stand_ins:
            return self._stand_ins.posteriors(regression)
        return fit_margins(self._pool.sign, regression, self._all_threads)

    def _parts(self, stacked: Floats) -> SharedPrior:
        rows = self._effects.shape[1]
        return SharedPrior(stacked[..., 0, :], stacked[..., 1:rows, :], stacked[..., rows:, :])

    def _noise(self, sweeps: int) -> Floats:
        """Draw the noise of η and of Γ, and Bartlett's triangle for Ω, stacked."""
        noise = self._rng.standard_normal((sweeps, *self._conditionals.shape[1:]))
        shift, slopes, bartlett = self._parts(noise)
        shift /= np.sqrt(self._weight)
        slopes[:] = self._pool.trait_root @ slopes
        bartlett[:], diagonal = np.triu(bartlett), np.arange(noise.shape[-1])
        squares = self._rng.chisquare(self._df - diagonal, shift.shape)
        bartlett[..., diagonal, diagonal] = np.sqrt(squares)
        return noise

    def _renews_at(self, sweep: int) -> bool:
        if self._stood_in:
            return sweep in _EP_RENEWALS or sweep % _EP_RENEW_EVERY == 0
        settled = len(self._traits) >= _MANY_OUTCOMES and sweep >= _SETTLED_AFTER
        return sweep % (_SETTLED_RENEW_EVERY if settled else RENEW_EVERY) == 0

    def _sweep(self, done: int, keys: NDArray[np.uint64], draws: Floats) -> None:
        """Sweep once for each row of keys. Only the first sweep may renew the expansions."""
        renews = self._renews_at(done)
        if renews and self._stand_ins:
            self._stand_ins.renew(self._recent_prior(done).on(self._start, self._traits))
            self._expansions[:, :, 1:], self._renewed = by_cohorts(self._stand_ins.expansions), done
        self._conditionals[done : done + len(keys)] = core.coef_sweeps(
            runtime.variant(),
            self._start.design,
            self._pool,
            self._effects,
            self._precision,
            self._expansions,
            renews and not self._stood_in,
            keys,
            draws,
            MAX_NEWTON_STEPS,
            self._threads,
        )

    def _recent_prior(self, done: int) -> SharedPrior:
        if done:
            return self.means(slice(done - max((done - self._renewed) // 2, 1), done))
        cov = np.linalg.inv(self._start.precision).astype(float)
        return SharedPrior(self._effects[0, 0], self._effects[0, 1:], cov)


def by_cohorts(values: Floats) -> Floats:
    """Rearrange (outcomes, ...) as (cohorts, ..., COHORT), with zeros after the last outcome."""
    padded = np.concatenate([values, np.zeros((-len(values) % core.COHORT, *values.shape[1:]))])
    return np.moveaxis(padded.reshape(-1, core.COHORT, *values.shape[1:]), 1, -1).copy()


def _expansions_of(known: Posteriors) -> Floats:
    """Each likelihood is the posterior over its prior."""
    prior = known.regression
    gradient = change_coef(prior.precision, known.coef - prior.mean)
    information = np.linalg.inv(known.cov) - prior.precision
    return np.concatenate([known.coef[:, None], gradient[:, None], information], axis=1)


def _check_scale(scale: Floats) -> None:
    """Refuses a typical Λ_q in which the hyperprior drowns what the outcomes add."""
    spread = np.sqrt(np.diag(scale))
    if np.linalg.eigvalsh(scale / spread / spread[:, None])[0] < 1e-12:
        raise InputError(
            "The hierarchical coef_prior's mean or scale is too large for these covariates. "
            "Use standardize=True, or smaller ones in priors.NormalInverseWishart."
        )

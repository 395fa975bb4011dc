"""Learns the prior N(η, Ω) that the outcomes' coefficients share.

This is the paper's conditional sampler. A sweep draws each outcome's coefficients from their
Laplace approximation, then (η, Ω) from their normal-inverse-Wishart conditional.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from . import _core, _runtime
from ._chains import Goal, run_chains, warn_of_mixing
from ._coef_priors import NormalInverseWishart
from ._data import Data
from ._design import Design
from ._errors import InputError, name_some
from ._hyper import Hyper
from ._margins import MAX_NEWTON_STEPS, first_intercepts, fit_margins
from ._progress import progress_bar
from ._regression import Regression, change_coef, change_cov, whiten_with_root
from ._types import Floats, Label, Signs
from ._weak_directions import widen_weak_directions

MOST_OUTCOMES = 2**14  # beyond it, a random subset stands for all

# An outcome's likelihood is expanded again once its mode has moved the linear predictors this far:
# in root mean square, or at any one site. All are renewed now and then, or a slow drift would lag.
_TYPICAL_SHIFT, _LARGEST_SHIFT = 0.1, 0.6
_RENEW_EVERY = 25
# With many outcomes the prior hardly moves once the first sweeps are over.
_MANY_OUTCOMES, _SETTLED_RENEW_EVERY = 2000, 200

_CELLS_PER_THREAD = 100_000  # threads meet at every sweep, which costs dearly on a busy machine

_GOAL = Goal(ess=100, rhat=1.05, first=200, most=3200)
_SPARE_WORK = 5e9  # multiply-adds: a few seconds


def learn_coef_prior(
    data: Data,
    prior: NormalInverseWishart,
    rng: np.random.Generator,
    threads: int,
    progress: bool | None,
) -> tuple[Regression, Hyper]:
    """The regression under the posterior means of η and Ω."""
    design, matrix = data.design, data.matrix
    pooled = np.flatnonzero(data.sign.any(axis=1))  # one with no cell would only slow the chains
    if len(pooled) > MOST_OUTCOMES:
        pooled = np.sort(rng.choice(pooled, MOST_OUTCOMES, replace=False))
    sign = data.sign[pooled]
    start = whiten_with_root(matrix, np.zeros(matrix.shape[1]), _to_standardised(matrix))
    chains = _Chains(sign, start, design, prior, rng, threads)
    goal = _GOAL._replace(most=_affordable_sweeps(sign, len(design.terms)))
    sample = run_chains(
        partial(chains.advance, progress), 2 * start.precision.size, prior._schedule, goal
    )

    mean, sampled_cov = chains.means(last=sample.length)
    margins = fit_margins(sign, _under(start, mean, sampled_cov), threads)
    mean, cov = widen_weak_directions(margins, sampled_cov, chains.prior_mean, prior.weight)

    hyper = Hyper(design.terms, change_coef(chains.to_user, mean), change_cov(chains.to_user, cov))
    growth = np.diag(hyper.coef_cov) / np.diag(change_cov(chains.to_user, sampled_cov))
    weak_terms = [design.terms[a] for a in np.flatnonzero(growth > 2)]
    warn_of_mixing(sample, goal, "the coefficients' shared prior", _remedy(weak_terms))
    return _under(start, mean, cov), hyper._with_sample(sample)


def _under(regression: Regression, mean: Floats, cov: Floats) -> Regression:
    return replace(
        regression, mean=mean, precision=_precision(np.linalg.cholesky(cov).astype(float))
    )


def _remedy(weak_terms: list[Label]) -> str:
    if weak_terms:
        return (
            f"The data say next to nothing of the average effects of {name_some(weak_terms)}, so "
            "their intervals were widened. Drop redundant covariates, centre any that you square, "
            "or use coef_prior='normal'."
        )
    return (
        "Give more sweeps, as in coef_prior=priors.NormalInverseWishart(sweeps=10_000), or use "
        "fewer covariates or coef_prior='normal'."
    )


def _affordable_sweeps(sign: Signs, terms: int) -> int:
    """Unasked, the chains do not grow far beyond the cost of the pairs."""
    outcomes, sites = sign.shape
    sweep = outcomes * (terms + 4) ** 2 * (terms + sites / _RENEW_EVERY)
    return int(min(_GOAL.most, (_SPARE_WORK + outcomes**2 * sites) / sweep))


def _to_standardised(matrix: Floats) -> Floats:
    """Turns the matrix's coefficients into those of standardised covariates."""
    change = np.diag(matrix.std(axis=0))
    change[0] = matrix.mean(axis=0)
    return change


def _precision(root: Floats) -> Floats:
    """The inverse of root @ root.T."""
    inverse = np.linalg.inv(root)
    return np.asarray(inverse.swapaxes(-1, -2) @ inverse)


def _check_scale(scale: Floats) -> None:
    """Refuses a typical Λ_q in which the hyperprior drowns what the outcomes add."""
    spread = np.sqrt(np.diag(scale))
    if np.linalg.eigvalsh(scale / spread / spread[:, None])[0] < 1e-12:
        raise InputError(
            "The hierarchical coef_prior's mean or scale is too large for these covariates. "
            "Use standardize=True, or smaller ones in priors.NormalInverseWishart."
        )


class _Chains:
    """All the chains side by side, along the first axis, in the coordinates of `start`."""

    def __init__(
        self,
        sign: Signs,
        start: Regression,
        design: Design,
        prior: NormalInverseWishart,
        rng: np.random.Generator,
        threads: int,
    ) -> None:
        (outcomes, sites), terms = sign.shape, len(design.terms)
        chains = prior._schedule.chains
        mean, scale, df = prior._for_terms(design.terms)
        _runtime.check_memory(
            8 * chains * outcomes * terms * (terms + 4),
            f"{chains:,} chains over {outcomes:,} outcomes",
            "Run fewer chains.",
        )
        self.to_user = design.to_user_scale() @ start.basis
        self._sign, self._design, self._rng = sign, start.design, rng
        self._threads = min(threads, 1 + chains * outcomes * (sites + 200) // _CELLS_PER_THREAD)
        self._variant = _runtime.variant()
        longest_row = np.sqrt((start.design**2).sum(axis=0).max())
        self._reach = min(_TYPICAL_SHIFT * np.sqrt(sites), _LARGEST_SHIFT / longest_row)

        self.prior_mean = mean @ start.triangle
        self._prior_scale = change_cov(start.triangle.T, scale)
        self._prior_share = prior.weight / (prior.weight + outcomes)
        self._weight, self._df = prior.weight + outcomes, df + outcomes
        pull = self._prior_share * outcomes * np.outer(self.prior_mean, self.prior_mean)
        _check_scale(self._prior_scale + pull + outcomes * sites * np.eye(terms))

        # The chains start with spreads from 1 down to 0.3, so that R-hat means something.
        self._mean = np.tile(first_intercepts(sign).mean() * start.triangle[0], (chains, 1))
        self._precision = np.multiply.outer(np.geomspace(1, 10, chains), start.precision)
        self._expansions = np.zeros((chains, outcomes, terms + 2, terms))
        self._conditionals: list[tuple[Floats, Floats]] = []  # each sweep's centre and scale

    def advance(self, progress: bool | None, sweeps: int) -> dict[str, Floats]:
        """The next draws of η and Ω, on the user's scale."""
        shape = (sweeps, *self._mean.shape)
        means, roots = np.empty(shape), self._inverse_wishart_roots(shape)
        shifts = self._rng.standard_normal((*shape, 1)) / np.sqrt(self._weight)
        done = len(self._conditionals)
        with progress_bar(
            progress, f"Shared prior, to {done + sweeps:,} sweeps", sweeps
        ) as advance:
            for mean, root, shift in zip(means, roots, shifts, strict=True):
                centre, scale = self._conditional(self._draw_coef())
                self._conditionals.append((centre, scale))
                root[:] = np.linalg.cholesky(scale) @ root
                mean[:] = centre + (root @ shift)[..., 0]
                self._mean, self._precision = mean, _precision(root)
                advance(1)
        return {
            "coef_mean": change_coef(self.to_user, means).swapaxes(0, 1),
            "coef_cov": change_cov(self.to_user, roots @ roots.swapaxes(2, 3)).swapaxes(0, 1),
        }

    def means(self, last: int) -> tuple[Floats, Floats]:
        """Of η and Ω over the last sweeps. Averaging conditional means is the less noisy way."""
        centres, scales = zip(*self._conditionals[-last:], strict=True)
        terms = len(self.prior_mean)
        return np.mean(centres, axis=(0, 1)), np.mean(scales, axis=(0, 1)) / (self._df - terms - 1)

    def _draw_coef(self) -> Floats:
        chains, outcomes, _, terms = self._expansions.shape
        coef = self._rng.standard_normal((chains, outcomes, terms))
        done = len(self._conditionals)
        settled = outcomes >= _MANY_OUTCOMES and done >= _GOAL.first // 2
        _core.laplace_draws(
            self._variant,
            self._sign,
            self._design,
            self._mean,
            self._precision,
            self._expansions,
            self._reach,
            done % (_SETTLED_RENEW_EVERY if settled else _RENEW_EVERY) == 0,
            coef,
            MAX_NEWTON_STEPS,
            self._threads,
        )
        return coef

    def _conditional(self, coef: Floats) -> tuple[Floats, Floats]:
        """The paper's η_q and Λ_q. BLAS would round these sums differently on other threads."""
        outcomes = coef.shape[1]
        by_term = coef.swapaxes(1, 2).copy()
        average = by_term.sum(axis=2) / outcomes
        by_term -= average[:, :, None]
        gap = average - self.prior_mean
        scale = np.einsum("caj,cbj->cab", by_term, by_term) + self._prior_scale
        scale += self._prior_share * outcomes * gap[:, :, None] * gap[:, None]
        return average - self._prior_share * gap, scale

    def _inverse_wishart_roots(self, shape: tuple[int, ...]) -> Floats:
        """Roots of draws with the identity as their scale, by Bartlett's decomposition."""
        diagonal = np.arange(shape[-1])
        bartlett = np.triu(self._rng.standard_normal((*shape, shape[-1])))
        bartlett[..., diagonal, diagonal] = np.sqrt(self._rng.chisquare(self._df - diagonal, shape))
        return np.asarray(np.linalg.inv(bartlett))

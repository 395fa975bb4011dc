"""The chains for the coefficients' shared prior.

This is the paper's conditional sampler. A sweep draws each outcome's coefficients from their normal
approximation, then (η, Γ, Ω) from their normal-inverse-Wishart conditional.
"""

import numpy as np

from .._base import Floats, InputError, Signs, check_memory, progress_bar
from .._data import Design
from .._native import core, runtime
from .._stage1 import (
    MAX_NEWTON_STEPS,
    Margins,
    Posteriors,
    Regression,
    SharedPrior,
    change_coef,
    change_cov,
    first_intercepts,
    fit_margins,
    precision_of,
    propagate,
)
from ..priors import NormalInverseWishart

# An outcome's likelihood is expanded again once its mode has moved the linear predictors this far:
# in root mean square, or at any one site. All are renewed now and then, or a slow drift would lag.
_TYPICAL_SHIFT, _LARGEST_SHIFT = 0.1, 0.6
RENEW_EVERY = 25
# With many outcomes the prior hardly moves once the first sweeps are over.
_MANY_OUTCOMES, _SETTLED_AFTER, _SETTLED_RENEW_EVERY = 2000, 100, 200
# EP's approximations hold over the whole posterior, so they are renewed less and less often.
_EP_RENEWALS, _EP_RENEW_EVERY, _EP_TOLERANCE = (0, 4, 10, 20, 35, 60), 100, 0.1

_TRAIT_WEIGHT = 1.0  # a scaled trait's effects have the prior N(0, Ω / this)
_CELLS_PER_THREAD = 100_000  # threads meet at every sweep, which costs dearly on a busy machine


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
    ) -> None:
        (outcomes, sites), terms = sign.shape, len(design.terms)
        chains = prior._schedule.chains
        mean, scale, df = prior._for_terms(design.terms)
        check_memory(
            8 * chains * outcomes * terms * (terms + 4),
            f"{chains:,} chains over {outcomes:,} outcomes",
            "Run fewer chains.",
        )
        self._sign, self._start, self._rng, self._all_threads = sign, start, rng, threads
        self._threads = min(threads, 1 + chains * outcomes * (sites + 200) // _CELLS_PER_THREAD)
        self._variant, self._ep = runtime.variant(), marginals == "ep"
        longest_row = np.sqrt((start.design**2).sum(axis=0).max())
        self._reach = min(_TYPICAL_SHIFT * np.sqrt(sites), _LARGEST_SHIFT / longest_row)

        self.prior_mean = mean @ start.triangle
        self._prior_scale = change_cov(start.triangle.T, scale)
        self._prior_share = prior.weight / (prior.weight + outcomes)
        self._weight, self._df = prior.weight + outcomes, df + outcomes
        pull = self._prior_share * outcomes * np.outer(self.prior_mean, self.prior_mean)
        _check_scale(self._prior_scale + pull + outcomes * sites * np.eye(terms))
        gram = np.einsum("jt,js->ts", traits, traits) + _TRAIT_WEIGHT * np.eye(traits.shape[1])
        self._traits, self._trait_root = traits, np.linalg.inv(np.linalg.cholesky(gram)).T
        self._unit_traits = np.einsum("jt,ts->sj", traits, self._trait_root)

        # The chains start with spreads from 1 down to 0.3, so that R-hat means something.
        self._mean = np.tile(first_intercepts(sign).mean() * start.triangle[0], (chains, 1, 1))
        self._precision = np.multiply.outer(np.geomspace(1, 10, chains), start.precision)
        self._expansions = np.zeros((chains, outcomes, terms + 2, terms))
        self._conditionals: list[tuple[Floats, Floats, Floats]] = []  # each sweep's
        self._propagated: Margins | None = None
        self._renewed = 0
        self.known: Posteriors | None = None  # with random terms, these stand for the cells

    def advance(self, progress: bool | None, sweeps: int) -> dict[str, Floats]:
        """The next draws of η, Ω and Γ, for the design matrix and the scaled traits."""
        chains, _, terms = self._mean.shape
        shape, traits = (sweeps, chains, terms), self._traits.shape[1]
        means, roots = np.empty(shape), self._inverse_wishart_roots(shape)
        shifts = self._rng.standard_normal((*shape, 1)) / np.sqrt(self._weight)
        slopes = self._trait_root @ self._rng.standard_normal((sweeps, chains, traits, terms))
        what = f"Shared prior, to {len(self._conditionals) + sweeps:,} sweeps"
        with progress_bar(progress, what, sweeps) as advance:
            for mean, root, shift, slope in zip(means, roots, shifts, slopes, strict=True):
                self._conditionals.append(conditional := self._conditional(self._draw_coef()))
                centre, centre_slope, scale = conditional
                root[:] = np.linalg.cholesky(scale) @ root
                mean[:] = centre + (root @ shift)[..., 0]
                self._mean, self._precision = mean[:, None], precision_of(root)
                if traits:
                    slope[:] = centre_slope + slope @ root.swapaxes(1, 2)
                    self._mean = self._mean + np.einsum("jt,cta->cja", self._traits, slope)
                advance(1)
        draws = SharedPrior(means, slopes, roots @ roots.swapaxes(2, 3)).changed(self._start.basis)
        named = {"coef_mean": draws.mean, "coef_cov": draws.cov, "trait_effects": draws.slopes}
        return {name: values.swapaxes(0, 1) for name, values in named.items() if values.size}

    def means(self, last: int) -> SharedPrior:
        """Over the last sweeps. Averaging conditional means is the less noisy way."""
        mean, slopes, scale = (
            np.mean(x, axis=(0, 1)) for x in zip(*self._conditionals[-last:], strict=True)
        )
        return SharedPrior(mean, slopes, scale / (self._df - len(mean) - 1))

    def margins(self, prior: SharedPrior) -> Margins | Posteriors:
        """Of the chains' outcomes, to the accuracy that the chains need."""
        regression, threads = prior.on(self._start, self._traits), self._all_threads
        if self.known:
            return self.known.under(regression)
        found = self._propagated or fit_margins(self._sign, regression, threads)
        if self._ep:
            found = self._propagated = propagate(
                self._sign, regression, found, threads, _EP_TOLERANCE
            )
        return found

    def _draw_coef(self) -> Floats:
        chains, outcomes, _, terms = self._expansions.shape
        coef, done = self._rng.standard_normal((chains, outcomes, terms)), len(self._conditionals)
        settled = outcomes >= _MANY_OUTCOMES and done >= _SETTLED_AFTER
        if self._ep and (done in _EP_RENEWALS or done % _EP_RENEW_EVERY == 0):
            self._renew_by_ep(done)
        core.laplace_draws(
            self._variant,
            self._sign,
            self._start.design,
            np.ascontiguousarray(self._mean),
            self._precision,
            self._expansions,
            np.inf if self._ep else self._reach,
            not self._ep and done % (_SETTLED_RENEW_EVERY if settled else RENEW_EVERY) == 0,
            coef,
            MAX_NEWTON_STEPS,
            self._threads,
        )
        return coef

    def _renew_by_ep(self, done: int) -> None:
        """Each likelihood becomes EP's posterior over its prior, the chains' recent mean."""
        if done:
            prior = self.means(last=max((done - self._renewed) // 2, 1))
        else:
            slopes = np.zeros((self._traits.shape[1], self._mean.shape[2]))
            prior = SharedPrior(
                self._mean[0, 0], slopes, np.linalg.inv(self._start.precision).astype(float)
            )
        found, self._renewed = self.margins(prior), done
        regression = found.regression
        self._expansions[:, :, 0] = found.coef
        self._expansions[:, :, 1] = change_coef(regression.precision, found.coef - regression.mean)
        self._expansions[:, :, 2:] = np.linalg.inv(found.cov) - regression.precision

    def _conditional(self, coef: Floats) -> tuple[Floats, Floats, Floats]:
        """The paper's η_q, the like for Γ, and Λ_q. BLAS's sums would depend on its threads."""
        outcomes = coef.shape[1]
        by_term = coef.swapaxes(1, 2).copy()
        average = by_term.sum(axis=2) / outcomes
        by_term -= average[:, :, None]
        gap = average - self.prior_mean
        scale = np.einsum("caj,cbj->cab", by_term, by_term) + self._prior_scale
        scale += self._prior_share * outcomes * gap[:, :, None] * gap[:, None]
        explained = np.einsum("tj,caj->cta", self._unit_traits, by_term)
        if len(self._unit_traits):
            scale -= explained.swapaxes(1, 2) @ explained
            explained = self._trait_root @ explained
        return average - self._prior_share * gap, explained, scale

    def _inverse_wishart_roots(self, shape: tuple[int, ...]) -> Floats:
        """Roots of draws with the identity as their scale, by Bartlett's decomposition."""
        diagonal = np.arange(shape[-1])
        bartlett = np.triu(self._rng.standard_normal((*shape, shape[-1])))
        bartlett[..., diagonal, diagonal] = np.sqrt(self._rng.chisquare(self._df - diagonal, shape))
        return np.asarray(np.linalg.inv(bartlett))


def _check_scale(scale: Floats) -> None:
    """Refuses a typical Λ_q in which the hyperprior drowns what the outcomes add."""
    spread = np.sqrt(np.diag(scale))
    if np.linalg.eigvalsh(scale / spread / spread[:, None])[0] < 1e-12:
        raise InputError(
            "The hierarchical coef_prior's mean or scale is too large for these covariates. "
            "Use standardize=True, or smaller ones in priors.NormalInverseWishart."
        )

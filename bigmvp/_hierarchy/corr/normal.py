"""Learns the prior N(μ, ω²) that the pairs' atanh σ share.

With each correlation integrated out, the posterior has one dimension, or two if μ is learned.
So it is integrated on a grid, and its draws are independent.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import comb

import numpy as np

from ..._base import Floats, Pairs, some_pairs
from ..._mcmc import Guess, Sample, Scan, scan
from ..._stage1 import Margins
from ..._stage2 import PairModel
from ...priors import FisherNormal, HierarchicalFisher
from ...priors._z_prior import ZPrior, normal
from ..hyper import Hyper, Spelling
from ..outliers import Suspects, warn_if_contradicted
from .normal_likelihood import from_products, pair_by_pair
from .prior import MOST_PAIRS, NEARLY_UNIFORM, PAIRS_FROM_THE_WHOLE
from .screening import screened_outcomes, strongest_pairs

# The likelihood levels off as ω grows, so without an upper end ω would have no posterior mean.
# At 3, most of the prior's mass is beyond ±0.95.
_LOG_SD_ENDS = (float(np.log(1e-3)), float(np.log(3)))
_MEAN_ENDS = (-3.0, 3.0)
_PILOT_ABOVE, _PILOT_PAIRS = 1000, 300
_MOST_REFERENCES = 4
_SUSPECTS = 64  # pairs that are checked against the prior


@dataclass(frozen=True)
class LearnedNormal:
    """The paper's model, with the posterior means of μ and ω plugged in."""

    given: HierarchicalFisher

    @classmethod
    def near(cls, whole: Hyper) -> "LearnedNormal":
        """A part may have strong correlations that the rest dilutes, so ω is not held too low."""
        mean, shape = whole.corr_mean or 0.0, PAIRS_FROM_THE_WHOLE / 2
        scale = shape * max(whole.corr_sd or 0, 0.1) ** 2
        return cls(HierarchicalFisher(mean, shape=shape, scale=scale))

    @property
    def spelling(self) -> Spelling:
        names = ("mean", "learn_mean", "weight", "shape", "scale")
        return "HierarchicalFisher", {name: getattr(self.given, name) for name in names}

    @property
    def unpooled(self) -> FisherNormal:
        return FisherNormal(self.given.mean, NEARLY_UNIFORM)

    def settle(
        self, margins: Margins, hyper: Hyper, rng: np.random.Generator, threads: int | None
    ) -> tuple[ZPrior, Hyper]:
        pairs = some_pairs(len(margins.coef), MOST_PAIRS, rng)
        posterior = _posterior(margins, pairs, self.given, threads)

        log_sds = posterior.log_sd.quantile(rng.random(hyper._draws_shape))
        draws, mean = {"corr_sd": np.exp(log_sds)}, float(self.given.mean)
        if self.given.learn_mean:
            mean = float(posterior.log_sd.expect(posterior.mean_at))
            draws = {"corr_mean": posterior.draw_means(log_sds, rng)} | draws
        sd = float(posterior.log_sd.expect(np.exp))
        _check_strongest(margins, mean, sd, threads)
        hyper = replace(hyper, corr_mean=mean, corr_sd=sd)
        return normal(mean, sd), hyper._with_sample(Sample.of(draws))


def _check_strongest(margins: Margins, mean: float, sd: float, threads: int | None) -> None:
    if sd > NEARLY_UNIFORM / 2:  # so wide a prior flattens nothing
        return
    pairs = strongest_pairs(margins.cells, _SUSPECTS, threads)
    held, freed = (
        PairModel(margins, normal(mean, x), "fast", threads).integrate(pairs)
        for x in (sd, NEARLY_UNIFORM)
    )
    logs = freed.log_mass - held.log_mass - np.log(NEARLY_UNIFORM / sd)
    if len(logs):
        total = comb(len(screened_outcomes(len(margins.coef))), 2)
        suspects = Suspects(logs, held.mean, held.sd, freed.mean)
        warn_if_contradicted(suspects, total, "correlations", "corr_prior")


@dataclass(frozen=True)
class _Posterior:
    log_sd: Scan
    mean_given: dict[float, Scan]  # μ at some values of log ω, ascending; empty if μ is fixed

    def mean_at(self, log_sd: Floats) -> Floats:
        means = [given.expect() for given in self.mean_given.values()]
        return np.asarray(np.interp(log_sd, list(self.mean_given), means))

    def draw_means(self, log_sds: Floats, rng: np.random.Generator) -> Floats:
        """Between two values of log ω, the quantiles of μ are interpolated."""
        shares, knots = rng.random(log_sds.shape), list(self.mean_given)
        draws = np.zeros(log_sds.shape)
        for given, own in zip(self.mean_given.values(), np.eye(len(knots)), strict=True):
            draws += np.interp(log_sds, knots, own) * given.quantile(shares)
        return draws

    def guesses(self, prior: HierarchicalFisher) -> tuple[Guess, Guess]:
        """Say where a finer scan should look for log ω, and for μ."""
        log_sd = _guess_from(self.log_sd)
        if not self.mean_given:
            return log_sd, Guess(prior.mean, 0)
        nearest = min(self.mean_given, key=lambda at: abs(at - log_sd.middle))
        return log_sd, _guess_from(self.mean_given[nearest])


def _posterior(
    margins: Margins, pairs: Pairs, prior: HierarchicalFisher, threads: int | None
) -> _Posterior:
    count, guesses = len(pairs.first), (Guess(np.log(0.3), 0.5), Guess(prior.mean, 0.2))
    if count > _PILOT_ABOVE:
        # A few of the pairs find the place, so that the others' curves need to cover nothing else.
        few = pairs.take(np.linspace(0, count - 1, _PILOT_PAIRS).astype(int))
        found = _scan(pair_by_pair(margins, few, threads), prior, guesses, _PILOT_PAIRS)
        for _ in range(_MOST_REFERENCES):
            log_sd, mean = guesses = found.guesses(prior)
            nearby = from_products(margins, pairs, mean.middle, np.exp(log_sd.middle), threads)
            if nearby is None:
                break
            found = _scan(nearby, prior, guesses, count)
            log_sds = found.log_sd.quantile(np.array([0.005, 0.995]))
            mean = found.guesses(prior)[1]
            if nearby.holds_for(mean.middle + np.array([-2, 2]) * mean.step, np.exp(log_sds)):
                return found
    return _scan(pair_by_pair(margins, pairs, threads), prior, guesses, count)


def _scan(
    log_likelihood: Callable[[float, float], float],
    prior: HierarchicalFisher,
    guesses: tuple[Guess, Guess],
    pairs: int,
) -> _Posterior:
    sd_guess, mean_guess = guesses
    tolerance = 0.02 + 5e-6 * pairs  # their own small errors add up
    mean_given: dict[float, Scan] = {}

    def log_posterior(log_sd: float) -> float:
        sd = float(np.exp(log_sd))
        log_prior = -2 * prior.shape * log_sd - prior.scale / sd**2
        if not prior.learn_mean:
            return log_prior + log_likelihood(prior.mean, sd)
        mean_given[log_sd] = scan(
            lambda mean: (
                log_likelihood(mean, sd) - prior.weight * ((mean - prior.mean) / sd) ** 2 / 2
            ),
            mean_guess,
            _MEAN_ENDS,
            tolerance,
        )
        return log_prior + mean_given[log_sd].log_mass - log_sd

    log_sd = scan(log_posterior, sd_guess, _LOG_SD_ENDS, tolerance)
    return _Posterior(log_sd, dict(sorted(mean_given.items())))


def _guess_from(pilot: Scan) -> Guess:
    low, middle, high = pilot.quantile(np.array([0.16, 0.5, 0.84]))
    return Guess(middle, 0.6 * (high - low))

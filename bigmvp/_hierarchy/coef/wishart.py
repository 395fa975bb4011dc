"""Learns the prior N(η + Γ't, Ω) that the outcomes' coefficients share; t are their traits."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base import (
    ON_COMMAND_LINE,
    Floats,
    Label,
    Positions,
    Signs,
    caution,
    name_some,
    one_blas_thread,
    option,
)
from ..._mcmc import Goal, Sample, plan_chains, run_chains, warn_of_mixing
from ..._stage1 import Margins, Posteriors, Regression, change_coef, change_cov
from ...priors import Normal, NormalInverseWishart
from ..hyper import Hyper, Spelling
from ..outliers import Suspects, warn_if_contradicted
from .centre import Centre
from .chains import RENEW_EVERY, TRAIT_WEIGHT, CoefChains
from .prior import Known, Settled, Shared, Task, pooled_start, standardising
from .sandwich import Pooled, Sandwich
from .weak_directions import widen_weak_directions

MOST_OUTCOMES = 2**14  # beyond it, a random subset stands for all

_LEAST_FOR_EP = 50  # outcomes; with fewer, EP does not beat Laplace's method on every count
_GOAL = Goal(ess=100, rhat=1.05, first=200, most=3200)
_MOST_EFFECTS = 3000  # in η and Γ, for their covariance matrix to be cheap
_SPARE_WORK = 5e9  # multiply-adds: a few seconds


@dataclass(frozen=True)
class LearnedWishart:
    """The paper's model, with the posterior means of η, Γ and Ω plugged in."""

    given: NormalInverseWishart
    takes_tree = False

    @property
    def spelling(self) -> Spelling:
        schedule = self.given._schedule
        lengths = {x: getattr(schedule, x) for x in ("sweeps", "burn_in", "chains", "thin")}
        settings = {x: getattr(self.given, x) for x in ("mean", "weight", "df", "scale")}
        return "NormalInverseWishart", settings | {"_schedule": ("Schedule", lengths)}

    @property
    def unpooled(self) -> Normal:
        return Normal(self.given.mean)

    def marginals_for(self, outcomes: int) -> str:
        return "ep" if outcomes >= _LEAST_FOR_EP else "laplace"

    def check_room(self, terms: int) -> None:
        plan_chains(2 * terms**2, self.given._schedule, _GOAL)

    def settle(self, task: Task, known: Known | None = None) -> Settled:
        return _learn(self.given, task, known.posteriors if known else None)


class _Learned(NamedTuple):
    regression: Regression
    hyper: Hyper
    task: Task
    pooled: Pooled

    def finish(self, margins: Margins, shared: Shared = ()) -> tuple[Margins, Hyper]:
        with one_blas_thread():
            sandwich = Sandwich(self.task, margins, self.pooled, shared)
            return margins, sandwich.widen(self.hyper, self.task.rng)


def _learn(prior: NormalInverseWishart, task: Task, known: Posteriors | None) -> _Learned:
    data, traits, marginals, rng, threads, progress = task
    design, matrix = data.design, data.matrix
    pooled = np.flatnonzero(data.sign.any(axis=1))  # one with no cell would only slow the chains
    if len(pooled) > MOST_OUTCOMES:
        pooled = np.sort(rng.choice(pooled, MOST_OUTCOMES, replace=False))
    sign = data.sign if len(pooled) == len(data.sign) else data.sign[pooled]
    scaled, spread, start = traits.scaled(pooled), traits.values.std(axis=0), pooled_start(matrix)
    known = known and known.take(pooled)
    chains = CoefChains(sign, scaled[pooled], start, design, prior, marginals, rng, threads, known)
    goal = _GOAL._replace(most=_affordable_sweeps(sign, len(design.terms)))
    draw_size = 2 * start.precision.size + len(spread) * len(design.terms)
    # Mixing is judged on the design matrix, so that the covariates' units cannot change a result.
    sample = run_chains(partial(chains.advance, progress), draw_size, prior._schedule, goal)

    sampled = chains.means(slice(-sample.length, None))
    found, to_user = chains.margins(sampled), design.to_user_scale()
    shared = widen_weak_directions(found, sampled, chains.prior_mean, prior.weight)
    _check_strongest(found, standardising(matrix) @ start.basis, to_user @ start.basis)
    before, (mean, slopes, cov) = (x.changed(to_user @ start.basis) for x in (sampled, shared))
    weak_terms = [design.terms[a] for a in np.flatnonzero(np.diag(cov) > 2 * np.diag(before.cov))]
    warn_of_mixing(sample, goal, "the coefficients' shared prior", _remedy(weak_terms))
    hyper = Hyper(design.terms, mean, cov, slopes / spread[:, None], traits.labels)
    hyper = hyper._with_sample(_in_user_units(sample, to_user, spread))
    with one_blas_thread():
        linear = _pooled(found, pooled, scaled[pooled], standardising(matrix), prior.weight)
    return _Learned(shared.on(start, scaled), hyper, task, linear)


def _pooled(
    found: Margins | Posteriors, outcomes: Positions, traits: Floats, change: Floats, weight: float
) -> Pooled:
    """Find the normal posterior of η and Γ given Ω, after a `change` to standardised covariates."""
    regression, terms = found.regression, found.regression.terms
    if (1 + traits.shape[1]) * terms > _MOST_EFFECTS and traits.size:
        caution(
            f"{traits.shape[1]:,} traits on {terms:,} terms are too many to allow for correlated "
            "outcomes, so the intervals of their effects may be too narrow. Use fewer of either."
        )
        traits = traits[:, :0]
    change = change @ regression.basis
    precision = change_cov(np.linalg.inv(change).T.astype(float), regression.precision)
    follows = change_cov(change, found.cov) @ precision
    information = precision - precision @ follows
    weights = np.diag([weight, *[TRAIT_WEIGHT] * traits.shape[1]])
    centre = Centre(traits, np.zeros(terms), np.kron(weights, precision).astype(float))
    centre.step(np.zeros(found.coef.shape), information)
    return Pooled(outcomes, centre.cov_with_means, information, follows)


def _check_strongest(found: Margins | Posteriors, to_standard: Floats, to_user: Floats) -> None:
    """Let each standardised slope depart by N(0, 1). The names are those of `departures.py`."""
    prior, axes = found.regression, np.linalg.inv(to_standard)[:, 1:]
    if not axes.size:
        return
    pulls = prior.precision @ axes
    moves = found.cov @ pulls  # C Ω⁻¹
    score = (found.coef - prior.mean) @ pulls
    information = np.einsum("ab,jab->jb", pulls, axes - moves).clip(min=0)
    departure = score / (1 + information)
    logs = (score * departure - np.log1p(information)) / 2
    mean = found.coef @ to_user[1:].T
    sd = np.sqrt(np.einsum("ba,jac,bc->jb", to_user[1:], found.cov, to_user[1:], optimize=True))
    freed = mean + departure * np.einsum("ba,jab->jb", to_user[1:], moves)
    suspects = Suspects(*(x.ravel() for x in (logs, mean, sd, freed)))
    warn_if_contradicted(suspects, logs.size, "effects", "coef_prior")


def _in_user_units(sample: Sample, to_user: Floats, trait_spread: Floats) -> Sample:
    draws = {
        name: (change_cov if name == "coef_cov" else change_coef)(to_user, values)
        for name, values in sample.draws.items()
    }
    if len(trait_spread):
        draws["trait_effects"] /= trait_spread[:, None]
    return Sample.of(draws)


def _remedy(weak_terms: list[Label]) -> str:
    if weak_terms:
        return (
            f"The data say next to nothing of the average effects of {name_some(weak_terms)}, so "
            "their intervals were widened. Drop redundant covariates, centre any that you square, "
            f"or use {option('coef_prior', 'normal')}."
        )
    more = option("sweeps", 10_000)
    if not ON_COMMAND_LINE.get():
        more = f"coef_prior=priors.NormalInverseWishart({more})"
    fixed = option("coef_prior", "normal")
    return f"Give more sweeps, as in {more}, or use fewer covariates or {fixed}."


def _affordable_sweeps(sign: Signs, terms: int) -> int:
    """Unasked, the chains do not grow far beyond the cost of the pairs."""
    outcomes, sites = sign.shape
    sweep = outcomes * (terms + 4) ** 2 * (terms + sites / RENEW_EVERY)
    return int(min(_GOAL.most, (_SPARE_WORK + outcomes**2 * sites) / sweep))

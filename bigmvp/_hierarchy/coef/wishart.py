"""Learns the prior N(η + Γ't, Ω) that the outcomes' coefficients share; t are their traits."""

from functools import partial

import numpy as np

from ..._base import ON_COMMAND_LINE, Floats, Label, Signs, name_some, option
from ..._data import Data, Traits
from ..._mcmc import Goal, Sample, plan_chains, run_chains, warn_of_mixing
from ..._stage1 import Posteriors, Regression, change_coef, change_cov, whiten_with_root
from ...priors import NormalInverseWishart
from ..hyper import Hyper
from .chains import RENEW_EVERY, CoefChains
from .weak_directions import widen_weak_directions

MOST_OUTCOMES = 2**14  # beyond it, a random subset stands for all

_GOAL = Goal(ess=100, rhat=1.05, first=200, most=3200)
_SPARE_WORK = 5e9  # multiply-adds: a few seconds


def check_room_to_learn(prior: NormalInverseWishart, terms: int) -> None:
    plan_chains(2 * terms**2, prior._schedule, _GOAL)


def learn_coef_prior(
    data: Data,
    traits: Traits,
    prior: NormalInverseWishart,
    marginals: str,
    rng: np.random.Generator,
    threads: int,
    progress: bool | None,
    known: Posteriors | None = None,
) -> tuple[Regression, Hyper]:
    """The regression under the posterior means of η, Γ and Ω.

    `known` are posteriors in the coordinates of `pooled_start`, which then stand for the cells.
    """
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
    shared = widen_weak_directions(
        chains.margins(sampled), sampled, chains.prior_mean, prior.weight
    )
    to_user = design.to_user_scale()
    before, (mean, slopes, cov) = (x.changed(to_user @ start.basis) for x in (sampled, shared))
    weak_terms = [design.terms[a] for a in np.flatnonzero(np.diag(cov) > 2 * np.diag(before.cov))]
    warn_of_mixing(sample, goal, "the coefficients' shared prior", _remedy(weak_terms))
    hyper = Hyper(design.terms, mean, cov, slopes / spread[:, None], traits.labels)
    return shared.on(start, scaled), hyper._with_sample(_in_user_units(sample, to_user, spread))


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


def pooled_start(matrix: Floats) -> Regression:
    """Under standard normal priors on the coefficients of standardised covariates."""
    change = np.diag(matrix.std(axis=0))
    change[0] = matrix.mean(axis=0)
    return whiten_with_root(matrix, np.zeros(matrix.shape[1]), change)

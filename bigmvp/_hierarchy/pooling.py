"""From the user's priors to those that the stages run under: hierarchical ones are learned."""

from dataclasses import replace

import numpy as np

from .._base import InputError, caution, counted, quote
from .._data import Data, Traits
from .._stage1 import Margins, Regression, change_coef, change_cov, whiten
from ..priors import (
    CorrPrior,
    FisherNormal,
    HierarchicalFisher,
    Normal,
    NormalInverseWishart,
    Uniform,
)
from ..priors._z_prior import ZPrior, tabulate
from .coef.wishart import check_room_to_learn, learn_coef_prior
from .corr.normal import learn_corr_prior
from .hyper import Hyper

CoefPrior = Normal | NormalInverseWishart
PairPrior = ZPrior | FisherNormal | HierarchicalFisher

LEAST_TO_POOL = 3  # outcomes
NEARLY_UNIFORM = 0.85  # as the sd of a normal prior on atanh σ


def check_coef_prior(prior: object) -> CoefPrior:
    if isinstance(prior, CoefPrior):
        return prior
    if isinstance(prior, str) and prior in ("hierarchical", "normal"):
        return Normal() if prior == "normal" else NormalInverseWishart()
    raise InputError(
        f"coef_prior is {quote(prior)}; give 'hierarchical', 'normal', or a NormalInverseWishart "
        "or Normal from bigmvp.priors."
    )


def check_corr_prior(prior: object, outcomes: int) -> PairPrior:
    if isinstance(prior, str) and prior in ("hierarchical", "uniform"):
        prior = Uniform() if prior == "uniform" else HierarchicalFisher()
    if isinstance(prior, FisherNormal | HierarchicalFisher):
        return prior
    if isinstance(prior, CorrPrior):
        return prior._in_z(outcomes)
    if callable(prior) and not isinstance(prior, type):
        return tabulate(prior)
    raise InputError(
        f"corr_prior is {quote(prior)}; give 'hierarchical', 'uniform', a prior such as "
        "bigmvp.priors.LKJ(1), or a log-density function."
    )


def check_room_for_prior(prior: CoefPrior, outcomes: int, columns: int) -> None:
    """Before the columns are made, which for so many takes long."""
    if isinstance(prior, NormalInverseWishart) and outcomes >= LEAST_TO_POOL:
        check_room_to_learn(prior, 1 + columns)


def unpool_if_few(
    data: Data, coef_prior: CoefPrior, corr_prior: PairPrior, wants_pairs: bool
) -> tuple[CoefPrior, PairPrior]:
    """Wide fixed priors in place of hierarchical ones, if there is nothing to pool."""
    observed = int(data.sign.any(axis=1).sum())
    if observed >= LEAST_TO_POOL:
        return coef_prior, corr_prior
    used = []
    if isinstance(coef_prior, NormalInverseWishart):
        coef_prior = Normal(coef_prior.mean)
        used.append("each coefficient has a normal prior with sd 5")
    if isinstance(corr_prior, HierarchicalFisher):
        corr_prior = FisherNormal(corr_prior.mean, NEARLY_UNIFORM)
        if wants_pairs and len(data.labels) > 1:
            used.append(f"the correlation has the wide prior {corr_prior}")
    if used:
        caution(
            f"With {counted(observed, 'observed outcome')} there is nothing to pool, so "
            f"{' and '.join(used)}. To choose for yourself, give fixed priors such as "
            "coef_prior='normal' and corr_prior='uniform'."
        )
    return coef_prior, corr_prior


def settle_coef_prior(
    data: Data,
    traits: Traits,
    prior: CoefPrior,
    marginals: str,
    rng: np.random.Generator,
    threads: int,
    progress: bool | None,
) -> tuple[Regression, Hyper]:
    if isinstance(prior, NormalInverseWishart):
        return learn_coef_prior(data, traits, prior, marginals, rng, threads, progress)
    mean, cov = prior._for_terms(data.design.terms)
    change = data.design.to_user_scale()
    hyper = Hyper(
        data.design.terms,
        change_coef(change, mean),
        change_cov(change, cov),
        np.empty((0, len(mean))),
        [],
    )
    return whiten(data.matrix, mean, cov), hyper


def settle_corr_prior(
    margins: Margins, prior: PairPrior, hyper: Hyper, rng: np.random.Generator, threads: int | None
) -> tuple[ZPrior, Hyper]:
    """The prior, and `hyper` with its parameters."""
    if isinstance(prior, ZPrior):
        return prior, hyper
    if isinstance(prior, HierarchicalFisher):
        prior, hyper = learn_corr_prior(margins, prior, hyper, rng, threads)
    hyper = replace(hyper, corr_mean=float(prior.mean), corr_sd=float(prior.sd))
    return prior._in_z(len(margins.coef)), hyper

"""Turns the user's choice of priors into objects that settle them. Only this file lists them."""

from .._base import InputError, caution, counted, quote
from .._data import Data
from ..priors import (
    CorrPrior,
    FisherNormal,
    HierarchicalFisher,
    Normal,
    NormalInverseWishart,
    Uniform,
)
from ..priors._z_prior import tabulate
from .coef import prior as coef
from .coef.adaptive import LearnedDepartures
from .coef.prior import CoefPrior
from .coef.wishart import LearnedWishart
from .corr import prior as corr
from .corr.adaptive import LearnedMixture
from .corr.normal import LearnedNormal
from .corr.prior import PairPrior
from .hyper import Hyper

LEAST_TO_POOL = 3  # outcomes


def check_coef_prior(prior: object) -> CoefPrior:
    if isinstance(prior, str):
        if prior == "adaptive":
            return LearnedDepartures()
        prior = {"hierarchical": NormalInverseWishart(), "normal": Normal()}.get(prior, prior)
    if isinstance(prior, NormalInverseWishart):
        return LearnedWishart(prior)
    if isinstance(prior, Normal):
        return coef.Fixed(prior)
    raise InputError(
        f"coef_prior is {quote(prior)}; give 'adaptive', 'hierarchical', 'normal', or a "
        "NormalInverseWishart or Normal from bigmvp.priors."
    )


def check_corr_prior(prior: object, outcomes: int) -> PairPrior:
    if isinstance(prior, str):
        if prior == "adaptive":
            return LearnedMixture()
        prior = {"hierarchical": HierarchicalFisher(), "uniform": Uniform()}.get(prior, prior)
    if isinstance(prior, HierarchicalFisher):
        return LearnedNormal(prior)
    if isinstance(prior, CorrPrior):
        return corr.Fixed(prior._in_z(outcomes), prior if isinstance(prior, FisherNormal) else None)
    if callable(prior) and not isinstance(prior, type):
        return corr.Fixed(tabulate(prior))
    raise InputError(
        f"corr_prior is {quote(prior)}; give 'adaptive', 'hierarchical', 'uniform', a prior such "
        "as bigmvp.priors.LKJ(1), or a log-density function."
    )


def prior_for_part(whole: Hyper, outcomes: int) -> PairPrior:
    """The prior to learn on some of a fit's sites, which leans on what the whole fit learned."""
    is_normal = whole.corr_sd is not None and whole.corr_weights is None
    prior = LearnedNormal.near(whole) if is_normal else LearnedMixture.near(whole)
    return prior if outcomes >= LEAST_TO_POOL else check_corr_prior(prior.unpooled, outcomes)


def unpool_if_few(
    data: Data, coef_prior: CoefPrior, corr_prior: PairPrior, wants_pairs: bool
) -> tuple[CoefPrior, PairPrior]:
    """Put wide fixed priors in the place of learned ones, if there is nothing to pool."""
    observed = int(data.sign.any(axis=1).sum())
    if observed >= LEAST_TO_POOL:
        return coef_prior, corr_prior
    used = []
    if coef_prior.unpooled:
        coef_prior = check_coef_prior(coef_prior.unpooled)
        used.append("each coefficient has a normal prior with sd 5")
    if wide := corr_prior.unpooled:
        corr_prior = check_corr_prior(wide, len(data.labels))
        if wants_pairs and len(data.labels) > 1:
            used.append(f"the correlation has the wide prior {wide}")
    if used:
        caution(
            f"With {counted(observed, 'observed outcome')} there is nothing to pool, so "
            f"{' and '.join(used)}. To choose for yourself, give fixed priors such as "
            "coef_prior='normal' and corr_prior='uniform'."
        )
    return coef_prior, corr_prior

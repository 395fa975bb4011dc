"""Learns the priors that the outcomes and the pairs share: the paper's η, Ω, μ and ω."""

from .coef.prior import CoefPrior, Task
from .corr.prior import PairPrior
from .hyper import Hyper
from .pooling import (
    LEAST_TO_POOL,
    check_coef_prior,
    check_corr_prior,
    prior_for_part,
    unpool_if_few,
)
from .random_terms import fit_random_terms

__all__ = [
    "LEAST_TO_POOL",
    "CoefPrior",
    "Hyper",
    "PairPrior",
    "Task",
    "check_coef_prior",
    "check_corr_prior",
    "fit_random_terms",
    "prior_for_part",
    "unpool_if_few",
]

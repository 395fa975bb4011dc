"""Learns the priors that the outcomes and the pairs share: the paper's η, Ω, μ and ω."""

from .hyper import Hyper
from .pooling import (
    LEAST_TO_POOL,
    NEARLY_UNIFORM,
    CoefPrior,
    PairPrior,
    check_coef_prior,
    check_corr_prior,
    check_room_for_prior,
    settle_coef_prior,
    settle_corr_prior,
    unpool_if_few,
)
from .random_terms import fit_random_terms

__all__ = [
    "LEAST_TO_POOL",
    "NEARLY_UNIFORM",
    "CoefPrior",
    "Hyper",
    "PairPrior",
    "check_coef_prior",
    "check_corr_prior",
    "check_room_for_prior",
    "fit_random_terms",
    "settle_coef_prior",
    "settle_corr_prior",
    "unpool_if_few",
]

"""Stage 2: the posterior of a pair's correlation, for one pair or a block of them."""

from .cautions import NO_SHARED_SITES, no_shared_sites, warn_of_pairs
from .curve_cache import CurveCache
from .pair_model import (
    ENGINES,
    VARIANCES,
    Density,
    KernelPath,
    Moments,
    PairModel,
    counts_by_name,
    counts_of,
)
from .products import Shares, reusing_workspaces

__all__ = [
    "ENGINES",
    "NO_SHARED_SITES",
    "VARIANCES",
    "CurveCache",
    "Density",
    "KernelPath",
    "Moments",
    "PairModel",
    "Shares",
    "counts_by_name",
    "counts_of",
    "no_shared_sites",
    "reusing_workspaces",
    "warn_of_pairs",
]

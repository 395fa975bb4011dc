"""The paper's corrected variance τ, which adds what stage 1 passes on to a correlation."""

import numpy as np

from .._base import Floats, Pairs
from .._native import core, runtime
from .._stage1 import Margins

_NEARLY_ONE = 1 - 2**-53


def widening(margins: Margins, pairs: Pairs, mean: Floats, sd: Floats, threads: int) -> Floats:
    """Each posterior sd s is multiplied by sqrt(1 + C min(s², 1 / R)).

    Where the data outweigh the prior, that is the paper's sqrt(τ R).
    An error in the score moves the estimate by its variance times as much. Where a prior makes
    that variance less than R⁻¹, less is passed on, and with no data nothing is.
    """
    information, inherited = core.corrected_variance(
        runtime.variant(),
        margins.limit,
        margins.scale,
        margins.regression.design,
        margins.cells.joint_cov(margins.cov),
        *pairs,
        mean,
        margins.cells.cuts,
        threads,
    )
    return np.sqrt(1 + inherited * sd**2 / np.maximum(information * sd**2, 1))


def widen(quantiles: Floats, mean: Floats, ratio: Floats) -> Floats:
    """Moves quantiles away from the mean in atanh σ, which keeps them inside (−1, 1)."""
    centre = np.arctanh(mean)
    widened = np.tanh(centre + ratio * (np.arctanh(quantiles) - centre))
    return np.asarray(widened.clip(-_NEARLY_ONE, _NEARLY_ONE))

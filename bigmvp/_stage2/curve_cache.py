"""Keeps some pairs' likelihood curves, so that a new prior does not compute them again."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .._base import Pairs, Positions, all_pairs
from .._native import core, runtime


@dataclass(frozen=True)
class CurveCache:
    """The kernels fill in a pair's curve, and extend it when a prior reaches beyond it."""

    keys: Positions  # of the pairs, ascending
    curves: NDArray[np.uint8]  # one row per pair, as in csrc/stage2/posterior/curve_cache.h

    @classmethod
    def blank(cls, pairs: Pairs) -> "CurveCache":
        size = core.cached_curve_size(runtime.variant())
        return cls(pairs.keys(), np.zeros((len(pairs.first), size), np.uint8))

    @classmethod
    def none(cls) -> "CurveCache":
        return cls.blank(all_pairs(0))

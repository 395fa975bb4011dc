"""Learns the variances of the outcomes' own random effects, and the shapes of the bases.

Each step is one of Fisher scoring on EP's marginal likelihood. Within a term, the outcomes' log τ²
share a normal prior whose mean and variance are learned too.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._stage1 import Basis, MixedMoments

_TYPICAL, _TYPICAL_VARIANCE = float(np.log(0.3)), 9.0  # the prior on the mean of log τ²
_ALONE_VARIANCE = 4.0  # of log τ², where there is nothing to pool
_SPREAD_WEIGHT, _LEAST_SPREAD = 2.0, 0.1  # its variance has a prior of 1, worth so many outcomes
_ENDS = (-12.0, 6.0)  # of log τ²


class Stride:
    """The share of a proposed step to take: that which would have been right for the last."""

    def __init__(self, most: float) -> None:
        self._share, self._most = min(most, 0.8), most
        self._last: Floats | None = None

    def __call__(self, step: Floats) -> float:
        """Return the share to take of this step, which is in standard deviations."""
        if self._last is not None:
            before, along = (self._last**2).sum(), (self._last * step).sum()
            gain = before / max(before - along, before / 1.5, 1e-300)
            self._share = float(np.clip(self._share * gain, 0.1, self._most))
        self._last = step
        return self._share


class Evidence(NamedTuple):
    """What the data say of the log prior variance of each effect, or of each random term."""

    gradient: Floats
    information: Floats

    @classmethod
    def of(cls, moments: MixedMoments, variance: Floats) -> "Evidence":
        return cls((moments.effects**2 / variance - moments.learned) / 2, moments.learned**2 / 2)

    def by_term(self, parts: list[slice]) -> "Evidence":
        starts = [part.start for part in parts]
        return Evidence(*(np.add.reduceat(x, starts, axis=1) if parts else x for x in self))


@dataclass
class Variances:
    """Each outcome's variance in one random term, with the prior that they share."""

    log_variance: Floats  # (q,)
    pooled: bool
    mean: float = _TYPICAL
    spread: float = 1.0  # the variance of log τ² over the outcomes
    stride: Stride = field(default_factory=lambda: Stride(2.0))

    @classmethod
    def first(cls, outcomes: int, pooled: bool) -> "Variances":
        spread = 1.0 if pooled else _ALONE_VARIANCE
        return cls(np.full(outcomes, _TYPICAL), pooled, spread=spread)

    def prior_variance(self, information: Floats) -> float:
        """The prior variance of an outcome's log τ², with the uncertainty of their mean."""
        known = (information / (1 + information * self.spread)).sum() + 1 / _TYPICAL_VARIANCE
        return self.spread + self.pooled / float(known)

    def shift(self, step: float) -> None:
        self.log_variance, self.mean = self.log_variance + step, self.mean + step * self.pooled

    def step(self, gradient: Floats, information: Floats) -> float:
        """Returns the step's root mean square, in posterior sds."""
        current, move = self.log_variance, 0.0
        # Far from its peak a likelihood of log τ² is flatter than a parabola on one side.
        information = information + np.abs(gradient) / 4
        if self.pooled:
            share = 1 / (1 + information * self.spread)
            score = (share * (gradient + information * (current - self.mean))).sum()
            score -= (self.mean - _TYPICAL) / _TYPICAL_VARIANCE
            move = float(
                np.clip(score / ((share * information).sum() + 1 / _TYPICAL_VARIANCE), -1, 1)
            )
        precision = information + 1 / self.spread
        step = ((gradient + (self.mean + move - current) / self.spread) / precision).clip(-1.5, 1.5)
        stride = self.stride(size := step * np.sqrt(precision))
        self.log_variance = (current + stride * step).clip(*_ENDS)
        self.mean = float(np.clip(self.mean + stride * move, *_ENDS))
        if self.pooled:
            squares = ((self.log_variance - self.mean) ** 2).sum() + _SPREAD_WEIGHT
            spread = squares / ((information / precision).sum() + _SPREAD_WEIGHT)
            self.spread = float(np.clip(spread, _LEAST_SPREAD, _ALONE_VARIANCE))
        return float(np.sqrt((size**2).mean()))


class ShapeSearch:
    """Learns one basis's shape. `profile` scales its columns' variances to the shape so far."""

    def __init__(self, basis: Basis) -> None:
        self._basis, self._shape, self._stride = basis, basis.shape, Stride(1.5)
        self.value = self._shape.value
        self.profile, self._slopes = basis.spectrum(self.value)

    def step(self, evidence: Evidence) -> tuple[float, float]:
        """Returns the step's size, and the shift in log τ² that keeps what the data settled."""
        gradient, information = evidence
        curvature = (self._slopes * information.sum(axis=0)) @ self._slopes.T
        level = self._slopes @ information.sum(axis=0) / max(information.sum(), 1e-300)
        curvature += np.eye(len(level)) / 2 - np.outer(level, level) * information.sum()
        score = self._slopes @ gradient.sum(axis=0) - level * gradient.sum()
        score -= (self.value - self._shape.value) / 2
        wanted = self.value + np.linalg.solve(curvature, score).clip(-0.5, 0.5)
        step = wanted.clip(self._shape.lowest, self._shape.highest) - self.value
        if not step.any():
            return 0.0, 0.0
        moved = (self.value + self._stride(step) * step).clip(
            self._shape.lowest, self._shape.highest
        )
        shift, self.value = -float(level @ (moved - self.value)), moved
        self.profile, self._slopes = self._basis.spectrum(moved)
        return float(np.abs(step).max()), shift

    def basis(self) -> Basis:
        return self._basis.shaped(self.value)

"""The standard normal distribution on intervals, with relative accuracy in the tails."""

from typing import Any

import numpy as np

from .._base import Flags, Floats, Singles

_LEAST_CHANCE = 1e-200


def normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi))


def approximate_quantile(share: Floats) -> Floats:
    """Approximates Φ⁻¹ by Tukey's lambda. Importing SciPy can take longer than a fit."""
    return np.asarray(4.91 * (share**0.14 - (1 - share) ** 0.14))


def approximate_tail(z: Floats) -> Floats:
    """Approximates Φ(−z) by a logistic curve, for the same reason."""
    z = z.clip(-8, 8)
    return np.asarray(1 / (1 + np.exp(z * (1.6 + 0.07 * z**2))))


def approximate_score(lower: Floats | None, upper: Floats) -> Singles:
    """Approximates (φ(upper) − φ(lower)) / (Φ(upper) − Φ(lower)) on that curve, in float32."""

    def curve(z: Floats, kind: type) -> tuple[Any, Any]:
        z = z.astype(kind).clip(-4.5, 6)
        squares = z * z
        return 1 / (1 + np.exp(z * (1.6 + 0.07 * squares))), 1.6 + 0.21 * squares

    beyond, slope = curve(upper, np.float32 if lower is None else float)
    if lower is None:
        return np.asarray(beyond * slope)
    above, low_slope = curve(lower, float)
    above[np.isinf(lower)] = 1
    rise = beyond * (1 - beyond) * slope - above * (1 - above) * low_slope
    return np.asarray(rise / (above - beyond).clip(min=1e-12), np.float32)


def descending(limits: Floats) -> Floats:
    """Puts limits in order: far out, an uncertain cutpoint can seem easier to pass than a lower."""
    return np.minimum.accumulate(limits, axis=0)


def mirrored(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Flags]:
    """Turns intervals to lie mostly below 0, where Φ keeps its digits, and says which it turned."""
    turned = lower > -upper
    return np.where(turned, -upper, lower), np.where(turned, -lower, upper), turned


def class_chances(limits: Floats) -> Floats:
    """Returns the m + 1 classes' chances, from Φ⁻¹ of the chances of passing the m cutpoints."""
    from scipy.special import ndtr

    edge = np.full((1, *limits.shape[1:]), np.inf)
    ends = np.concatenate([edge, limits, -edge])
    far, near, _ = mirrored(ends[1:], ends[:-1])
    return np.asarray(ndtr(near) - ndtr(far))


def class_residuals(limits: Floats) -> tuple[Floats, Floats]:
    """Returns each class's chance and the latent error's mean in it, or 0s if it cannot occur."""
    chances = class_chances(limits)
    possible = chances > _LEAST_CHANCE
    rise = -np.diff(normal_density(limits), axis=0, prepend=0, append=0)
    return chances * possible, rise * possible / chances.clip(min=_LEAST_CHANCE)

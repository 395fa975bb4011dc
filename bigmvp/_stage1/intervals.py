"""Intervals of a standard normal value, with relative accuracy in the tails."""

import numpy as np

from .._base import Flags, Floats

_LEAST_CHANCE = 1e-200


def mirrored(lower: Floats, upper: Floats) -> tuple[Floats, Floats, Flags]:
    """The intervals turned to lie mostly below 0, where Φ keeps its digits, and which were."""
    turned = lower > -upper
    return np.where(turned, -upper, lower), np.where(turned, -lower, upper), turned


def chance_between(lower: Floats, upper: Floats) -> Floats:
    from scipy.special import ndtr

    far, near, _ = mirrored(lower, upper)
    return np.asarray(ndtr(near) - ndtr(far))


def class_chances(limits: Floats) -> Floats:
    """(m + 1, ...), from the m descending limits whose Φ is the chance of passing each cutpoint."""
    edge = np.full((1, *limits.shape[1:]), np.inf)
    ends = np.concatenate([edge, limits, -edge])
    return chance_between(ends[1:], ends[:-1])


def class_residuals(limits: Floats) -> tuple[Floats, Floats]:
    """Each class's chance, and the mean of the latent error in it. Both are 0 if it cannot be."""
    chances = class_chances(limits)
    density = np.exp(-(limits**2) / 2) / np.sqrt(2 * np.pi)
    possible = chances > _LEAST_CHANCE
    rise = -np.diff(density, axis=0, prepend=0, append=0)
    return chances * possible, rise * possible / chances.clip(min=_LEAST_CHANCE)

"""A density of one variable, from few evaluations of its logarithm."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base import Floats

_DROP = 10.0  # a fall in log density past which the mass is ignored
_MOST_KNOTS = 100  # enough to bisect down to rounding
_STEPS = np.linspace(0, 1, 65)  # of the grid, from one knot to the next


class Guess(NamedTuple):
    """Where a scan starts. A poor guess costs time and nothing else."""

    middle: float
    step: float


class Scan:
    """A density on a fine grid, given by its unnormalised logarithm `level`."""

    def __init__(self, grid: Floats, level: Floats) -> None:
        density = np.exp(level - level.max())
        mass = (density[1:] + density[:-1]) * np.diff(grid).clip(min=0) / 2
        self.log_mass = float(level.max() + np.log(mass.sum()))
        self._grid = grid
        self._mass = mass / mass.sum()

    def expect(self, function: Callable[[Floats], Floats] = np.asarray) -> float:
        return float((self._mass * function((self._grid[1:] + self._grid[:-1]) / 2)).sum())

    def quantile(self, probability: Floats) -> Floats:
        return np.asarray(np.interp(probability, np.append(0, self._mass.cumsum()), self._grid))


def scan(
    log_density: Callable[[float], float], guess: Guess, ends: tuple[float, float], tolerance: float
) -> Scan:
    """Adds knots until they span the mass and the parabolas through them agree within `tolerance`.

    The density must be smooth, and fall away from the modes that the knots find.
    """
    step = min(guess.step, (ends[1] - ends[0]) / 4)
    middle = np.clip(guess.middle, ends[0] + 1.5 * step, ends[1] - 1.5 * step)
    # From the top: curves that were kept under a wide prior serve the narrower ones.
    wanted = (middle + step * np.array([1.5, 0.5, -0.5, -1.5])).clip(*ends).tolist()
    known: dict[float, float] = {}
    while True:
        known |= {x: log_density(x) for x in wanted}
        knots, values = np.array(sorted(known.items())).T
        grid, level, misfit = _interpolate(knots, values, tolerance)
        wanted = _further_out(knots, values, ends) or _between(knots, level, misfit)
        if not wanted or len(knots) >= _MOST_KNOTS:
            return Scan(grid.ravel(), level.ravel())


def _interpolate(knots: Floats, values: Floats, tolerance: float) -> tuple[Floats, Floats, Floats]:
    """Gives each gap between knots a grid, the log density on it, and its error over the limit.

    A gap lies under two parabolas, through the next knot on either side, and the level passes from
    one to the other.
    """
    width = np.diff(knots)
    curvature = np.diff(np.diff(values) / width) / (width[1:] + width[:-1])  # f″ / 2
    padded = np.pad(curvature, 1, mode="edge")
    left, right = padded[:-1] * width**2, padded[1:] * width**2
    sag = np.outer(left, 1 - _STEPS) + np.outer(right, _STEPS)
    level = values[:-1, None] + np.outer(np.diff(values), _STEPS) - sag * _STEPS * (1 - _STEPS)

    disagreement = np.abs(np.diff(curvature))
    error = np.pad(disagreement, 1, mode="edge") * width**2 / 4
    depth = level.max() - level.max(axis=1)
    too_narrow = np.maximum(np.abs(left), np.abs(right)) / 32  # for the grid: under 8 steps an sd
    misfit = np.maximum(error / (tolerance * (1 + depth**2)), too_narrow * (depth < _DROP))
    return knots[:-1, None] + np.outer(width, _STEPS), level, misfit


def _further_out(knots: Floats, values: Floats, ends: tuple[float, float]) -> list[float]:
    live = values > values.max() - _DROP
    return [
        float(np.clip(knots[end] + 1.5 * (knots[end] - knots[inner]), *ends))
        for end, inner in ((0, 1), (-1, -2))
        if live[end] and knots[end] != ends[end]
    ]


def _between(knots: Floats, level: Floats, misfit: Floats) -> list[float]:
    """The middle of the highest gap whose error is too large."""
    if (misfit <= 1).all():
        return []
    gap = np.where(misfit > 1, level.max(axis=1), -np.inf).argmax()
    return [float(knots[gap] + knots[gap + 1]) / 2]

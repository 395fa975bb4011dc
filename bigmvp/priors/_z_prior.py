"""A correlation prior in the form that the kernels read: a density of z = atanh(corr)."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base import Floats, InputError

_SATURATED = 45.0  # beyond this |z| the likelihood is constant in float64
_NEGLIGIBLE = 40.0  # a fall in log density that leaves no mass

_TABLE_END = 12.0  # beyond this |z| a function of the correlation sees mostly rounding
_TABLE_TOLERANCE = 1e-6
_MOST_KNOTS = 2**21
_MOST_MODES = 50
_IMPOSSIBLE = -1e12  # stands for log 0, which cannot be interpolated


@dataclass(frozen=True, eq=False)
class ZPrior:
    """The density (1 − σ²)^power · exp(−precision (z − center)² / 2) · exp(table(z)) of z."""

    lowest: float
    highest: float
    power: float = 0.0
    center: float = 0.0
    precision: float = 0.0
    knots: Floats = field(default_factory=lambda: np.empty(0))
    values: Floats = field(default_factory=lambda: np.empty(0))
    modes: Floats = field(default_factory=lambda: np.empty(0))

    spike = 0.0  # the sd of a peak at 0 that is far narrower than the rest, if there is one

    @property
    def heights(self) -> Floats:
        """A mixture's weights over its sds, the widest first, as in `mvp_prior`."""
        return np.empty(0)

    def log_density(self, angles: Floats) -> Floats:
        """The log density of asin σ, up to a constant."""
        z = np.arctanh(np.sin(angles))
        table = np.interp(z, self.knots, self.values) if len(self.knots) else 0
        normal = -self.precision / 2 * (z - self.center) ** 2
        return np.asarray(normal + (2 * self.power - 1) * np.log(np.cos(angles)) + table)

    @property
    def curvature(self) -> float:
        """Minus the log density's second derivative at its peak."""
        return self.precision + 2 * self.power

    @property
    def width(self) -> float:
        """About the sd of z, with an allowance for a peak that is not at 0."""
        return float(self.curvature**-0.5 + abs(self.center) / 3)

    @property
    def reference(self) -> "ZPrior":
        """A prior like this one, whose shrinkage can be undone from a posterior's mean and sd."""
        return self

    @property
    def is_smooth(self) -> bool:
        """Whether it is no table, nor far off centre, heaped at ±1 or very narrow."""
        return (
            not len(self.knots)
            and (self.precision >= 0.8 or self.power >= 1)
            and self.curvature <= 2e6
            and abs(self.center) <= 0.5
            and self.center**2 * self.precision <= 25
        )


def symmetric_beta(shape: float) -> ZPrior:
    """The prior under which (1 + corr) / 2 is Beta(shape, shape)."""
    end = _SATURATED + _NEGLIGIBLE / (2 * shape)
    return ZPrior(-end, end, power=shape)


def normal(mean: float, sd: float) -> ZPrior:
    end = _SATURATED + abs(mean) + sd * np.sqrt(2 * _NEGLIGIBLE)
    return ZPrior(-end, end, center=mean, precision=float(sd) ** -2)


def tabulate(log_density: Callable[[Any], Any]) -> ZPrior:
    """Turn a log density of the correlation into a piecewise linear table in z."""
    from scipy.signal import find_peaks

    knots, values = _adaptive_table(log_density)
    possible = np.flatnonzero(values > _IMPOSSIBLE)
    if len(possible) < 2:
        raise InputError("corr_prior is -inf everywhere; give it a range with positive density.")
    knots, values = (x[possible[0] : possible[-1] + 1] for x in (knots, values))
    if knots[-1] == _TABLE_END:
        knots, values = _with_tail(knots, values)
    if knots[0] == -_TABLE_END:
        mirrored, values = _with_tail(-knots[::-1], values[::-1])
        knots, values = -mirrored[::-1], values[::-1].copy()

    in_z = values - 2 * np.logaddexp(knots, -knots)
    peaks = find_peaks(np.pad(in_z, 1, constant_values=2 * _IMPOSSIBLE), prominence=1e-3)[0] - 1
    if len(peaks) > _MOST_MODES:
        raise InputError(f"corr_prior has {len(peaks)} peaks; give one with at most {_MOST_MODES}.")
    return ZPrior(knots[0], knots[-1], power=1.0, knots=knots, values=values, modes=knots[peaks])


def _adaptive_table(log_density: Callable[[Any], Any]) -> tuple[Floats, Floats]:
    """Halve each step until a straight line fits it, or a jump in it is pinned down."""
    knots = np.linspace(-_TABLE_END, _TABLE_END, 2**15 + 1)
    values = _call(log_density, knots)
    top = values.max()
    unsure = np.arange(len(knots) - 1)
    for _ in range(28):
        middle = (knots[unsure] + knots[unsure + 1]) / 2
        found = _call(log_density, middle)
        top = found.max(initial=top)
        miss = np.abs(found - (values[unsure] + values[unsure + 1]) / 2)
        rounding = 1e-15 * np.exp(2 * np.abs(middle)) * (1 + top - found)
        split = miss > _TABLE_TOLERANCE * (1 + (top - found) / 100) + rounding
        knots = np.insert(knots, unsure[split] + 1, middle[split])
        values = np.insert(values, unsure[split] + 1, found[split])
        lower_halves = unsure[split] + np.arange(split.sum())
        unsure = np.column_stack([lower_halves, lower_halves + 1]).ravel()
        if len(knots) > _MOST_KNOTS:
            raise InputError(
                "corr_prior is too rough to tabulate; give a piecewise smooth function."
            )
        if not len(unsure):
            break
    return knots, values


def _call(log_density: Callable[[Any], Any], z: Floats) -> Floats:
    corr = np.tanh(z)
    with np.errstate(all="ignore"):
        try:
            values = np.broadcast_to(np.asarray(log_density(corr.copy()), float), corr.shape)
        except (TypeError, ValueError):  # it may take one number at a time
            try:
                values = np.array([float(log_density(x)) for x in corr.tolist()])
            except (TypeError, ValueError, ArithmeticError) as error:
                raise InputError(
                    f"corr_prior failed ({error}); it must map a correlation to a log density."
                ) from error
    if (bad := ~(values < np.inf)).any():
        raise InputError(
            f"corr_prior gives {values[bad][0]} at {corr[bad][0]:.12g}; it must be finite "
            "inside (-1, 1), or -inf where the density is 0."
        )
    return values.clip(min=_IMPOSSIBLE)


def _with_tail(knots: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Continue the table towards corr = 1 as a power of 1 − corr, until its mass is spent."""
    inner = max(np.searchsorted(knots, _TABLE_END - 0.5).item(), 1) - 1
    slope = (values[-1] - values[inner]) / (knots[-1] - knots[inner])
    fall = 2 - slope  # of the density of z, whose Jacobian has slope -2
    if fall < 1e-3:
        raise InputError("corr_prior has infinite mass at -1 or 1; give a proper density.")
    end = _SATURATED + _NEGLIGIBLE / fall
    return np.append(knots, end), np.append(values, values[-1] + slope * (end - knots[-1]))

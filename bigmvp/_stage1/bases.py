"""The columns that stand for a field or a smooth. Their coefficients are independent and alike.

A basis has a shape that is learned: a field's ranges, or how fast a smooth's wigglier columns
fade. `spectrum` tells how another shape would scale each column's variance, and `shaped` takes it.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Floats
from .._data import Field, Smooth

EARTH_RADIUS = 6371.0  # km

_FIELD_SIZE, _TREND_SIZE, _SMOOTH_SIZE = 100, 50, 10
_LEAST_KNOTS, _KNOTS_PER_COLUMN = 600, 4
_FIRST_RANGE, _RANGES = 0.2, (0.005, 1.0)  # as shares of the extent
_LEAST_SPACINGS = 2  # between neighbouring knots, in a range
_POWERS = (0.3, 2.0)  # of the spline's own variances
_NUMBERS_AT_ONCE = 2**20


class Shape(NamedTuple):
    """Where a basis's shape stands, and the ends that it may go to."""

    value: Floats
    lowest: Floats
    highest: Floats


@dataclass(frozen=True)
class FieldBasis:
    """The leading eigenfunctions of the correlation exp(−distance / range − time / time range)."""

    term: Field
    knots: Floats  # (knots, coordinates), with degrees turned into km through the Earth
    weights: Floats  # the share of the places that each knot stands for
    ranges: Floats  # in space, and perhaps in time
    projection: Floats  # (knots, columns): from the correlations with the knots

    @classmethod
    def on(cls, term: Field, points: Floats) -> "FieldBasis":
        places = np.unique(_in_space(term, points), axis=0)
        size = term.size or (_FIELD_SIZE if len(term.columns) > 1 else _TREND_SIZE)
        size = min(size, most_columns(len(points)))
        knots, weights = _spread_knots(term, places, max(_LEAST_KNOTS, _KNOTS_PER_COLUMN * size))
        blank = cls(term, knots, weights, np.empty(0), np.empty((len(knots), size)))
        given = (term.range, term.time_range)
        ranges = [x or _FIRST_RANGE * y for x, y in zip(given, blank.extents, strict=False)]
        return blank.shaped(np.log(ranges))

    @property
    def extents(self) -> Floats:
        return np.array([distance.max() for distance in self._between_knots])

    @property
    def shape(self) -> Shape:
        value, given = np.log(self.ranges), (self.term.range, self.term.time_range)
        fixed = np.array([x is not None for x in given[: len(value)]])
        lowest, highest = np.outer(_RANGES, self.extents)
        # A field finer than the places are apart could not be told from the residuals.
        apart = self._between_knots[0]
        spacing = np.median(apart.min(axis=1, where=apart > 0, initial=highest[0]))
        lowest[0] = np.clip(_LEAST_SPACINGS * spacing, lowest[0], _FIRST_RANGE * highest[0])
        return Shape(value, *(np.where(fixed, value, np.log(x)) for x in (lowest, highest)))

    def at(self, points: Floats) -> Floats:
        places, step = _in_space(self.term, points), max(_NUMBERS_AT_ONCE // len(self.knots), 1)
        columns = np.empty((len(places), self.projection.shape[1]))
        for start in range(0, len(places), step):
            apart = _distances(self.term, places[start : start + step], self.knots)
            columns[start : start + step] = _correlation(apart, self.ranges) @ self.projection
        return columns

    def spectrum(self, shape: Floats) -> tuple[Floats, Floats]:
        """Returns each column's relative variance, and the (shapes, columns) slopes of its log."""
        ranges, vectors = np.exp(shape), self.projection
        correlation = _correlation(self._between_knots, ranges)
        variance = (vectors * (correlation @ vectors)).sum(axis=0).clip(min=1e-12)
        slopes = [
            (vectors * ((correlation * distance) @ vectors)).sum(axis=0) / length
            for distance, length in zip(self._between_knots, ranges, strict=True)
        ]
        return variance, np.array(slopes) / variance

    def shaped(self, shape: Floats) -> "FieldBasis":
        root, ranges = np.sqrt(self.weights), np.exp(shape)
        correlation = _correlation(self._between_knots, ranges)
        values, vectors = np.linalg.eigh(root[:, None] * correlation * root)
        kept = np.flatnonzero(values > 1e-10)[::-1][: self.projection.shape[1]]
        projection = root[:, None] * vectors[:, kept] / np.sqrt(values[kept])
        return replace(self, ranges=ranges, projection=np.ascontiguousarray(projection))

    @cached_property
    def _between_knots(self) -> list[Floats]:
        return _distances(self.term, self.knots, self.knots)


def most_columns(sites: int) -> int:
    """Limits a field's columns: with more it could fit any outcome, and its variance run away."""
    return min(max(sites // 3, 1), 500)


def _in_space(term: Field, points: Floats) -> Floats:
    if not term.lonlat:
        return points
    longitude, latitude = np.radians(points[:, :2].T)
    ring = np.cos(latitude)
    sphere = np.column_stack([ring * np.cos(longitude), ring * np.sin(longitude), np.sin(latitude)])
    return np.hstack([EARTH_RADIUS * sphere, points[:, 2:]])


def _distances(term: Field, some: Floats, others: Floats) -> list[Floats]:
    """Returns the distances in space, and then those in time if the field has one."""
    squares = np.zeros((len(some), len(others)))
    for axis in range(some.shape[1] - bool(term.time)):
        squares += np.square(some[:, axis, None] - others[:, axis])
    in_time = [np.abs(some[:, -1, None] - others[:, -1])] if term.time else []
    return [np.sqrt(squares), *in_time]


def _correlation(distances: list[Floats], ranges: Floats) -> Floats:
    return np.asarray(np.exp(sum(x * (-1 / y) for x, y in zip(distances, ranges, strict=True))))


def _spread_knots(term: Field, places: Floats, most: int) -> tuple[Floats, Floats]:
    """Chooses knots, each the place farthest from those before it, and their shares of places."""
    if len(places) <= most:
        return places, np.full(len(places), 1 / len(places))
    units = np.ptp(places, axis=0)
    space = slice(len(units) - bool(term.time))
    units[space] = units[space].max()
    axes = np.ascontiguousarray((places / units).T)
    nearest, home, chosen = np.full(len(places), np.inf), np.zeros(len(places), int), [0]
    for knot in range(most):
        distance = sum(np.square(axis - axis[chosen[-1]]) for axis in axes)
        home[distance < nearest] = knot
        chosen.append(int(np.minimum(nearest, distance, out=nearest).argmax()))
    return places[chosen[:most]], np.bincount(home, minlength=most) / len(places)


@dataclass(frozen=True)
class SmoothBasis:
    """A natural cubic spline, which runs straight beyond its knots; or with a period, waves.

    At the training sites the columns are orthogonal to each other and to the fixed part of the
    curve. Their variances add up to 1.
    """

    term: Smooth
    knots: Floats  # or the waves' frequencies
    projection: Floats  # from `_raw` to the columns
    variances: Floats  # of the columns, at the training sites

    @classmethod
    def on(cls, term: Smooth, points: Floats) -> "SmoothBasis":
        x, size = points[:, 0], term.size or _SMOOTH_SIZE
        if term.period:
            knots, straight = np.arange(1.0, size // 2 + 1), 1
            root = np.diag(np.tile(knots**-2, 2))
        else:
            distinct = np.unique(x)
            knots, straight = np.quantile(distinct, np.linspace(0, 1, min(size, len(distinct)))), 2
            root = _penalty_root(_raw(term, knots, knots))
        raw = _raw(term, knots, x)
        curved = raw[:, straight:] @ root
        trend = np.linalg.lstsq(raw[:, :straight], curved, rcond=None)[0]
        curved -= raw[:, :straight] @ trend
        variances, axes = np.linalg.eigh(curved.T @ curved / len(x))
        kept = np.flatnonzero(variances > 1e-9 * variances.max())[::-1]
        projection = np.vstack([-trend, root]) @ axes[:, kept]
        return cls(term, knots, projection, variances[kept]).shaped(np.ones(1))

    @property
    def shape(self) -> Shape:
        """The smooth's shape is the power that its columns' variances are raised to."""
        lowest, highest = np.array(_POWERS)[:, None]
        return Shape(np.ones(1), lowest, highest)

    def at(self, points: Floats) -> Floats:
        return _raw(self.term, self.knots, points[:, 0]) @ self.projection

    def spectrum(self, shape: Floats) -> tuple[Floats, Floats]:
        """Returns each column's relative variance, and the (shapes, columns) slopes of its log."""
        wanted, logs = self.variances ** shape[0], np.log(self.variances)
        wanted /= wanted.sum()
        return wanted / self.variances, (logs - wanted @ logs)[None]

    def shaped(self, shape: Floats) -> "SmoothBasis":
        ratio = self.spectrum(shape)[0]
        projection = self.projection * np.sqrt(ratio)
        return replace(self, projection=projection, variances=self.variances * ratio)


def _raw(term: Smooth, knots: Floats, x: Floats) -> Floats:
    """Returns the unpenalised columns, 1 or 1 and x, and then the waves or the |x − knot|³."""
    if term.period:
        angles = np.outer(x, 2 * np.pi * knots / term.period)
        return np.column_stack([np.ones(len(x)), np.cos(angles), np.sin(angles)])
    unit, at = ((values - knots[0]) / np.ptp(knots) for values in (x, knots))
    return np.column_stack([np.ones(len(x)), unit, np.abs(unit[:, None] - at) ** 3])


def _penalty_root(at_knots: Floats) -> Floats:
    """Weights of the cubes that make natural splines, each with the same squared curvature."""
    natural = np.linalg.svd(at_knots[:, :2])[0][:, 2:]
    values, vectors = np.linalg.eigh(natural.T @ at_knots[:, 2:] @ natural)
    kept = values > 1e-13 * values.max()
    return np.asarray(natural @ vectors[:, kept] / np.sqrt(values[kept]))


Basis = FieldBasis | SmoothBasis

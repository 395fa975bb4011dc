"""Refuses the random terms that the sites cannot tell from another part of the model."""

from itertools import combinations

import numpy as np

from ..._base import Floats, InputError, Label, Positions, caution, counted
from ..formula.syntax import as_written
from ..formula.terms import Field, Grouping, Smooth
from ..places import warn_of_axes
from ..rows import Rows
from ..structure import Structure
from ..tables.columns import name_sites

_FAR_FROM_ZERO = 5  # a slope's covariate has its mean this many sds away
_LARGEST_OFFSET = 8  # Φ of it rounds to 1
_WIDE_OFFSET, _WIDEST_OFFSET = 6, 10  # of its middle 90%; as a logarithm, 10 is a ratio of 22,000


def check_structure(structure: Structure, rows: Rows, sites: list[Label] | None) -> None:
    terms, count = structure.random_terms, len(structure.groupings)
    for term, level, slope in zip(structure.groupings, rows.level.T, rows.slope.T, strict=True):
        _check_grouping(term, level, slope)
    for curved, points in zip(terms[count:], rows.points, strict=True):
        assert not isinstance(curved, Grouping)
        _check_points(curved, points)
        if isinstance(curved, Field):
            warn_of_axes(curved, points, structure.places.dates)
    for (a, one), (b, other) in combinations(enumerate(terms), 2):
        if b < count:
            same = _same_groups(*rows.level.T[[a, b]]) and _in_proportion(*rows.slope.T[[a, b]])
        else:
            both = (rows.points[x - count] for x in (a, b))
            same = type(one) is type(other) and _same_points(*both)
        if same:
            raise InputError(f"The formula's {other.name} repeats {one.name}. Leave one out.")
    for term, level in zip(structure.groupings, rows.level.T, strict=True):
        if not term.slope and _is_fixed_too(level, rows.matrix):
            raise InputError(
                f"The formula's {term.name} repeats its fixed terms, which already give each of "
                "those groups its own effect. Leave out either it or the fixed factor."
            )
    _warn_of_numbering(structure, rows.level.T)
    _check_offset(rows.offset, sites)


def _warn_of_numbering(structure: Structure, levels: Positions) -> None:
    """Warn of plots numbered anew in each area. With so few numbers, residuals often miss it."""
    terms = [x for x in zip(structure.groupings, levels, strict=True) if not x[0].slope]
    for (area, outer), (plot, inner) in combinations(terms, 2):  # the first has more levels
        if "".join(structure.level_labels(plot)).lower() not in ("12", "123", "ab", "abc"):
            continue
        both = np.unique(outer * len(inner) + inner, return_inverse=True)[1]
        if 2 * both.max() < len(both) and not any(_same_groups(both, x) for _, x in terms):
            nested = ":".join(map(as_written, (*area.factors, *plot.factors)))
            caution(
                f"The {inner.max() + 1} levels of {plot.name} recur among those of {area.name}. If "
                f"they are numbered anew in each, write (1|{nested}) in its place."
            )


def _check_offset(offset: Floats, sites: list[Label] | None) -> None:
    low, high = np.quantile(offset, [0.05, 0.95])
    scale = "It is on the probit scale, where 3 is already all but certain."
    if high - low > _WIDEST_OFFSET:
        raise InputError(
            f"The offset runs from {offset.min():.3g} to {offset.max():.3g}. {scale} Take its "
            "logarithm, as in offset(log(effort)), or fit log(effort) as a covariate."
        )
    large = np.abs(offset) > _LARGEST_OFFSET
    if (large := large | ((high - low > _WIDE_OFFSET) & (offset >= high))).any():
        caution(
            f"The offset reaches {offset[large][0]:.3g}, at site {name_sites(large, sites)}. "
            f"{scale} Centre it, or take its logarithm."
        )


def _check_grouping(term: Grouping, level: Positions, slope: Floats) -> None:
    levels = level.max() + 1
    if levels == 1:
        raise InputError(f"The formula's {term.name} has one level only. Leave it out.")
    if levels == len(level):
        raise InputError(
            f"The formula's {term.name} has a level for every site, and cannot be told from the "
            "residual. Name a column that several sites share, or leave it out."
        )
    if term.slope and not np.ptp(slope):
        raise InputError(f"The formula's {term.name} has a constant covariate. Leave it out.")
    if term.slope and abs(slope.mean()) > _FAR_FROM_ZERO * slope.std():
        caution(
            f"In {term.name}, the groups' lines turn about {term.slope} = 0, which is far from the "
            f"data. To have them turn about the mean, write center({term.slope})."
        )


def _check_points(term: Field | Smooth, points: Floats) -> None:
    if isinstance(term, Smooth) and term.period:
        points = points % term.period
    if (distinct := len(np.unique(points, axis=0))) < 3:
        raise InputError(
            f"The formula's {term.name} has {counted(distinct, 'distinct value')}, and needs at "
            "least 3. Use a fixed term."
        )
    if isinstance(term, Smooth):
        return
    if term.time and not (np.ptp(points[:, -1]) and np.ptp(points[:, :-1], axis=0).any()):
        raise InputError(f"In {term.name}, the time or the place never changes. Leave that out.")
    first, second, *_ = (name.lower() for name in (*term.coordinates, ""))
    if term.lonlat and "lat" in first and "lon" in second:
        raise InputError(f"{term.name} has the latitude first. Give the longitude first.")


def _same_groups(one: Positions, other: Positions) -> bool:
    return bool(one.max() == other.max() == len(np.unique(one * len(one) + other)) - 1)


def _in_proportion(one: Floats, other: Floats) -> bool:
    return bool((one * other).sum() ** 2 > (1 - 1e-12) * (one**2).sum() * (other**2).sum())


def _same_points(one: Floats, other: Floats) -> bool:
    return {x.tobytes() for x in one.T} == {x.tobytes() for x in other.T}


def _is_fixed_too(level: Positions, matrix: Floats) -> bool:
    if (levels := level.max() + 1) > matrix.shape[1]:
        return False
    indicators = (level[:, None] == np.arange(levels)).astype(float)
    unit = matrix / np.linalg.norm(matrix, axis=0)
    explained = unit @ np.linalg.lstsq(unit, indicators, rcond=None)[0]
    return bool(np.abs(explained - indicators).max() < 1e-6)

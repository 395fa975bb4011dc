"""Columns of X that may group or place the sites, though the formula has no such term."""

import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, InputError, Label, Positions, label_text, quote
from .covariates import labels_of, read_group, read_numbers
from .dataset import Data
from .depth import DEPTH
from .language.syntax import as_written
from .terms import split_formula

_MOST_COLUMNS = 40  # that are tried as groups
_LEAST_RANDOM = 5  # levels; a factor with fewer is better as a fixed term
_LEAST_CODES = 8  # of whole numbers that were fitted as a quantity
_MOST_SPELLED = 15  # covariates

_EAST = re.compile(
    r"(.*?)(longitude|long|lon|lng|easting|east|(?<![a-z])x|(?<=utm)x|(?<=coord)x)(.*)"
)
_NORTH = {"lon": ("latitude", "lat"), "lng": ("lat",), "eas": ("northing", "north"), "x": ("y",)}
_TIME = re.compile(r"(.*[ _.])?(date|datetime|time|timestamp|day|doy|week|month|year)s?|.*date")


class Suspect(NamedTuple):
    sites: str  # how a message speaks of those that it pairs
    term: str
    order: Positions  # of some sites, in which neighbours are near
    paired: Flags  # for each of them but the last, whether it goes with the next
    size: float = 0.0  # of the average site's group
    preference: float = 0.7  # among suspects that the data support alike
    replaces: Label = None  # a covariate that it makes needless


def suspects_in(data: Data, most_sites: int) -> Iterator[Suspect]:
    """Each orders at most so many sites."""
    labels, terms = labels_of(data.table), split_formula(data.design.formula)
    names, rng = [*map(label_text, labels)], np.random.default_rng(0)
    known = {*terms.group_columns, *terms.place_columns}
    used = dict(zip(data.design.training.labels, data.design.training.values.T, strict=True))
    tried = 0
    for at in sorted(range(len(labels)), key=lambda at: labels[at] in used):
        if names[at] in known or tried == _MOST_COLUMNS:
            continue
        if (codes := _codes(data, at, used.get(labels[at]))) is not None:
            tried += 1
            yield from _grouping(labels[at], codes, labels[at] in used, most_sites, rng)
    for columns in _coordinates(names) if data.table.columns else ():
        if not known.intersection(names[at] for at in columns):
            with suppress(InputError):  # they are no numbers
                points = [read_numbers(data.table, at)[data.table_rows] for at in columns]
                yield from _field([names[at] for at in columns], np.array(points), most_sites, rng)


def formula_with(data: Data, suspect: Suspect) -> str:
    """The formula that was fitted, with the suspect's term."""
    design = data.design
    if design.formula is not None:
        return (
            f"{design.formula.removesuffix(f' + {DEPTH}' * design.adjusts_depth)} + {suspect.term}"
        )
    kept = [x for x in design.training.labels if x in design.given and x != suspect.replaces]
    if len(kept) <= _MOST_SPELLED:
        return f"~ {' + '.join([*map(as_written, kept), suspect.term])}"
    left_out = (f" - {as_written(x)}" for x in design.given if x not in kept)
    return f"~ .{''.join(left_out)} + {suspect.term}"


def _codes(data: Data, at: int, fitted: Floats | None) -> Floats | None:
    """Numbers for the column's values. None if it is a measurement, or a factor of the fit."""
    if fitted is not None:
        training = data.design.training
        is_factor = training.levels[training.labels.index(labels_of(data.table)[at])]
        if is_factor or (fitted[:50] % 1).any() or (fitted % 1).any():
            return None
        return fitted if len(np.unique(fitted)) >= _LEAST_CODES else None
    cells = data.table.cells_of(at)[0]
    if cells.dtype.kind in "biuf":
        values = cells[data.table_rows].astype(float)
        return None if (values[np.isfinite(values)] % 1).any() else values
    try:
        return np.asarray(read_group(data.table, at)[0][data.table_rows])
    except (TypeError, ValueError):  # a column that is not used may hold anything
        return None


def _grouping(
    label: Label, codes: Floats, fitted: bool, most: int, rng: np.random.Generator
) -> Iterator[Suspect]:
    sites = rng.permutation(np.flatnonzero(np.isfinite(codes)))
    _, level, sizes = np.unique(codes[sites], return_inverse=True, return_counts=True)
    if len(sizes) < 2 or sizes.max() < 2:
        return
    # Groups are taken in part only if they are large, so that many are seen.
    order = np.argsort(rng.permutation(len(sizes))[level], kind="stable")
    place = np.arange(len(order)) - np.maximum.accumulate(
        np.arange(len(order)) * (np.diff(level[order], prepend=-1) != 0)
    )
    order = order[(place < max(most // len(sizes), 8)) & (sizes[level[order]] > 1)][:most]
    name = as_written(label)
    yield Suspect(
        f"Those with the same {quote(label)}",
        f"(1|{name})" if len(sizes) >= _LEAST_RANDOM else f"C({name})",
        sites[order],
        np.diff(level[order]) == 0,
        float(sizes @ sizes / sizes.sum()),
        0.8 if fitted else 1.0,
        label,
    )


def _coordinates(names: list[str]) -> Iterator[tuple[int, ...]]:
    """By their names: pairs for space, and single columns for time."""
    place_of = {name.casefold(): at for at, name in enumerate(names)}
    for name, at in place_of.items():
        if found := _EAST.fullmatch(name):
            partners = (f"{found[1]}{x}{found[3]}" for x in _NORTH[found[2][:3]])
            yield from ((at, place_of[x]) for x in partners if x in place_of)
        if _TIME.fullmatch(name):
            yield (at,)


def _field(
    names: list[str], points: Floats, most: int, rng: np.random.Generator
) -> Iterator[Suspect]:
    sites = rng.permutation(np.flatnonzero(np.isfinite(points).all(axis=0)))[:most]
    points = points[:, sites]
    if not len(sites) or min(len(np.unique(x)) for x in points) < _LEAST_RANDOM:
        return
    low = points.min(axis=1, keepdims=True)
    cells = ((points - low) / (points - low).max() * (2**16 - 1)).astype(np.int64)
    curve = np.zeros(len(sites), np.int64)  # Morton's, which interleaves the bits
    for bit in range(16):
        for axis, values in enumerate(cells):
            curve |= (values >> bit & 1) << (len(cells) * bit + axis)
    in_degrees = (
        len(names) == 2
        and re.search("lon|lng", names[0].casefold())
        and (np.abs(points).max(axis=1) <= (360, 90)).all()
    )
    yield Suspect(
        f"Those that are near in {' and '.join(map(quote, names))}",
        f"spatial({', '.join(map(as_written, names))}{', lonlat=True' if in_degrees else ''})",
        sites[np.argsort(curve, kind="stable")],
        np.ones(len(sites) - 1, bool),
    )

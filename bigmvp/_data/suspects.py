"""Columns of X that may group or place the sites, though the formula has no such term."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations, islice
from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, InputError, Label, Positions, holding_cautions, label_text, quote
from .dataset import Data
from .formula.syntax import as_written
from .formula.terms import Terms
from .places import are_degrees, coordinates_among
from .tables.covariates import labels_of, read_group, read_numbers
from .tables.depth import DEPTH

_MOST_COLUMNS = 40  # that are tried as groups
_LEAST_RANDOM = 5  # levels; a factor with fewer is better as a fixed term
_LEAST_CODES = 8  # of whole numbers that were fitted as a quantity
_MOST_CROSSED, _LEAST_CROSSED = 4, 12  # columns that are tried in twos; the groups that they make
_MOST_SPELLED = 15  # covariates


class Suspect(NamedTuple):
    sites: str  # how a message speaks of those that it pairs
    term: str
    order: Positions  # of some sites, in which neighbours are near
    paired: Flags  # for each of them but the last, whether it goes with the next
    incomplete: bool  # whether some site lacks it
    size: float = 0.0  # of the average site's group
    preference: float = 0.7  # among suspects that the data support alike
    replaces: Label = None  # a covariate that it makes needless


def suspects_in(data: Data, most_sites: int) -> Iterator[Suspect]:
    """Yield the groupings and fields that the model may lack, each on at most so many sites."""
    structure = data.design.structure
    terms, rng = structure.terms if structure else Terms(None), np.random.default_rng(0)
    known = {frozenset(term.factors) for term in terms.groupings if not term.slope}
    columns = [*islice(_coded_columns(data), _MOST_COLUMNS)]
    for column in columns:
        fixed = column.is_fitted and (column.is_factor or column.levels < _LEAST_CODES)
        if not fixed and frozenset([label_text(column.label)]) not in known:
            yield from _grouping([column], column.codes, most_sites, rng)
    # Plots may be numbered anew within each site.
    few = [x for x in columns if 1 + x.is_fitted < x.levels <= len(data.rows) / 4]
    few.sort(key=lambda x: (label_text(x.label) not in terms.group_columns, x.levels == 2))
    for two in combinations(few[:_MOST_CROSSED], 2):
        codes = two[0].codes * two[1].levels + two[1].codes
        finer = len(np.unique(codes)) >= max(_LEAST_CROSSED, *(1.5 * x.levels for x in two))
        if finer and frozenset(label_text(x.label) for x in two) not in known:
            yield from _grouping([*two], codes, most_sites, rng)
    names, suspects = [*map(label_text, labels_of(data.table))], list[Suspect]()
    for places in coordinates_among(names) if data.table.columns else ():
        if not any(names[at] in terms.not_in_dot for at in places):
            with suppress(InputError), holding_cautions():  # they may be no numbers
                points = np.array([read_numbers(data.table, at)[data.table_rows] for at in places])
                suspects.extend(_field([names[at] for at in places], points, most_sites, rng))
    yield from suspects


def formula_with(data: Data, suspect: Suspect) -> str:
    """Spell the formula that was fitted, with the suspect's term added."""
    design = data.design
    if design.formula is not None:
        given = design.formula.removesuffix(f" + {DEPTH}" * design.adjusts_depth)
        return f"{given} + {suspect.term}"
    kept = [x for x in design.training.labels if x in design.given and x != suspect.replaces]
    if len(kept) <= _MOST_SPELLED:
        return f"~ {' + '.join([*map(as_written, kept), suspect.term])}"
    left_out = (f" - {as_written(x)}" for x in design.given if x not in kept)
    return f"~ .{''.join(left_out)} + {suspect.term}"


class _Column(NamedTuple):
    label: Label
    codes: Floats  # from 0, or NaN
    levels: int
    is_fitted: bool
    is_factor: bool


def _coded_columns(data: Data) -> Iterator[_Column]:
    """Yield X's columns of labels or whole numbers, with the ones that are not fitted first."""
    labels, training = labels_of(data.table), data.design.training
    fitted = {label: at for at, label in enumerate(training.labels)}
    for at, label in sorted(enumerate(labels), key=lambda column: column[1] in fitted):
        values = training.values[:, fitted[label]] if label in fitted else _values(data, at)
        if values is None or (np.nan_to_num(values, posinf=0, neginf=0) % 1).any():
            continue
        codes, given = np.full(len(values), np.nan), np.isfinite(values)
        distinct, codes[given] = np.unique(values[given], return_inverse=True)
        is_factor = label in fitted and training.levels[fitted[label]] is not None
        yield _Column(label, codes, len(distinct), label in fitted, is_factor)


def _values(data: Data, at: int) -> Floats | None:
    cells = data.table.cells_of(at)[0]
    try:
        values = (
            cells.astype(float) if cells.dtype.kind in "biuf" else read_group(data.table, at)[0]
        )
    except (TypeError, ValueError):  # a column that is not used may hold anything
        return None
    return np.asarray(values[data.table_rows])


def _grouping(
    columns: list[_Column], codes: Floats, most: int, rng: np.random.Generator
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
    name, alone = ":".join(as_written(x.label) for x in columns), len(columns) == 1
    yield Suspect(
        f"Those with the same {' and '.join(quote(x.label) for x in columns)}",
        f"(1|{name})" if len(sizes) >= _LEAST_RANDOM else f"C({name})",
        sites[order],
        np.diff(level[order]) == 0,
        len(sites) < len(codes),
        float(sizes @ sizes / sizes.sum()),
        1.0 if alone and not columns[0].is_fitted else 0.8,
        columns[0].label if alone else None,
    )


def _field(
    names: list[str], points: Floats, most: int, rng: np.random.Generator
) -> Iterator[Suspect]:
    sites = rng.permutation(np.flatnonzero(complete := np.isfinite(points).all(axis=0)))[:most]
    points = points[:, sites]
    if not len(sites) or min(len(np.unique(x)) for x in points) < _LEAST_RANDOM:
        return
    low = points.min(axis=1, keepdims=True)
    cells = ((points - low) / (points - low).max() * (2**16 - 1)).astype(np.int64)
    curve = np.zeros(len(sites), np.int64)  # Morton's, which interleaves the bits
    for bit in range(16):
        for axis, values in enumerate(cells):
            curve |= (values >> bit & 1) << (len(cells) * bit + axis)
    in_degrees = are_degrees(names, points.T)
    yield Suspect(
        f"Those that are near in {' and '.join(map(quote, names))}",
        f"spatial({', '.join(map(as_written, names))}{', lonlat=True' if in_degrees else ''})",
        sites[np.argsort(curve, kind="stable")],
        np.ones(len(sites) - 1, bool),
        not complete.all(),
    )

"""Which fold each site is held out in."""

from typing import Any

import numpy as np

from .._base import Floats, InputError, Positions, check_count, counted, pd, quote
from .._data import Data, Outcomes, find_column, labels_of, read_numbers, values_by_site

_BLOCKS_PER_FOLD = 4


def assign_folds(
    folds: Any, groups: Any, blocks: Any, outcomes: Outcomes, data: Data, rng: np.random.Generator
) -> Positions:
    if groups is not None and blocks is not None:
        raise InputError("groups and blocks both say which sites stay together. Leave one out.")
    if np.ndim(folds):
        if groups is not None or blocks is not None:
            other = "groups" if blocks is None else "blocks"
            raise InputError(
                f"folds already gives each site's fold; leave out either it or {other}."
            )
        fold = _per_site("folds", folds, outcomes, data)
        if not fold.any():
            raise InputError("folds has one value only. Give at least two folds.")
        return fold
    count = check_count("folds", folds, 2)
    group, unit = np.arange(data.sign.shape[1]), "site"
    if groups is not None:
        group, unit = _per_site("groups", groups, outcomes, data), "group"
    if blocks is not None:
        group, unit = _blocks(_points(blocks, data), _BLOCKS_PER_FOLD * count), "place"
    sizes = np.bincount(group)
    if count > len(sizes):
        there = counted(len(sizes), unit)
        raise InputError(f"folds is {count}, but there are only {there}. Give fewer folds.")
    # The largest group first, each to the fold that is then the smallest.
    home, filled = np.empty(len(sizes), np.int64), np.zeros(count)
    shuffled = rng.permutation(len(sizes))
    for member in shuffled[np.argsort(-sizes[shuffled], kind="stable")]:
        home[member] = filled.argmin()
        filled[home[member]] += sizes[member]
    return np.asarray(home[group])


def _per_site(name: str, given: Any, outcomes: Outcomes, data: Data) -> Positions:
    """Numbers the labels that were given for the sites, from 0, at the sites that are fitted."""
    if isinstance(given, str):
        at = find_column(labels_of(data.table), given, "column")
        values = data.table.cells_of(at)[0][data.table_rows].astype(object)
    else:
        rows, values = values_by_site(name, given, outcomes)
        if not np.isin(data.rows, rows).all():
            raise InputError(f"{name} lacks some of Y's sites. Give it the same site labels.")
        values = values[np.searchsorted(rows, data.rows)]
    codes = pd.factorize(values, sort=True)[0]
    if (codes < 0).any():
        raise InputError(f"{name} has missing values. Give every site one.")
    return np.asarray(codes, np.int64)


def _points(blocks: Any, data: Data) -> Floats:
    names = [blocks] if isinstance(blocks, str) else blocks
    if np.ndim(names) != 1 or not 1 <= len(names) <= 3:
        raise InputError(
            "blocks must name the columns of X that place the sites, as in ('x', 'y')."
        )
    columns = [find_column(labels_of(data.table), name, "column") for name in names]
    points = np.column_stack([read_numbers(data.table, at)[data.table_rows] for at in columns])
    for site, axis in np.argwhere(~np.isfinite(points))[:1]:
        where = quote(data.table.site(data.table_rows[site]))
        raise InputError(
            f"blocks names {quote(names[axis])}, which is missing at site {where}. "
            "Give every site a place, or drop those that have none."
        )
    return points


def _blocks(points: Floats, count: int) -> Positions:
    """Cuts the sites into compact blocks of about equal size, always across the longest side."""
    block, waiting = np.zeros(len(points), np.int64), [(np.arange(len(points)), count)]
    while waiting:
        sites, pieces = waiting.pop()
        along = points[sites, np.ptp(points[sites], axis=0).argmax()]
        if pieces > 1 and np.ptp(along):
            cut = np.quantile(along, pieces // 2 / pieces, method="lower")
            beyond = along > cut if cut < along.max() else along == cut
            block[sites[beyond]] = block.max() + 1
            waiting += [(sites[~beyond], pieces // 2), (sites[beyond], pieces - pieces // 2)]
    return block

"""Pairs each row of the outcomes with its row of the covariates."""

import numbers
from collections.abc import Collection
from typing import Any

import numpy as np

from ..._base import (
    InputError,
    Label,
    Positions,
    caution,
    counted,
    holding_cautions,
    label_text,
    name_some,
    option,
    quote,
)
from .foreign import as_pandas
from .outcomes import Outcomes
from .table import Table, is_pandas, refuse_duplicates

Sites = list[Label] | None


def match_sites(
    ours: Sites, theirs: Sites, sizes: tuple[int, int], drop: bool, name: str = "Y"
) -> tuple[Positions, Positions]:
    """Pair the outcomes' rows with the covariates': by label if both have labels, or in order."""
    refuse_duplicates(ours or [], f"{name}'s site labels")
    refuse_duplicates(theirs or [], "X's site labels")
    if ours is None or theirs is None or ours == theirs:
        return _in_order(sizes, name)

    keys, row_of = [*map(label_text, ours)], {label_text(x): row for row, x in enumerate(theirs)}
    refuse_duplicates(keys, f"{name}'s site labels")
    refuse_duplicates([*map(label_text, theirs)], "X's site labels")
    rows = [row for row, key in enumerate(keys) if key in row_of]
    if not len(rows) == len(ours) == len(theirs):
        if _only_counts(ours, theirs) or _only_counts(theirs, ours):
            return _in_order(sizes, name)
        only = {name: _without(ours, theirs), "X": _without(theirs, ours)}
        strays = "; ".join(f"only in {x}: {name_some(sites)}" for x, sites in only.items() if sites)
        if not (drop and rows):
            shared = f", or fit the {len(rows):,} that they share with {option('drop_incomplete')}"
            raise InputError(
                f"{name} and X have different sites ({strays}). Give both the same site labels"
                f"{shared if rows and name == 'Y' else ''}."
            )
        caution(f"Sites that only one table has were left out ({strays}).")
    return np.array(rows), np.array([row_of[keys[row]] for row in rows])


def named_beside(table: Table, X: Any, outcomes: Collection[Label] = ()) -> Table:
    """Name the rows of outcomes that have no index: by what X has too, or by a column of names."""
    if not table.lacks_index:
        return table
    theirs = Table(np.empty((0, 0)) if X is None else X, "X")
    known = {*theirs.keys} - {None} or {*(theirs.columns or ())}
    shared = {
        label: cells
        for at, label in enumerate(table.columns or ())
        if label in known and label not in outcomes
        if not {*(cells := table.cells_of(at)[0].tolist())} <= {0, 1}
    }
    if shared and len({*zip(*shared.values(), strict=True)}) == table.shape[0]:
        key = [*shared]
    else:
        key = [label for label in table.name_columns() if label not in outcomes][:1]
    return table.named_by(key) if 0 < len(key) < table.shape[1] else table


def keyed_like(table: Table, keys: list[Label], sites: Sites) -> Table:
    """Name X's rows as the outcomes name theirs: by the same levels, or by the same columns."""
    if len(keys) > 1 and keys != table.keys and {*keys} == {*table.keys} and None not in keys:
        return table.with_levels(keys)
    if not (table.lacks_index and sites and table.columns):
        return table
    if keys and {*keys} <= {*table.columns}:
        return table.named_by(keys)
    wanted = {*map(label_text, sites)}
    # Numbers agree by chance, so all of them must.
    least = len(wanted) if all(map(str.isdigit, wanted)) else len(wanted) // 2 + 1
    for at, label in enumerate(table.columns if sites != [*range(len(sites))] else ()):
        if len(wanted.intersection(map(label_text, table.cells_of(at)[0]))) >= least:
            return table.named_by([label])
    return table


def values_by_site(name: str, given: Any, outcomes: Outcomes) -> tuple[Positions, Any]:
    """Return the ascending rows of Y that an argument has a value for, and those values."""
    sites, values = outcomes.sign.shape[1], np.asarray(given, object)
    if values.shape != (sites,) and not (is_pandas(as_pandas(given)) and values.ndim == 1):
        raise InputError(
            f"{name} has shape {values.shape}. Give one for each of Y's {sites:,} sites."
        )
    labels = keyed_like(Table(given, name), outcomes.keys, None).sites
    with holding_cautions():  # the caller says which sites it lacks
        ours, theirs = match_sites(outcomes.sites, labels, (sites, len(values)), drop=True)
    return ours, values[theirs]


def refuse_misplaced_sites(outcomes: Outcomes, table: Table) -> None:
    """Refuse tables that name their sites alike, but where `match_sites` does not look."""
    ours, theirs = outcomes.sites, table.sites
    if ours is None or theirs is None or set(ours) == set(theirs):
        return
    if not _only_counts(theirs, ours):
        if outcomes.labelled and set(outcomes.labels) == set(theirs):
            raise InputError("Y's columns are X's sites. Give Y.T, which has a row per site.")
        return
    if (key := outcomes.keys) and {*key} <= {*(table.columns or ())}:
        names, own = ([*map(label_text, x)] for x in (table.named_by(key).sites or [], ours))
        if names != own and 2 * len({*names} & {*own}) > len(own):
            raise _misplaced(key[0] if len(key) == 1 else key)
    for at in range(table.shape[1]):
        if (cells := table.cells_of(at)[0]).dtype == object:
            names, keys = ([*map(label_text, x)] for x in (cells, ours))
            if names != keys and set(names) == set(keys):
                raise _misplaced(table.column(at))


def _misplaced(column: object) -> InputError:
    return InputError(
        f"X's column {quote(column)} holds Y's sites in another order, but rows are matched by "
        f"the index. Give X.set_index({quote(column)})."
    )


def _in_order(sizes: tuple[int, int], name: str) -> tuple[Positions, Positions]:
    if sizes[0] != sizes[1]:
        raise InputError(
            f"{name} has {counted(sizes[0], 'row')} and X has {sizes[1]:,}. "
            "Give both one row per site, with outcomes and covariates in columns."
        )
    return np.arange(sizes[0]), np.arange(sizes[1])


def _without(sites: list[Label], others: list[Label]) -> list[Label]:
    unwanted = set(map(label_text, others))
    return [site for site in sites if label_text(site) not in unwanted]


def _only_counts(sites: list[Label], others: list[Label]) -> bool:
    """Whether `sites` is a default index, and the `others` are too or are no numbers at all."""
    if sites != list(range(len(sites))):
        return False
    return others == list(range(len(others))) or not any(
        isinstance(site, numbers.Real) for site in others
    )

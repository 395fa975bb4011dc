"""What is known of the outcomes themselves, checked and aligned: their traits, and their tree."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import (
    ON_COMMAND_LINE,
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    caution,
    counted,
    label_text,
    name_some,
    option,
    quote,
)
from .design import formula_for
from .formula.terms import Terms
from .tables.columns import find_varying, refuse_incomplete
from .tables.covariates import Covariates, read_columns
from .tables.table import Table, covariate_table, refuse_duplicates
from .tree import Tree, check_tree

_MOST_LEVELS = 1000  # of all the factors; each level is a column


@dataclass(frozen=True)
class Traits:
    labels: list[Label]
    values: Floats  # (q, traits), with factors as 0/1 columns
    tree: Tree | None = None

    @classmethod
    def none(cls, outcomes: int) -> "Traits":
        return cls([], np.empty((outcomes, 0)))

    def scaled(self, among: Flags | slice | Positions) -> Floats:
        """Return the traits scaled to sd 1, and centred on their mean among some outcomes."""
        return np.asarray((self.values - self.values[among].mean(axis=0)) / self.values.std(axis=0))


def check_traits(
    traits: Any, tree: object, given: list[Label], labelled: bool, kept: list[Label]
) -> Traits | None:
    """Read the traits and the tree of the `kept` outcomes, where Y has all the `given` ones."""
    found = None if traits is None else _encoded(traits, given, labelled, kept)
    if tree is None:
        return found
    return replace(found or Traits.none(len(kept)), tree=check_tree(tree, given, kept))


def _encoded(traits: Any, given: list[Label], labelled: bool, kept: list[Label]) -> Traits:
    table = covariate_table(traits, "traits", "outcome")
    if table.columns is None:
        table.columns = [f"t{at}" for at in range(table.shape[1])]
    rows = _rows(table, given, labelled, kept)
    columns = read_columns(table, range(table.shape[1])).at_sites(rows)
    columns, gaps = _without_gaps(columns)
    refuse_incomplete(columns, kept, "drop those outcomes", "traits")
    _check_levels(columns, len(kept))
    formula = formula_for(Terms(None), columns)
    labels, values = formula.encode(columns) if formula else (columns.labels, columns.values)
    labels, values = [*labels, *gaps], np.column_stack([values, *gaps.values()])
    varies = find_varying(values, labels, "traits")
    if varies.sum() > len(kept) - 2:
        raise InputError(
            f"traits makes {counted(varies.sum(), 'column')} for {counted(len(kept), 'outcome')}. "
            "Use fewer traits, and keep the outcomes' names in the index."
        )
    return Traits([labels[at] for at in np.flatnonzero(varies)], values[:, varies])


def _without_gaps(traits: Covariates) -> tuple[Covariates, dict[Label, Flags]]:
    """Fill each gap with the mean or the baseline, and mark it in a column of its own.

    The marked outcomes so have their own mean, and say nothing of that trait's effects.
    """
    values, levels, gaps = traits.values.copy(), [*traits.levels], {}
    for at, (label, column) in enumerate(zip(traits.labels, values.T, strict=True)):
        if (gap := np.isnan(column)).all():
            column[:], levels[at] = 0, None
        elif gap.any():
            column[gap] = 0 if levels[at] else column[np.isfinite(column)].mean()
            gaps[label] = gap
    if gaps:
        counts = ", ".join(f"{x.sum():,} in {quote(label)}" for label, x in [*gaps.items()][:10])
        caution(
            f"traits has gaps: {counts}{', and more' * (len(gaps) > 10)}. The outcomes that lack a "
            f"trait get a mean of their own, as {quote(f'{next(iter(gaps))}[missing]')}."
        )
    marks: dict[Label, Flags] = {f"{label}[missing]": x for label, x in gaps.items()}
    return replace(traits, values=values, levels=levels), marks


def _check_levels(traits: Covariates, outcomes: int) -> None:
    """Refuse too many levels before encoding, as a column of names takes outcomes² cells."""
    added = [len(levels) - 1 if levels else 0 for levels in traits.levels]
    if sum(added) > (most := min(_MOST_LEVELS, max(outcomes - 2, 0))):
        name = traits.labels[int(np.argmax(added))]
        remedy = ", and keep the outcomes' names in the index"
        if ON_COMMAND_LINE.get():
            remedy = f" with {option('drop_columns', [str(name)])}"
        raise InputError(
            f"traits makes {counted(sum(added) + traits.levels.count(None), 'column')} for "
            f"{counted(outcomes, 'outcome')}, and the limit for its factors is {most:,}. Its "
            f"column {quote(name)} has {max(added) + 1:,} levels. Merge them, or drop it{remedy}."
        )


def _rows(table: Table, given: list[Label], labelled: bool, kept: list[Label]) -> Positions:
    """Find each kept outcome's row: by label if both tables have labels, and else in order."""
    names = [*map(label_text, table.sites or [])]
    counting = table.sites == [*range(table.shape[0])]
    names_all = {*map(label_text, given)} <= {*names}
    if table.sites is None or (not names_all and (counting or not labelled)):
        if table.shape[0] != len(given):
            raise InputError(
                f"traits has {counted(table.shape[0], 'row')}, and Y has "
                f"{counted(len(given), 'outcome')}. Give one row per outcome."
            )
        names = [*map(label_text, given)]
    refuse_duplicates(names, "The outcomes in traits")
    row_of = {name: row for row, name in enumerate(names)}
    if absent := [label for label in kept if label_text(label) not in row_of]:
        raise InputError(f"traits lacks {name_some(absent)}. Give a row for every outcome.")
    return np.array([row_of[label_text(label)] for label in kept])

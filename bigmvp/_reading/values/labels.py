"""Reads the names of sites and outcomes, and matches those that a program has respelled."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from ..._base import counted, loose, name_some, option, quote
from ..formats.cells import TRUTHS, Kind, kind_of, number, plain
from ..formats.table import Table
from ..options import Source

ROW_NUMBERS = "row"  # the name of an index that R or pandas made up


def counts_up(labels: Sequence[str]) -> bool:
    """Tells whether the labels only number the rows, from 0 or from 1."""
    start = int(labels[0] == "1")
    return all(label == str(place) for place, label in enumerate(labels, start))


def site_index(table: Table, column: int) -> "pd.Index[Any]":
    labels, name = row_labels(table, column, "site"), table.names[column]
    if plain(name) in ("", "unnamed0"):
        name = ROW_NUMBERS if counts_up(labels) else "site"
    return pd.Index(labels, name=name)


def row_labels(table: Table, column: int, noun: str) -> list[str]:
    labels = table.cells(column)
    if "" in labels:
        raise table.source.error(
            f"column {table.name_of(column)} names no {noun}. Name it, or remove the line.",
            table.lines[labels.index("")],
        )
    if (failed := table.kinds(column) == Kind.ERROR).any():
        raise table.refuse(int(failed.argmax()), column, f"A formula failed. Name the {noun}.")
    source, remedy = table.source, ""
    if noun == "site" and source.role != "traits":
        remedy = (
            " If they are visits, name the columns that together tell them apart, as in "
            f"{source.option('sites', ['SITE', 'VISIT'])}, or pair the rows in order with "
            f"{source.option('sites', False)}."
        )
    if source.role == "y" and 2 * len(set(labels)) <= len(labels):
        columns = option("long_columns", ["SITE", "OUTCOME", "VALUE"])
        remedy += f" If it has a line per site and outcome, give {columns}, with a value or not."
    _refuse_repeats(table, labels, f"the {noun}s in column {table.name_of(column)}", remedy)
    return labels


def column_labels(table: Table, stem: str) -> list[str]:
    """Gives the headings. Without a header the columns are numbered from 0, as an array's are."""
    if table.header is None:
        return [f"{stem}{at}" for at in range(table.width)]
    if "" in table.header:
        column = table.columns[table.header.index("")]
        raise table.source.error(
            f"column {column} has no name. Give it one in the header, or leave it out with "
            f"{option('drop_columns', [str(column)])}."
        )
    _refuse_repeats(table, table.header, "the column names")
    return table.header


def _refuse_repeats(table: Table, labels: list[str], what: str, or_else: str = "") -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise table.source.error(
            f"{what} repeat: {name_some(repeated)}. Give each its own label.{or_else}"
        )


def comparable(cell: str) -> float | str | None:
    """Reads a cell so that two files' spellings of one value are equal. Missing is None."""
    if (kind := kind_of(cell)) == Kind.NUMBER:
        return next(x for x in (number(cell, "point"), number(cell, "comma")) if x == x)
    return None if kind == Kind.MISSING else TRUTHS.get(cell.lower(), loose(cell))


def respelled(source: Source, names: Iterable[str], others: Iterable[str]) -> list[str]:
    """Respells each name that `others` lack as the one of theirs that is alike, if one is."""
    names, theirs = [*names], {*others}
    if not (strays := [name for name in names if name not in theirs]):
        return names
    key_of = {name: loose(name) for name in {*names, *theirs}}
    uses = Counter(key_of.values())
    spare = {key_of[name]: name for name in theirs.difference(names) if uses[key_of[name]] == 2}
    changes = {name: spare[key_of[name]] for name in strays if key_of[name] in spare}
    if changes:
        own, other = next(iter(changes.items()))
        source.caution(
            f"matched {counted(len(changes), 'name')} with another spelling in the other file, "
            f"such as {quote(own)} with {quote(other)}. To be sure of them, spell both alike."
        )
    return [changes.get(name, name) for name in names]

"""Finds the column that names the sites, and reads labels."""

from collections import Counter
from collections.abc import Collection

from .._errors import name_some, quote
from ._headings import SITE_HEADINGS, counts_up
from ._table import Table
from ._values import Kind, plain


def named_column(table: Table, name: str) -> int:
    """By its heading, or else by its number."""
    if name in table.names:
        return table.names.index(name)
    if name.isdecimal() and int(name) in table.columns:
        return int(table.columns.tolist().index(int(name)))
    raise table.source.error(
        f"it has no column {quote(name)}. Give a number from 1, or one of {name_some(table.names)}."
    )


def without_row_numbers(table: Table) -> Table:
    """R and pandas add them without a heading, even beside a column of names."""
    if table.width < 2 or table.header is None or plain(table.names[0]) not in ("", "unnamed0"):
        return table
    if counts_up(table.cells(0)) and (
        holds_names(table, 1) or any(is_headed_as_sites(table, at) for at in range(1, table.width))
    ):
        return table.without([0])
    return table


def is_headed_as_sites(table: Table, column: int) -> bool:
    heading = plain(table.names[column])
    corner = column == 0 and table.header is not None and not table.names[0]
    return heading in SITE_HEADINGS or corner


def holds_names(table: Table, column: int) -> bool:
    """Mostly distinct words, and not numbers in some other spelling, such as 12%."""
    cells = zip(table.cells(column), table.kinds(column), strict=True)
    names = {cell for cell, kind in cells if kind == Kind.WORD and not cell.endswith("%")}
    return len(names) > len(table.codes) / 2


def headed_sites(table: Table) -> int | None:
    """Of the columns headed like site names, the one that tells the most rows apart."""
    headed = (at for at in range(table.width) if is_headed_as_sites(table, at))
    return max(headed, key=table.distinct, default=None)


def column_sharing(table: Table, labels: Collection[str]) -> int | None:
    """The column with the most of these labels, if that is over half of it or of them."""
    wanted = set(labels)
    shared = [len(wanted.intersection(table.cells(at))) for at in range(table.width)]
    enough = max(min(len(wanted), len(table.codes)) / 2, 1)
    return shared.index(max(shared)) if max(shared) > enough else None


def row_labels(table: Table, column: int, noun: str) -> list[str]:
    labels = table.cells(column)
    if "" in labels:
        raise table.source.error(
            f"column {table.name_of(column)} names no {noun}. Name it, or remove the line.",
            table.lines[labels.index("")],
        )
    _refuse_repeats(table, labels, f"the {noun}s in column {table.name_of(column)}")
    return labels


def column_labels(table: Table, stem: str) -> list[str]:
    """Without a header they are numbered from 0, as an array's are."""
    if table.header is None:
        return [f"{stem}{at}" for at in range(table.width)]
    if "" in table.header:
        column = table.columns[table.header.index("")]
        raise table.source.error(f"column {column} has no name. Give it one in the header.")
    _refuse_repeats(table, table.header, "the column names")
    return table.header


def _refuse_repeats(table: Table, labels: list[str], what: str) -> None:
    if repeated := [label for label, count in Counter(labels).items() if count > 1]:
        raise table.source.error(f"{what} repeat: {name_some(repeated)}. Give each its own label.")

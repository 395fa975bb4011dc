"""The outcomes' table in any layout, as sites × outcomes."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .._base import counted, name_some, option
from .headings import METADATA, NUMBER_HEADINGS, OUTCOME_HEADINGS, SITE_HEADINGS, TOTALS, counts_up
from .long import long_columns, spread
from .observed import Observed
from .presence import MISSING, Coding
from .site_column import (
    column_labels,
    column_sharing,
    headed_sites,
    holds_names,
    is_headed_as_sites,
    label_columns,
    named_column,
    row_labels,
    site_index,
    without_row_numbers,
)
from .table import Table
from .values import Kind, plain

_LONGEST_MARK = 2  # a text as short as "x" or "+" marks a presence, and is no remark


@dataclass(frozen=True)
class Layout:
    name: str
    labels: int | None  # the column that names the rows
    long: tuple[int, ...] = ()  # the columns of sites, outcomes and perhaps values

    def lists_presences(self, table: Table) -> bool:
        """Whether it is long, and has no line for an absence."""
        if len(self.long) < 3:
            return bool(self.long)
        return not (Coding(True, None).meanings(table)[table.codes[:, self.long[2]]] == 0).any()


def find_layout(
    table: Table,
    covariates: Table | None,
    given: str | None,
    long: list[str] | None,
    coding: Coding,
) -> tuple[Table, Layout]:
    if given in (None, "long") and (columns := long_columns(table, covariates, given, long)):
        return table, Layout("long", columns[0], columns)
    table, labels = without_row_numbers(table, _label_column(table, covariates, coding))
    if given is None:
        given = "outcomes-in-rows" if _is_turned(table, labels, covariates) else "sites-in-rows"
    return table, Layout(given, labels)


def _label_column(table: Table, covariates: Table | None, coding: Coding) -> int | None:
    """Names come before running numbers, which two files may share by mere position."""
    source = table.source
    if source.sites is not None:
        return None if source.sites is False else named_column(table, source.sites)
    possible = label_columns(table)
    names = [at for at in possible if not counts_up(table.cells(at))]
    for at in names:
        if covariates and column_sharing(covariates, table.cells(at), table.names[at]) is not None:
            return at
    # The second, if the first only numbers the rows.
    first = int(table.width > 1 and 1 in names and 0 in possible and 0 not in names)
    if plain(table.names[first]) in OUTCOME_HEADINGS and table.distinct(first) > 2:
        return first
    headed, worded = headed_sites(table), holds_names(table, first)
    if headed is not None and not (
        worded and plain(table.names[headed]) in NUMBER_HEADINGS and headed not in names
    ):
        return headed
    if worded:
        return first
    cells = table.cells(0)
    if len(set(cells)) < max(len(cells), 3) or not all(map(str.isdigit, cells)):
        return None
    if counts_up(cells) or not coding.binarize:
        return 0
    if "0" in cells:
        return None
    raise source.error(
        f"column {table.name_of(0)} may hold counts or the sites' numbers. Give "
        f"{source.option('sites', '1')} or {source.option('sites', False)}."
    )


def _is_turned(table: Table, labels: int | None, covariates: Table | None) -> bool:
    """Whether the outcomes are in rows. Labels tell it best, then the corner, then the sizes."""
    if covariates is not None:
        down = labels is not None and column_sharing(covariates, table.cells(labels)) is not None
        across = column_sharing(covariates, table.without([labels]).names) is not None
        if down != across and (across or not counts_up(table.cells(labels or 0))):
            return across
    if labels is not None and plain(table.names[labels]) in OUTCOME_HEADINGS:
        return True
    if labels is not None and table.names[labels] and is_headed_as_sites(table, labels):
        return False
    sites = None if covariates is None else len(covariates.codes)
    return len(table.codes) != sites == table.width - (labels is not None)


def observe(table: Table, layout: Layout, coding: Coding, covariates: Table | None) -> Observed:
    if layout.name == "long":
        return spread(table, layout.long, coding)
    turned, at = layout.name == "outcomes-in-rows", layout.labels
    if at is not None and (totals := np.array([plain(x) in TOTALS for x in table.cells(at)])).any():
        table.source.note(f"Left out its row {name_some(table.rows(totals).cells(at))}.")
        table = table.rows(~totals)
    down = None if at is None else row_labels(table, at, "outcome" if turned else "site")
    values = _without_remarks(table.without([at]), coding, covariates.names if covariates else [])
    across = column_labels(values, "y")
    presence = coding.presence(values)
    coding.settle_blanks(table.source, presence, presence == MISSING)
    depth = coding.totals(values, 0 if turned else 1)

    if turned:
        table.source.note(
            f"Its rows were read as outcomes. If they are sites, give "
            f"{option('layout', 'sites-in-rows')}."
        )
        sites = pd.Index(across, name="site") if values.header else None
        return Observed.of(
            presence.T, depth, sites, down or [f"y{j}" for j in range(len(presence))]
        )
    if at is None or not (table.names[at] and is_headed_as_sites(table, at)):
        table.source.note(
            f"Its rows were read as sites. If they are outcomes, give "
            f"{option('layout', 'outcomes-in-rows')}."
        )
    sites = None if at is None else site_index(table, at)
    return Observed.of(presence, depth, sites, across)


def _without_remarks(table: Table, coding: Coding, covariates: list[str]) -> Table:
    """Leaves out totals, covariates, and columns of text alone, such as a taxonomy."""
    kinds, meanings = table.sheet.kinds[table.codes], coding.meanings(table)
    valued = ((kinds == Kind.NUMBER) | (kinds == Kind.TRUTH)).any(axis=0)
    wordy, foreign = (
        (kinds == Kind.WORD).any(axis=0) & ~valued,
        (METADATA | SITE_HEADINGS | {*map(plain, covariates)}) - {""},
    )
    remarks = [
        at
        for at, heading in enumerate(map(plain, table.names))
        if heading in TOTALS
        or (wordy[at] and max(map(len, table.cells(at))) > _LONGEST_MARK)
        or (heading in foreign and meanings[table.codes[:, at]].max() > 1)
    ]
    if not table.width:
        raise table.source.error(
            f"it has only a column of names. Give a column for each outcome, or name what "
            f"separates them with {option('separator', ...)}."
        )
    if not remarks or len(remarks) == table.width:
        return table
    names = name_some((table.names[at] or table.columns[at] for at in remarks), 5)
    table.source.note(
        f"Left out {counted(len(remarks), 'column')} of text, totals or covariates: {names}."
    )
    return table.without(remarks)

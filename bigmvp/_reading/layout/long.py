"""Finds the columns of a long table: a line for each site and outcome, perhaps with a value."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..._base import InputError, name_some, option
from ..formats.cells import TRUTHS, Kind, means_absence, number, plain
from ..formats.table import Table
from ..options import Request
from ..values.dates import holds_dates
from ..values.labels import counts_up
from .headings import OUTCOME_HEADINGS, PRESENCE_HEADINGS, SITE_HEADINGS, is_identifier, is_value
from .orientation import lean
from .shapes import Layout
from .site_column import column_sharing, holds_names, named_column

NEARLY_WHOLE = 0.9  # of all sites × outcomes; a table with more lines cannot be a list of finds

_MOST_COLUMNS = 100  # a wider table is not looked at as a long one
_LEAST_TAXA = 5
_STATUSES = {"present", "absent", "detected", "notdetected", "positive", "negative"}


def long_layout(table: Table, covariates: Table | None, request: Request) -> Layout | None:
    """Finds the columns of a long table, or gives None if the table is not long."""
    if request.long_columns:
        return named_layout(table, request.long_columns)
    found = _labels(table, covariates) if 2 <= table.width <= _MOST_COLUMNS else None
    if found is None or not (request.layout or _repeats_both(table, *found)):
        if request.layout or (not request.outcomes and _lists_taxa(table, covariates)):
            raise _unclear(table, "its sites and outcomes", range(table.width))
        return None
    status = _status(table, found, by_heading=False)
    others = [at for at in range(table.width) if at not in (*found, status, *table.key_columns)]
    others = [at for at in others if is_value(table.names[at]) or not counts_up(table.cells(at))]
    valued = [at for at in others if is_value(table.names[at])]
    if len(valued) > 1 and status is None:
        status = _status(table, found, by_heading=True)
    if status is not None:
        valued = [at for at in valued if at != status][:1]
    elif len(valued) != 1 and others:
        valued = [_asked_about(table, found, valued or others)]
    return Layout("long", found[0], (*found, *valued), status)


def named_layout(table: Table, names: Sequence[str]) -> Layout:
    """Takes the columns that the user names. A column of statuses still decides presence."""
    columns = tuple(named_column(table, name) for name in names)
    columns = (0, *columns[1:]) if columns[0] in table.key_columns else columns
    status = _status(table, columns, by_heading=len(columns) == 2)
    if status is None and len(columns) == 2:
        _warn_of_unused_zeros(table, names)
    return Layout("long", columns[0], columns, status)


def site_among(
    table: Table, covariates: Table | None, outcomes: int, headings: Sequence[str]
) -> int:
    """Finds the column with the covariates' sites, or else the only one headed as sites."""
    if table.source.sites:
        return named_column(table, table.source.sites)
    usual = [at for at, x in enumerate(table.names) if plain(x) in {*headings, *SITE_HEADINGS}]
    usual = [at for at in usual if table.codes[:, at].any() and plain(table.names[at]) != "id"]
    others = [at for at in range(table.width) if at != outcomes and at not in usual]
    for columns in (usual, others):
        if shared := [at for at in columns if _is_shared(table, at, covariates)]:
            alike = [at for at in shared if covariates and table.names[at] in covariates.names]
            if len({table.codes[:, at].tobytes() for at in alike or shared}) == 1:
                return (alike or shared)[0]
            raise _unclear(table, "its sites", shared)
    if len({table.codes[:, at].tobytes() for at in usual}) != 1:
        raise _unclear(table, "its sites", usual or others)
    return usual[0]


def _is_shared(table: Table, column: int, covariates: Table | None) -> bool:
    if covariates is None:
        return False
    return column_sharing(covariates, table.cells(column), table.names[column]) is not None


def _status(table: Table, taken: Sequence[int], by_heading: bool) -> int | None:
    """Finds the column that says present or absent, in those words or under such a heading."""
    for at in range(table.width):
        codes = np.unique(table.codes[:, at])
        words = {
            x.lower() for x in table.sheet.words[codes[table.sheet.kinds[codes] != Kind.MISSING]]
        }
        if at in taken or not words:
            continue
        headed = plain(table.names[at]) in PRESENCE_HEADINGS
        if by_heading and headed and words <= {*TRUTHS, "0", "1"}:
            return at
        if {*map(plain, words)} <= _STATUSES:
            return at
    return None


def _warn_of_unused_zeros(table: Table, named: Sequence[str]) -> None:
    for at, name in enumerate(table.names):
        if is_value(name) and any(number(cell, "point") == 0 for cell in set(table.cells(at))):
            table.source.caution(
                f"every line was read as a presence, though column {table.name_of(at)} holds 0. "
                f"If that is an absence, give {option('long_columns', [*named, name])}."
            )


def _asked_about(table: Table, labels: tuple[int, int], columns: list[int]) -> int:
    """Takes the one column left as the values, or asks if it may not tell presence."""
    if len(columns) == 1:
        codes = np.unique(table.codes[:, columns[0]])
        positive = all(number(x.replace(",", "."), "point") > 0 for x in table.sheet.words[codes])
        cells = table.distinct(labels[0]) * table.distinct(labels[1])
        lines = len(np.unique(table.codes[:, labels], axis=0))
        if positive or table.header is None or lines >= NEARLY_WHOLE * cells:
            return columns[0]
    both, names = (
        [table.names[at] or str(table.columns[at]) for at in x] for x in (labels, columns)
    )
    which = name_some(names) if len(names) == 1 else f"any of {name_some(names)}"
    value = names[0] if len(names) == 1 else "VALUE"
    raise table.source.error(
        f"it has a line per site and outcome, and it is unclear whether {which} holds their "
        f"values. If every line is a presence, give {option('long_columns', both)}. If that column "
        f"tells presence from absence, give {option('long_columns', [*both, value])}. If it is "
        f"not long, give {option('layout', ...)}."
    )


def _unclear(table: Table, what: str, columns: Iterable[int]) -> InputError:
    names = name_some(table.names[at] or table.columns[at] for at in columns)
    return table.source.error(
        f"it seems to have a line per site and outcome, but {what} may be in any of {names}. "
        f"Give {option('long_columns', ['SITE', 'OUTCOME', 'VALUE'])}, with several columns "
        f"before the outcome if they name a site together; or another {option('layout', ...)}."
    )


def _labels(table: Table, covariates: Table | None) -> tuple[int, int] | None:
    """Finds the columns of sites and outcomes, by headings, the covariates' sites, or place."""
    rows, columns = len(table.codes), range(table.width)
    sites, outcomes = (
        [at for at in columns if plain(table.names[at]) in known]
        for known in (SITE_HEADINGS, OUTCOME_HEADINGS)
    )

    def shared(at: int) -> bool:
        return _is_shared(table, at, covariates)

    if table.source.sites and table.distinct(at := named_column(table, table.source.sites)) < rows:
        rest = [x for x in columns if x != at and x not in table.key_columns]
        if found := [x for x in rest if x in outcomes] or (rest if len(rest) < 3 else []):
            return at, found[0]
    if table.key:
        return None
    if table.width <= 3:
        if len(sites) == len(outcomes) == 1:
            return sites[0], outcomes[0]
        return (1, 0) if sites == [1] or outcomes == [0] or shared(1) > shared(0) else (0, 1)
    repeating = [at for at in columns if table.distinct(at) < rows and at not in outcomes]
    if not outcomes:
        return _sparse_pairs(table)
    if sites and not set(sites) & set(repeating):
        return None
    if not sites and _has_outcomes_in_rows(table, covariates, outcomes[0]):
        return None
    sites = [*filter(shared, repeating)] or [at for at in sites if at in repeating]
    if len(sites) != 1:
        raise _unclear(table, "its sites", sites or repeating)
    return sites[0], outcomes[0]


def _sparse_pairs(table: Table) -> tuple[int, int] | None:
    """Finds IDs that repeat, each with a few of many words, as patients have diagnoses."""
    if not (is_identifier(table.names[0]) or plain(table.names[0]) in SITE_HEADINGS):
        return None
    rows, valued = len(table.codes), table.sheet.valued(table.codes)
    if table.distinct(0) > 0.8 * rows or valued[1:].sum() > 2:
        return None
    for at in range(1, table.width):
        if (table.kinds(at) == Kind.WORD).all() and not holds_dates(table, at):
            pairs = len(np.unique(table.codes[:, [0, at]], axis=0))
            if 0.8 * rows <= pairs < NEARLY_WHOLE * table.distinct(0) * table.distinct(at):
                return 0, at
    return None


def _lists_taxa(table: Table, covariates: Table | None) -> bool:
    """Tells whether a column repeats names of taxa, while hardly any is often absent."""
    rows, words = len(table.codes), table.sheet.words
    if table.width > _MOST_COLUMNS or (covariates is not None and len(covariates.codes) == rows):
        return False
    taxa = (at for at in range(table.width) if _LEAST_TAXA <= table.distinct(at) <= rows / 2)
    if not any(lean(table.cells(at)) > 0 for at in taxa):
        return False
    absent = np.array([means_absence(word) for word in words])[table.codes]
    return int((absent.mean(axis=0) > 0.2).sum()) < min(
        3, table.sheet.valued(table.codes).sum() / 2
    )


def _has_outcomes_in_rows(table: Table, covariates: Table | None, outcomes: int) -> bool:
    """Tells whether a table is wide, with a column of species that is part of a taxonomy."""
    rows = len(table.codes)
    if table.distinct(outcomes) > 0.8 * rows:
        return True
    if covariates is not None and column_sharing(covariates, table.names) is not None:
        return True
    named = any(table.distinct(at) == rows and holds_names(table, at) for at in (0, 1))
    return named and table.sheet.valued(table.codes).sum() > 2


def _repeats_both(table: Table, sites: int, outcomes: int) -> bool:
    """Tells whether both columns hold labels that repeat. A wide table names each row once."""
    headed = [
        plain(table.names[at]) in SITE_HEADINGS | OUTCOME_HEADINGS for at in (sites, outcomes)
    ]
    worded = [(table.kinds(at) == Kind.WORD).mean() > 0.5 for at in (sites, outcomes)]
    if all(headed) and worded[1]:
        return True
    repeats = max(table.distinct(sites), table.distinct(outcomes)) < len(table.codes)
    return (
        repeats
        and (headed[1] or worded[1])
        and (headed[0] or worded[0] or table.distinct(sites) > 2)
    )

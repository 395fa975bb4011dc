"""The long layout: a line for each site and outcome, perhaps with a value."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from .._base import InputError, counted, name_some, option, quote
from .headings import OUTCOME_HEADINGS, SITE_HEADINGS, VALUE_HEADINGS, counts_up
from .observed import Observed
from .presence import MISSING, Coding, Presence, either_blanks
from .sheet import check_cells
from .site_column import column_sharing, named_column
from .table import Table
from .values import NO_LEVEL, Kind, plain

_MOST_COLUMNS = 100  # a wider table is not looked at as a long one


def long_columns(
    table: Table, covariates: Table | None, layout: str | None, given: list[str] | None
) -> tuple[int, ...]:
    """The columns of sites, outcomes and perhaps values; none if the table is not long."""
    if given:
        return tuple(named_column(table, name) for name in given)
    found = _labels(table, covariates) if 2 <= table.width <= _MOST_COLUMNS else None
    if found is None or not (layout or _repeats_both(table, *found)):
        if layout:
            raise _unclear(table, "its sites and outcomes", range(table.width))
        return ()
    others = [at for at in range(table.width) if at not in found and not counts_up(table.cells(at))]
    valued = [at for at in others if plain(table.names[at]) in VALUE_HEADINGS] or others
    if len(valued) > 1:
        raise _unclear(table, "its values, if it has any,", valued)
    return (*found, *valued)


def _unclear(table: Table, what: str, columns: Iterable[int]) -> InputError:
    names = name_some(table.names[at] or table.columns[at] for at in columns)
    return table.source.error(
        f"it seems to have a line per site and outcome, but {what} may be in any of {names}. "
        f"Give {option('long_columns', ['SITE', 'OUTCOME', 'VALUE'])}, or another "
        f"{option('layout', ...)}."
    )


def _labels(table: Table, covariates: Table | None) -> tuple[int, int] | None:
    """By their headings and the covariates' sites. Failing that they are the first two."""
    rows, columns = len(table.codes), range(table.width)
    sites, outcomes = (
        [at for at in columns if plain(table.names[at]) in known]
        for known in (SITE_HEADINGS, OUTCOME_HEADINGS)
    )

    def shared(at: int) -> bool:
        return bool(
            covariates and column_sharing(covariates, table.cells(at), table.names[at]) is not None
        )

    if table.width <= 3:
        if len(sites) == len(outcomes) == 1:
            return sites[0], outcomes[0]
        return (1, 0) if sites == [1] or outcomes == [0] or shared(1) > shared(0) else (0, 1)
    repeating = [at for at in columns if table.distinct(at) < rows and at not in outcomes]
    if not outcomes or (sites and not set(sites) & set(repeating)):
        return None
    if not sites and table.distinct(outcomes[0]) > 0.8 * rows:  # outcomes in rows
        return None
    sites = [*filter(shared, repeating)] or [at for at in sites if at in repeating]
    if len(sites) != 1:
        raise _unclear(table, "its sites", sites or repeating)
    return sites[0], outcomes[0]


def _repeats_both(table: Table, sites: int, outcomes: int) -> bool:
    """A wide table names each row once, and has values where a long one has labels."""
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


def spread(table: Table, columns: tuple[int, ...], coding: Coding) -> Observed:
    source, words = table.source, table.sheet.words
    parts = zip(("sites", "outcomes", "values"), columns, strict=False)
    source.note(
        "It is in long format, with "
        + ", ".join(f"{noun} in column {table.name_of(at)}" for noun, at in parts)
        + "."
    )
    if unused := [
        table.names[at] for at in range(table.width) if at not in columns and table.names[at]
    ]:
        source.note(f"Its other columns were not used: {name_some(unused)}.")
    nameless = np.array([word.lower() in NO_LEVEL for word in words])[table.codes[:, columns[:2]]]
    if nameless[:, 0].any():
        raise table.refuse(
            int(nameless[:, 0].argmax()), columns[0], "Name the site, or remove the line."
        )
    rows, sites = pd.factorize(table.codes[:, columns[0]])
    # A line without an outcome stands for a site where nothing was found.
    table, rows = table.rows(~nameless[:, 1]), rows[~nameless[:, 1]]
    places, outcomes = pd.factorize(table.codes[:, columns[1]])
    check_cells(source, len(sites) * len(outcomes))

    values, depth = np.ones(len(rows), np.int8), None
    if len(columns) == 3:
        column = table.without(set(range(table.width)) - {columns[2]})
        values = coding.presence(column)[:, 0]
        if (counts := coding.totals(column, 1)) is not None:
            depth = np.bincount(rows, counts, len(sites)).astype(float)
        coding.settle_blanks(source, values, values == MISSING)
    presence = np.full((len(sites), len(outcomes)), MISSING, np.int8)
    np.maximum.at(presence, (rows, places), values)
    if not coding.binarize and (clash := presence[rows, places] != values).any():
        row = int(clash.argmax())
        site, outcome = (quote(words[table.codes[row, at]]) for at in columns[:2])
        raise source.error(
            f"another line gives {outcome} at {site} another value. Remove one, or count any "
            f"presence with {option('binarize')}.",
            table.lines[row],
        )
    unlisted = np.ones(presence.shape, bool)
    unlisted[rows, places] = False
    if repeats := len(rows) - int((~unlisted).sum()):
        source.note(f"Merged {counted(repeats, 'line')} with others of the same site and outcome.")
    if unlisted.any() and _are_absent(table, presence, int(unlisted.sum()), coding):
        presence[unlisted] = 0
    index = pd.Index(words[sites].tolist(), name=table.names[columns[0]] or "site")
    return Observed.of(presence, depth, index, words[outcomes].tolist())


def _are_absent(table: Table, presence: Presence, unlisted: int, coding: Coding) -> bool:
    """A list of presences leaves out the absences. One that is nearly whole has left out gaps."""
    zeros, meaning = int((presence == 0).sum()), coding.blanks
    if meaning is None and 0 < zeros < unlisted:
        raise table.source.error(f"it lists some zeros, so {either_blanks(unlisted, 'unlisted')}")
    meaning = meaning or ("missing" if zeros else "absent")
    other = "absent" if meaning == "missing" else "missing"
    table.source.note(
        f"Read {counted(unlisted, 'unlisted cell')} as {meaning}. "
        f"If they are {other}, give {option('blanks', other)}."
    )
    return meaning == "absent"

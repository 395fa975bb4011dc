"""The long layout: a line for each site and outcome, perhaps with a value."""

import numpy as np
import pandas as pd

from .._errors import counted, name_some, option, quote
from ._headings import OUTCOME_HEADINGS, SITE_HEADINGS, VALUE_HEADINGS
from ._presence import MISSING, Coding, Presence, as_frame, either_blanks
from ._sheet import check_cells
from ._site_column import column_sharing, named_column
from ._table import Table
from ._values import Kind, plain

_MOST_COLUMNS = 100  # a wider table is not looked at as a long one
_NAME_THEM = option("long_columns", ["SITE", "OUTCOME", "VALUE"])


def long_columns(
    table: Table, covariates: Table | None, layout: str | None, given: list[str] | None
) -> tuple[int, ...]:
    """The columns of sites, outcomes and perhaps values; none if the table is not long."""
    if given:
        return tuple(named_column(table, name) for name in given)
    found = _labels(table, covariates) if 2 <= table.width <= _MOST_COLUMNS else None
    if found is None or not (layout or _repeats_both(table, *found)):
        if layout:
            raise table.source.error(f"its columns' parts are not clear. Give {_NAME_THEM}.")
        return ()
    others = [at for at in range(table.width) if at not in found]
    valued = [at for at in others if plain(table.names[at]) in VALUE_HEADINGS]
    if not valued:
        valued = [at for at in others if len(others) == 1 or Kind.WORD not in table.kinds(at)]
        if len(others) > 1 and valued:
            valued *= 2
    if len(valued) > 1:
        raise table.source.error(
            f"it has a line per site and outcome, but its values may be in any of "
            f"{name_some(table.names[at] for at in others)}. Give {_NAME_THEM}."
        )
    return (*found, *valued)


def _labels(table: Table, covariates: Table | None) -> tuple[int, int] | None:
    """By their headings. Failing that they are the first two, and the sites are the covariates'."""
    headings = [*map(plain, table.names)]
    sites, outcomes = (
        [at for at, heading in enumerate(headings) if heading in known]
        for known in (SITE_HEADINGS, OUTCOME_HEADINGS)
    )
    if len(sites) == len(outcomes) == 1:
        return sites[0], outcomes[0]
    if table.width > 3:
        return (sites[0], outcomes[0]) if sites and outcomes else None
    shared = covariates is not None and [
        column_sharing(covariates, table.cells(at)) is not None for at in (0, 1)
    ]
    return (1, 0) if sites == [1] or outcomes == [0] or shared == [False, True] else (0, 1)


def _repeats_both(table: Table, sites: int, outcomes: int) -> bool:
    """A wide table names each row once, and has values where a long one has labels."""

    def labelled(at: int) -> bool:
        headed = plain(table.names[at]) in SITE_HEADINGS | OUTCOME_HEADINGS
        return headed or (table.kinds(at) == Kind.WORD).mean() > 0.5

    repeats = max(table.distinct(sites), table.distinct(outcomes)) < len(table.codes)
    return repeats and labelled(outcomes) and (labelled(sites) or table.distinct(sites) > 2)


def spread(table: Table, columns: tuple[int, ...], coding: Coding) -> pd.DataFrame:
    source, words = table.source, table.sheet.words
    parts = zip(("sites", "outcomes", "values"), columns, strict=False)
    source.note(
        "It is in long format, with "
        + ", ".join(f"{noun} in column {table.name_of(at)}" for noun, at in parts)
        + "."
    )
    for at in columns[:2]:
        if (unnamed := table.codes[:, at] == 0).any():
            raise table.refuse(int(unnamed.argmax()), at, "Give a name, or remove the line.")
    (rows, sites), (places, outcomes) = (pd.factorize(table.codes[:, at]) for at in columns[:2])
    check_cells(source, len(sites) * len(outcomes))

    values = np.ones(len(rows), np.int8)
    if len(columns) == 3:
        values = coding.presence(table.without(set(range(table.width)) - {columns[2]}))[:, 0]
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
    return as_frame(presence, index, words[outcomes].tolist())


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

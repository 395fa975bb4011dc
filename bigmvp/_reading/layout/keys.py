"""Names the sites by several columns together, such as a lake and a year.

The key's columns are joined into a new first column, so that the other readers see one of names.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import permutations
from typing import Any

import numpy as np

from ..._base import counted, loose, name_some
from ..formats.cells import plain
from ..formats.table import Table
from ..options import Request
from ..values.dates import in_one_spelling
from ..values.labels import comparable
from .choosing import choose
from .headings import OUTCOME_HEADINGS, SITE_HEADINGS, is_value, is_visit
from .site_column import column_sharing, label_columns, named_column, numbers_rows

_MOST_COLUMNS = 50  # of words, that are compared with the other file's under any heading
_PART = re.compile(r"\d+|[^\W\d_]+")


def with_named_key(table: Table) -> Table:
    """Follows an option such as --y-sites lake,year."""
    given = table.source.sites
    if not given or "," not in given or given in table.names:
        return table
    return _with_key(table, [named_column(table, x.strip()) for x in given.split(",")])


def with_shared_key(y: Table, x: Table, request: Request) -> Table:
    """Names the outcomes' rows by columns that both files have, if no one column names them."""
    if y.source.sites is not None or not (x.source.sites is None or x.key):
        return y
    outcomes = choose(y.names, request.outcomes)[0]
    ours = {
        theirs: own
        for own, theirs, alike in shared_columns(y, x)
        if alike and not (outcomes[own] or numbers_rows(y, own) or is_value(y.names[own]))
        if plain(y.names[own]) not in OUTCOME_HEADINGS and (not x.key or theirs in x.key_columns)
    }
    key = _telling_apart(x, ours)
    if len(key) < 2 or _has_names_of(y, x) or any(x.distinct(at) == len(x.codes) for at in key):
        return y
    own = [ours[at] for at in key]
    alike = _overlap({*map(loose, _joined(y, own))}, {*map(loose, _joined(x, key))})
    return _with_key(y, own) if alike or x.key else y


def with_parts_of(table: Table, names: Sequence[str]) -> Table:
    """Names the rows as the other file does, if its names are made of columns here, as L1_2011 is.

    Rows that already stand in the order of `names` are left to be paired so.
    """
    name_of = dict(zip(_parts(names), names, strict=True))
    if table.source.sites is not None or max(map(len, name_of)) < 2:
        return table
    known = {part for parts in name_of for part in parts}
    columns = [
        at
        for at in range(min(table.width, _MOST_COLUMNS))
        if 1 < table.distinct(at) < len(table.codes)
        if _overlap({x for parts in _parts(in_one_spelling(table, at)) for x in parts}, known)
    ]
    keys = (x for size in (2, 3) for x in permutations(columns[:6], size))
    found = {}
    for key in (x for x in keys if len(_telling_apart(table, x)) == len(x)):
        joined = _joined(table, key)
        labels = [name_of.get(*pair) for pair in zip(_parts(joined), joined, strict=True)]
        if _overlap({*labels}, {*names}):
            found[key] = labels
    if not found or [*names] in found.values():
        return table
    key = max(found, key=lambda key: len({*found[key]} & {*names}))
    columns_named = name_some(table.names[at] or int(table.columns[at]) for at in key)
    table.source.caution(
        f"its columns {columns_named} spell the other file's site names, so the rows were matched "
        f"by them. To pair them in order, give {table.source.option('sites', False)}."
    )
    return _named(table, key, found[key])


def _parts(names: Sequence[str]) -> list[tuple[str, ...]]:
    """Splits names into their numbers and words, without the words that all of them have."""
    split = [[x.lstrip("0") for x in _PART.findall(name.casefold())] for name in names]
    common = {x for x in set.intersection(*map(set, split)) if x.isalpha()}
    return [tuple(x for x in parts if x not in common) for parts in split]


def with_visits(y: Table, labels: int | None, x: Table | None) -> Table:
    """Completes a wide table's site names, if they repeat, by columns such as a date or a plot."""
    start = y.key_columns or ([] if labels is None else [labels])
    if not start and x is not None and len(x.codes) < len(y.codes) and y.source.sites is None:
        start = [own for own, _, alike in shared_columns(y, x) if alike]
    if not start or _telling_apart(y, start):
        return y
    more = [at for at, name in enumerate(y.names) if is_visit(name) and y.columns[at]]
    key = _telling_apart(y, start + more)
    return _with_key(y, key) if len(key) > 1 else y


def keyed_like(x: Table, y: Table, repeat: bool = True) -> Table:
    """Names the covariates' rows by the outcomes' key.

    If they have only a part of it, such as the site, each row may `repeat` for its site's visits.
    """
    if not y.key or x.source.sites is False:
        return x
    shared = {own: theirs for own, theirs, _ in shared_columns(y, x)}
    ours = [at for at in y.key_columns if at in shared]
    theirs = [shared[at] for at in ours]
    given = x.key_columns or ([named_column(x, x.source.sites)] if x.source.sites else [])
    if not {*given} <= {*theirs}:
        return x
    if len(ours) == len(y.key):
        return _with_key(x, theirs)
    if not repeat or not _telling_apart(x, theirs):
        return x
    row_of = {name: row for row, name in enumerate(_joined(x, theirs))}
    row_of = {loose(name): row for name, row in row_of.items()} | row_of
    sites = dict(zip(y.cells(0), _joined(y, ours), strict=True))
    rows = {visit: row_of.get(site, row_of.get(loose(site), -1)) for visit, site in sites.items()}
    if not (rows := {visit: row for visit, row in rows.items() if row >= 0}):
        return x
    x.source.note(f"Its {counted(len({*rows.values()}), 'row')} were repeated for each visit.")
    return _named(x.rows(np.array([*rows.values()])), theirs, [*rows])


def shared_columns(y: Table, x: Table) -> list[tuple[int, int, bool]]:
    """Pairs the columns that two tables both have, and tells whether most values are in both.

    They have the same heading, or else the same words, or the same numbers of a visit.
    """
    ours, theirs = ([at for at in range(t.width) if t.columns[at] and t.names[at]] for t in (y, x))
    headed = {plain(x.names[at]): at for at in theirs}
    found = {at: headed[plain(y.names[at])] for at in ours if plain(y.names[at]) in headed}
    pairs = [(a, b, _overlap(_values(y, a), _values(x, b))) for a, b in found.items()]
    valued = y.sheet.valued(y.codes)
    labels = [at for at in ours if at not in found and (not valued[at] or is_visit(y.names[at]))]
    spare = [b for b in theirs if b not in found.values()][:_MOST_COLUMNS] if labels else []
    others = {b: _values(x, b) for b in spare}
    for a in labels[:_MOST_COLUMNS]:
        own = _values(y, a)
        # Small numbers are shared by chance.
        if len(own) > 1 and all(isinstance(v, str) or v > 1000 for v in own):
            alike = [b for b, v in others.items() if _overlap(own, v) and _overlap(v, own)]
            pairs += [(a, alike[0], True)] if len(alike) == 1 else []
    return sorted(pairs)


def _values(table: Table, column: int) -> set[float | str]:
    first = np.unique(table.codes[:, column], return_index=True)[1]
    found = map(comparable, in_one_spelling(table.only([column]).rows(first), 0))
    return {value for value in found if value is not None}


def _overlap(own: set[Any], other: set[Any]) -> bool:
    return 2 * len(own & other) > len(own)


def _has_names_of(y: Table, x: Table) -> bool:
    """Tells whether one column of each table names the same sites, under whatever headings."""
    headed = [at for at, name in enumerate(y.names) if plain(name) in SITE_HEADINGS]
    for at in {*label_columns(y)[:_MOST_COLUMNS], *headed}:
        theirs = column_sharing(x, y.cells(at), y.names[at])
        if theirs is not None and x.distinct(theirs) == len(x.codes) and not numbers_rows(y, at):
            return True
    return False


def _telling_apart(table: Table, columns: Iterable[int]) -> list[int]:
    """Takes the first columns that together differ on every row, or none if all of them do not."""
    key, groups = [], np.zeros(len(table.codes), np.int64)
    for at in columns:
        finer = np.unique(groups << 32 | table.codes[:, at], return_inverse=True)[1]
        if finer.max() > groups.max():
            key.append(at)
        if (groups := finer).max() + 1 == len(groups):
            return key
    return []


def _joined(table: Table, key: Sequence[int]) -> list[str]:
    return [":".join(x) for x in zip(*(in_one_spelling(table, at) for at in key), strict=True)]


def _with_key(table: Table, key: Sequence[int]) -> Table:
    names = name_some(table.names[at] or int(table.columns[at]) for at in key)
    table.source.note(f"Its rows are named by the columns {names} together.")
    return _named(table, key, _joined(table, key))


def _named(table: Table, key: Sequence[int], labels: list[str]) -> Table:
    """Puts the labels in a first column, whose number is 0 since the file does not have it."""
    heading = ":".join(table.names[at] for at in key) + ":" * (len(key) == 1)
    named = table.only([0, *np.flatnonzero(table.columns).tolist()]).with_cells(0, labels)
    return replace(
        named,
        source=replace(table.source, sites=heading if table.header else "0"),
        header=named.header and [heading, *named.header[1:]],
        columns=np.append(0, named.columns[1:]),
        key=tuple(table.columns[[*key]].tolist()),
    )

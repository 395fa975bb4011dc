"""Tells which way round a wide table is, and which column names its rows."""

import re
from collections.abc import Sequence

from ..._base import loose, option
from ..formats.biom import BIOM
from ..formats.cells import plain
from ..formats.table import Table
from ..options import Request
from ..values.labels import counts_up
from .choosing import choose
from .headings import (
    NUMBER_HEADINGS,
    OUTCOME_HEADINGS,
    SITE_HEADINGS,
    is_identifier,
    is_measurement,
    may_be_identifier,
)
from .shapes import Layout
from .site_column import (
    column_sharing,
    could_name_rows,
    headed_sites,
    holds_names,
    label_columns,
    named_column,
    numbers_rows,
    without_row_numbers,
)

# How strongly a kind of label says that these are outcomes, or with a minus that they are sites.
_LABELS = {
    r".*\b[dkpcofgst]__.*|D_\d__.*|[ACGTN]{30,}|[\da-f]{32}|(?i:[mz]?otu|asv|esv)[\W_]?\d+": 4,
    r"(?i:sp|spp|species|taxon|uniq|seq)[\W_]?\d+": 2,
    r"(?i:site|sample|plot|station|quadrat|releve|patient|subject)[\W_]?\w?\d.*|[SED]RR\d+": -2,
    r"[A-Z][a-z]+[ _.][a-z]{2,}.*": 1,
    r"(?i:s|p|st)[\W_]?\d+": -1,
}
_CORNER, _SURE = 3, 2
_SAMPLE, _LEAST_ROWS = 200, 10


def wide_layout(table: Table, covariates: Table | None, request: Request) -> tuple[Table, Layout]:
    table, labels = without_row_numbers(table, _label_column(table, covariates, request))
    if request.layout or choose(table.names, request.outcomes)[0].any():
        return table, Layout(request.layout or "sites-in-rows", labels)
    turned, doubt = _is_turned(table, labels, covariates)
    name, other = ("sites-in-rows", "outcomes-in-rows")[:: -1 if turned else 1]
    reading = (
        f"rows were read as {name.partition('-')[0]}. If they are {other.partition('-')[0]}, give "
        f"{option('layout', other)}."
    )
    if doubt and (turned or not table.source.sites):
        table.source.caution(f"its labels do not settle which way round it is, and its {reading}")
    elif turned or labels is None or plain(table.names[labels]) not in SITE_HEADINGS:
        table.source.note(f"Its {reading}")
    return table, Layout(name, labels)


def _label_column(table: Table, covariates: Table | None, request: Request) -> int | None:
    """Finds the column that names the rows. Names beat running numbers, which match by chance."""
    source = table.source
    if source.sites is not None:
        return None if source.sites is False else named_column(table, source.sites)
    if table.sheet.form == BIOM:
        return 0
    possible = label_columns(table)
    names = [at for at in possible if not counts_up(table.cells(at))]
    for at in sorted(names, key=lambda at: numbers_rows(table, at)):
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
    as_many = covariates is not None and len(covariates.codes) == len(table.codes)
    for at in possible:
        if is_identifier(table.names[at]) or (as_many and could_name_rows(table, at)):
            return at
    return _numbered(table, request)


def _numbered(table: Table, request: Request) -> int | None:
    """Gives the first column if it holds the sites' numbers, and asks if it may hold counts."""
    source, cells = table.source, table.cells(0)
    if len(set(cells)) < max(len(cells), 3) or not all(map(str.isdigit, cells)):
        return None
    if source.in_formula(heading := table.names[0]) or choose([heading], request.outcomes)[0][0]:
        return None
    if counts_up(cells) or not (request.takes_counts or request.outcomes):
        return 0
    if "0" in cells or (request.outcomes and (is_measurement(heading) or len(cells) < _LEAST_ROWS)):
        return None
    if request.outcomes:
        named = may_be_identifier(heading) or {*map(len, cells)} == {max(len(cells[0]), 5)}
        source.caution(
            f"column {table.name_of(0)} has another whole number for each site, and was read as "
            f"{'their names' if named else 'a covariate'}. If that is wrong, give "
            f"{source.option('sites', not named and (heading or '1'))}."
        )
        return 0 if named else None
    raise source.error(
        f"column {table.name_of(0)} may hold counts or the sites' numbers. Give "
        f"{source.option('sites', '1')} or {source.option('sites', False)}."
    )


def _is_turned(table: Table, labels: int | None, covariates: Table | None) -> tuple[bool, bool]:
    """Tells whether the outcomes are in rows, and whether that is in doubt.

    The covariates' sites tell it best, then the corner and the labels, then the sizes.
    """
    down = [] if labels is None else table.cells(labels)
    across = [name for at, name in enumerate(table.header or []) if at != labels]
    sites = None if covariates is None else len(covariates.codes)
    fits = len(table.codes) == sites, table.width - (labels is not None) == sites
    if covariates is not None:
        named = [bool(x) and column_sharing(covariates, x) is not None for x in (down, across)]
        if named == [True, False] and not counts_up(down):
            return False, False
        # R calls unnamed columns X1, X2, …, and those are no sites if the rows are as many.
        by_chance = named[1] and (counts_up([*map(loose, across)]) or not (down or fits[1]))
        if named == [False, True] and not (by_chance and fits[0]):
            return True, False
    if table.sheet.form == BIOM:
        return True, False
    corner = "" if labels is None else plain(table.names[labels])
    score = lean(down) - lean(across)
    if corner in OUTCOME_HEADINGS:
        score += _CORNER
    elif corner in SITE_HEADINGS - NUMBER_HEADINGS:
        score -= _CORNER
    if fits[0] != fits[1] and abs(score) < _CORNER:
        return fits[1], False
    if across and (not down or counts_up(down)):  # few name their sites and not their outcomes
        score -= 1
    return score > 0, 0 <= score < _SURE and (covariates is None or all(fits)) and len(
        table.codes
    ) > 1


def lean(labels: Sequence[str]) -> int:
    """Scores labels above 0 if most look like outcomes, and below 0 if like sites."""
    sample = labels[:: len(labels) // _SAMPLE + 1]
    for pattern, weight in _LABELS.items():
        if 2 * sum(bool(re.fullmatch(pattern, label)) for label in sample) > len(sample):
            return weight
    return 0

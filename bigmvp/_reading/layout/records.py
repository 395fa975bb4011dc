"""Spreads the lines of a long table into sites × outcomes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._base import Flags, Floats, Positions, counted, name_some, option, quote
from ..formats.cells import DECLARED_MISSING, NO_LEVEL, Kind, plain
from ..formats.limits import check_cells
from ..formats.table import Table
from ..options import Request
from ..values.codes import with_known_scale
from ..values.graded import Graded, categorical, grade
from ..values.observed import Observed
from ..values.presence import MISSING, Coding, Presence, either_blanks
from .choosing import choose, chosen_outcomes
from .headings import TOTALS, is_visit
from .long import NEARLY_WHOLE
from .ranks import one_rank
from .shapes import Layout

_STRAY_ZEROS = 0.02  # of the lines; with no more than these, a table is still a list of finds


def spread(table: Table, layout: Layout, request: Request) -> Observed:
    source, words, (at_sites, at_outcomes) = table.source, table.sheet.words, layout.long[:2]
    _note_columns(table, layout)
    nameless = np.array([word.lower() in NO_LEVEL for word in words])
    if (unnamed := (nameless | (table.sheet.kinds == Kind.ERROR))[table.codes[:, at_sites]]).any():
        raise table.refuse(int(unnamed.argmax()), at_sites, "Name the site, or remove the line.")
    rows, sites = pd.factorize(table.codes[:, at_sites])
    _warn_of_visits(table, layout)
    # A line without an outcome stands for a site where nothing was found.
    wanted = _wanted(table, layout, request, ~nameless[table.codes[:, at_outcomes]], rows)
    table, rows = table.rows(wanted), rows[wanted]
    places, outcomes = pd.factorize(table.codes[:, at_outcomes])
    check_cells(source, len(sites), len(outcomes))
    unlisted = np.ones((len(sites), len(outcomes)), bool)
    unlisted[rows, places] = False

    values, counts, coding = _values(table, layout, request, 1 - unlisted.mean() >= NEARLY_WHOLE)
    presence = np.full(unlisted.shape, MISSING, np.int8)
    np.maximum.at(presence, (rows, places), values)
    if not (request.takes_counts or layout.records):
        _refuse_clashes(table, layout, presence[rows, places] != values)
    if repeats := len(rows) - int((~unlisted).sum()):
        source.note(f"Merged {counted(repeats, 'line')} with others of the same site and outcome.")
    if unlisted.any() and _are_absent(table, layout, presence, int(unlisted.sum()), request):
        presence[unlisted] = 0
    depth = None if counts is None else np.bincount(rows, counts, len(sites)).astype(float)
    index = pd.Index(words[sites].tolist(), name=table.names[at_sites] or "site")

    def finds() -> tuple[Positions, Positions, Floats]:
        sums = pd.Series(counts).groupby([rows, places]).sum().loc[lambda x: x > 0]
        site, outcome = (sums.index.get_level_values(x).to_numpy() for x in (0, 1))
        return site, outcome, sums.to_numpy()

    seen = Observed.of(presence, depth, finds, index, words[outcomes].tolist())
    if request.ordinal and len(layout.long) == 3:
        lines = grade(coding, table.codes[:, layout.long[2]], values)
        found = _merged(lines, presence, (rows, places))
        named = categorical(coding, found, [*seen.Y.columns])
        seen = seen.graded(found.values, coding.request.order, named)
        if repeats and not layout.records:
            source.caution(
                f"{counted(repeats, 'line')} of it repeat a site and an outcome. Their counts were "
                "added up, or their highest category taken. If they are copies, remove them."
            )
    return replace(seen, finds_only=not (values == 0).any())


def _merged(lines: Graded, presence: Presence, cells: tuple[Positions, Positions]) -> Graded:
    """Gives each cell the sum of its lines' counts, or the highest of their categories."""
    sums, highest = np.zeros((2, *presence.shape))
    np.add.at(sums, cells, np.nan_to_num(lines.values) * ~lines.placed)
    np.maximum.at(highest, cells, np.nan_to_num(lines.values) * lines.placed)
    placed, counts = (np.bincount(cells[1], x) > 0 for x in (lines.placed, lines.counted))
    absent = presence == 0
    absent[cells[0][lines.placed], cells[1][lines.placed]] = False
    values = np.where(presence == MISSING, np.nan, sums + highest)
    return Graded(values, placed, counts, np.asarray(absent.any(axis=0)))


def _note_columns(table: Table, layout: Layout) -> None:
    nouns = dict(zip(layout.long, ("sites", "outcomes", "values"), strict=False))
    if layout.status is not None:
        nouns[layout.status] = "presence"
    parts = (f"{noun} in column {table.name_of(at)}" for at, noun in nouns.items())
    table.source.note(f"It is in long format, with {', '.join(parts)}.")
    taken = {*nouns, *table.key_columns}
    if unused := [name for at, name in enumerate(table.names) if at not in taken and name]:
        table.source.note(f"Its other columns were not used: {name_some(unused)}.")


def _warn_of_visits(table: Table, layout: Layout) -> None:
    """Warns if a site has lines of several visits, which the user may want to keep apart."""
    sites, count = layout.long[0], table.distinct(layout.long[0])
    others = [at for at, x in enumerate(table.names) if is_visit(x) and at not in layout.long]
    if varying := [x for x in others if len(np.unique(table.codes[:, [sites, x]], axis=0)) > count]:
        names = [table.names[at] for at in (*(table.key_columns or [sites]), *varying)]
        table.source.caution(
            f"the lines of a site were merged, though they differ in "
            f"{name_some(names[-len(varying) :])}. To make each visit a site, give "
            f"{table.source.option('sites', names)}."
        )


def _wanted(table: Table, layout: Layout, request: Request, named: Flags, rows: Positions) -> Flags:
    """Flags the lines of the outcomes to be read. `rows` are the places of the lines' sites."""
    source = table.source
    if not named.any():
        raise source.error(f"column {table.name_of(layout.long[1])} names no outcome. Give some.")
    places, codes = pd.factorize(table.codes[named, layout.long[1]])
    labels = table.sheet.words[codes].tolist()
    unwanted, found = choose(labels, source.drop)
    source.dropped.update(found)
    if totals := [x for x in labels if plain(x) in TOTALS and "total" in x.lower()]:
        source.note(f"Left out its lines of totals: {name_some(totals)}.")
        unwanted |= np.isin(labels, totals)
    if request.outcomes:
        unwanted |= ~chosen_outcomes(source, labels, request.outcomes)
    order, sites = np.argsort(places, kind="stable"), rows[named]
    starts = np.searchsorted(places[order], np.arange(len(labels) + 1))
    amounts = np.ones(len(places))
    if len(layout.long) == 3:
        known = np.nan_to_num(Coding(source, table.sheet, request).amounts)
        amounts = known[table.codes[named, layout.long[2]]]

    def amounts_of(outcome: int) -> Floats:
        lines = order[starts[outcome] : starts[outcome + 1]]
        return np.bincount(sites[lines], amounts[lines], rows.max() + 1).astype(float)

    unwanted |= ~one_rank(source, labels, amounts_of)
    if unwanted.all():
        raise source.error("every outcome of it is to be left out. Keep some.")
    wanted = named.copy()
    wanted[named] = ~unwanted[places]
    return wanted


def _values(
    table: Table, layout: Layout, request: Request, whole: bool
) -> tuple[Presence, Floats | None, Coding]:
    """Gives each line's presence, its count if the lines have counts, and how they were read."""
    source = table.source
    request = replace(request, present=(*layout.present, *request.present))
    values, counts = np.ones(len(table.codes), np.int8), None
    column = table.only([*layout.long[2:]])
    coding = Coding(source, table.sheet, request)
    if layout.status is not None:
        counts = coding.totals(column.codes) if column.width else None
        return (
            _by_status(table.only([layout.status]), column, coding, layout.records),
            counts,
            coding,
        )
    if column.width:
        coding = Coding(source, table.sheet, with_known_scale(column, request))
        values, counts = coding.presence(column, whole)[:, 0], coding.totals(column.codes)
        blank = (values == MISSING) & (table.sheet.words[column.codes[:, 0]] != DECLARED_MISSING)
        listed = whole or (values == 0).mean() > _STRAY_ZEROS
        finds = layout.records or not (listed or request.blanks == "missing")
        if finds and blank.any():
            source.caution(
                f"it lists finds, so its {counted(int(blank.sum()), 'line')} with no value in "
                f"column {column.name_of(0)} were read as presences. If they are not, remove them."
            )
            values[blank] = 1
        if not finds:
            coding.settle_blanks(column.codes[:, 0], values)
    return values, counts, coding


def _by_status(status: Table, counts: Table, coding: Coding, records: bool) -> Presence:
    """Reads presence from a column of statuses. A count decides only where that is blank."""
    values = coding.presence(status, whole=False)[:, 0]
    amounts = coding.amounts[counts.codes[:, 0]] if counts.width else np.full(len(values), np.nan)
    blank, known = values == MISSING, ~np.isnan(amounts)
    if (odd := ~blank & known & ((amounts > 0) != (values == 1))).any():
        status.source.caution(
            f"columns {status.name_of(0)} and {counts.name_of(0)} disagree on "
            f"{counted(int(odd.sum()), 'line')}, from line {status.lines[odd.argmax()]} on. The "
            "first was followed."
        )
    values[blank & known] = amounts[blank & known] > 0
    if records and (blank := blank & ~known).any():
        status.source.caution(
            f"column {status.name_of(0)} is blank on {counted(int(blank.sum()), 'line')}, which "
            "were read as presences, as records are. If they are not, fill it in."
        )
        values[blank] = 1
    return values


def _refuse_clashes(table: Table, layout: Layout, clashes: Flags) -> None:
    if clashes.any():
        row = int(clashes.argmax())
        site, outcome = (quote(table.sheet.words[table.codes[row, at]]) for at in layout.long[:2])
        raise table.source.error(
            f"another line gives {outcome} at {site} another value. Remove one, or count any "
            f"presence with {option('binarize')}.",
            table.lines[row],
        )


def _are_absent(
    table: Table, layout: Layout, presence: Presence, unlisted: int, request: Request
) -> bool:
    """Tells whether unlisted cells are absences, as in a list of finds, or gaps in a whole one."""
    source, zeros = table.source, int((presence == 0).sum())
    if request.lowest_may_be_present and request.blanks is None:
        raise source.error(f"its order has no 0, so {either_blanks(unlisted, 'unlisted')}")
    doubt = request.blanks is None and zeros > 0 and (layout.records or zeros < unlisted)
    if doubt and not layout.records:
        raise source.error(f"it lists some zeros, so {either_blanks(unlisted, 'unlisted')}")
    meaning = request.blanks or ("missing" if zeros >= unlisted else "absent")
    other = "absent" if meaning == "missing" else "missing"
    reading = (
        f"{counted(unlisted, 'unlisted cell')} as {meaning}. "
        f"If they are {other}, give {option('blanks', other)}."
    )
    if doubt:
        source.caution(f"it lists some absences but not all. Read {reading}")
    else:
        source.note(f"Read {reading}")
    return meaning == "absent"

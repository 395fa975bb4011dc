"""Leaves out what stands among the outcomes but is none: totals, text, covariates, annotations.

What a heading or the covariates' file makes clear gets a note. What only the values suggest gets a
warning.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from ..._base import Flags, Floats, counted, loose, name_some, option
from ..formats.cells import Kind, plain
from ..formats.table import Table
from ..options import outcomes_option
from ..values.labels import comparable
from ..values.presence import COUNT, MISSING, Coding
from .choosing import choose
from .headings import (
    METADATA,
    SITE_HEADINGS,
    TOTALS,
    is_annotation,
    is_identifier,
    is_measurement,
    is_visit,
)
from .orientation import lean
from .shapes import Side, Wide
from .site_column import column_sharing

_LONGEST_MARK = 2  # a text as short as "x" or "+" marks a presence, and is no remark
# Nor is an amount such as (+), >100, ca. 5, 20+, 5% or 50-100, though it is no number.
_AMOUNT = re.compile(
    r"[(\[]?([<>≤≥~]=?|ca?\.?)? ?(\d+([.,]\d+)?|[+rx*]{1,5})"
    r"( ?(-|–|to) ?[1-9]\d*([.,]\d+)?)? ?[%+?]?[)\]]?"
)
_TAXON = re.compile(r".*(\d|a|u[ms]|is|ae|ii|[ae]ns)")  # unlike "Dead wood"
_REMARKS = re.compile("note|comment|remark", re.IGNORECASE)
_SELDOM, _OFTEN = 0.05, 0.2  # shares of absences
_SAMPLE = 500  # sites
_BY_CHANCE = 0.01
_LEAST_VALUES = 5  # that show what a row or column is


def without_annotations(wide: Wide, coding: Coding, covariates: Table | None) -> Wide:
    """Leaves out rows and columns that are no data, but never an outcome that the user named."""
    sites = _sites_of(wide, covariates)
    wide = _drop(wide, "site", _about_outcomes(wide, sites), "of totals or annotations")
    if not coding.request.outcomes:
        wide = _drop(wide, "outcome", _totals(wide, coding), "of totals")
        wide = _drop(wide, "outcome", _copies(wide, coding, covariates), "of covariates")
    sides: list[Side] = ["site", "outcome"]
    for side in sorted(sides, key=wide.is_rows):
        if side == "site" or not coding.request.outcomes:
            wide = _without_text(wide, side, coding, sites)
    wide = _without_false_sites(wide, coding, sites)
    if not coding.request.outcomes:
        wide = _without_measurements(wide, coding, covariates)
    _check_alike(wide, coding)
    return wide


def _check_alike(wide: Wide, coding: Coding) -> None:
    """Questions outcomes of two kinds: presences beside amounts, or counts beside fractions."""
    codes = wide.codes("outcome")
    beyond = (coding.meanings == COUNT)[codes].any(axis=1)
    if not beyond.any() or coding.request.order:
        return
    # Among counts, a rare outcome has only 0 and 1 too.
    presences = ~beyond & ((coding.meanings == 1)[codes].sum(axis=1) >= max(codes.shape[1] / 6, 5))
    sample = np.sort(coding.amounts[codes[beyond, :_SAMPLE]], axis=1)
    new, fractions = np.diff(sample, axis=1, prepend=-1) > 0, np.modf(sample)[0] > 0
    counts, measures = np.zeros((2, len(codes)), bool)
    counts[beyond] = (new.sum(axis=1) >= _LEAST_VALUES) & ~fractions.any(axis=1)
    measures[beyond] = (new & fractions).sum(axis=1) >= _LEAST_VALUES
    for usual, odd, kinds in (
        (presences, beyond, "only 0 and 1, but {} other numbers"),
        (counts, measures, "whole numbers, but {} fractions"),
    ):
        span = np.flatnonzero(usual)
        if (
            len(span) < 3
            or not odd.any()
            or (odd[span[0] : span[-1]].any() and 4 * odd.sum() > len(span))
        ):
            continue
        others = kinds.format(f"{name_some(wide.shown('outcome', odd), 5)} hold")
        text = (
            f"{name_some(wide.shown('outcome', usual), 3)} hold {others}, so some may be no "
            f"outcomes. Name the outcomes alone, as in {outcomes_option(['FIRST:LAST'])}."
        )
        if coding.request.takes_counts:
            return coding.source.caution(text)
        if odd.sum() > 1 or measures.any():  # a lone stray number is refused where it stands
            raise coding.source.error(
                f"{text} Only if all are outcomes, give {option('binarize')}."
            )


def _drop(wide: Wide, side: Side, which: Flags, what: str, remedy: str | None = None) -> Wide:
    """Leaves some out, but never all. With a `remedy` it is a guess, and gets a warning."""
    source = wide.values.source
    which = which & ~choose(wide.labels(side), source.keep)[0] if source.keep else which
    if not which.any() or which.all():
        return wide
    shown = wide.shown(side, which)
    text = f"out {counted(len(shown), wide.noun(side))} {what}: {name_some(shown, 5)}."
    if remedy is None:
        source.note(f"Left {text}")
    else:
        source.caution(f"left {text} To keep one, give {option('keep_columns', ...)}.{remedy}")
    return wide.without(side, which)


def _labelled(wide: Wide, side: Side, test: Callable[[str], bool]) -> Flags:
    labels = wide.labels(side)
    passing = {*filter(test, set(labels))}
    return np.array([label in passing for label in labels], bool)


def _sites_of(wide: Wide, covariates: Table | None) -> set[str]:
    """Finds the labels that the covariates have too, which are sites whatever they look like."""
    if covariates is None or (at := column_sharing(covariates, wide.labels("site"))) is None:
        return set()
    names = {*covariates.cells(at)}
    strays = {*wide.labels("site")} - names
    keys = {*map(loose, names)} if strays else set()
    return names | {label for label in strays if loose(label) in keys}


def _about_outcomes(wide: Wide, sites: set[str]) -> Flags:
    def test(label: str) -> bool:
        return (plain(label) in TOTALS or is_annotation(label)) and label not in sites

    return _labelled(wide, "site", test)


def _totals(wide: Wide, coding: Coding) -> Flags:
    """Flags totals by their headings. Over only 0 and 1, "sum" or "richness" may be an outcome."""
    totals = _labelled(wide, "outcome", lambda label: plain(label) in TOTALS)
    totals[totals] = (coding.meanings[wide.codes("outcome")[totals]] == COUNT).any(axis=1)
    return totals | _labelled(wide, "outcome", lambda x: plain(x) in TOTALS - {"sum", "richness"})


def _copies(wide: Wide, coding: Coding, covariates: Table | None) -> Flags:
    """Flags the outcomes that the covariates have too, with the same heading and values."""
    labels, codes = wide.labels("outcome"), wide.codes("outcome")
    found = np.zeros(len(labels), bool)
    if covariates is None:
        return found
    column_of = {plain(name): at for at, name in enumerate(covariates.names) if plain(name)}
    if column_of.keys().isdisjoint(map(plain, labels)):
        return found
    rows = _rows_in(covariates, wide.labels("site"))
    for at, label in enumerate(labels):
        if (column := column_of.get(plain(label))) is not None:
            own, theirs = coding.sheet.words[codes[at]], covariates.cells(column)
            both = [(comparable(own[i]), comparable(theirs[j])) for i, j in rows]
            known = [a == b for a, b in both if a is not None and b is not None]
            found[at] = bool(known) and all(known)
    if found.all():
        raise coding.source.error(
            f"{covariates.source.path} has all of its columns too. Say which are the outcomes, "
            f"with {outcomes_option()}."
        )
    return found


def _rows_in(covariates: Table, sites: list[str]) -> list[tuple[int, int]]:
    """Pairs each site's place in `sites` with its row among the covariates."""
    if (at := column_sharing(covariates, sites)) is None:
        return [(row, row) for row in range(len(sites)) if len(sites) == len(covariates.codes)]
    row_of = {loose(name): row for row, name in enumerate(covariates.cells(at))}
    return [(i, row_of[key]) for i, key in enumerate(map(loose, sites)) if key in row_of]


def _without_text(wide: Wide, side: Side, coding: Coding, sites: set[str]) -> Wide:
    """Leaves out lines of text, such as a taxonomy. Words that other lines use too are codes."""
    sheet, codes = coding.sheet, wide.codes(side)
    words = (sheet.kinds == Kind.WORD) & np.isnan(coding.amounts)
    worded = words[codes].any(axis=1)
    if not worded.any() or (wide.is_rows(side) and wide.down is None):
        return wide
    valued = (~words & (sheet.kinds != Kind.MISSING))[codes].any(axis=1)
    uses = Counter(x for row in codes[worded] for x in np.unique(row[words[row]]).tolist())
    shared = {code for code, count in uses.items() if count > max(worded.size / 2, 1)}
    shared |= {*np.unique(codes[worded & valued]).tolist()}
    remarks = np.zeros(len(words), bool)
    remarks[[x for x in uses if x not in shared and len(sheet.words[x]) > _LONGEST_MARK]] = True
    text = remarks[codes].any(axis=1) & ~valued
    used = [{*sheet.words[row[words[row]]]} for row in codes[text]]
    # Words with blanks between them may be marks of presence.
    gapped = (coding.meanings == MISSING)[codes[text]].mean(axis=1)
    if side == "outcome":
        unknown = ~_labelled(wide, side, _describes_site)[text]
        sized = unknown & np.array([all(map(_AMOUNT.fullmatch, x)) for x in used], bool)
        doubt = (unknown & ~sized & (gapped > _OFTEN)).any()
        text[text] = ~sized
    else:
        doubt = not wide.turned or ((gapped > 0.5).all() and all(len(x) <= 2 for x in used))
        text &= _labelled(wide, side, lambda label: label not in sites)
    remedy = f" If its words are codes, give {option('present', ...)} or {option('missing', ...)}."
    return _drop(wide, side, text, "of text", remedy if doubt else None)


def _describes_site(label: str) -> bool:
    return any(test(label) for test in (is_measurement, is_visit, is_identifier, _REMARKS.search))


def _absences(wide: Wide, side: Side, coding: Coding) -> Floats:
    """Gives the share of each line's cells that are 0, or blank in a table with no 0."""
    meanings = coding.meanings[wide.codes(side)]
    zeros = meanings == 0
    return np.asarray((zeros if zeros.any() else meanings == MISSING).mean(axis=1))


def _out_of_kind(wide: Wide, side: Side, coding: Coding, absences: Floats) -> Flags:
    """Flags lines that are seldom 0 and hold fractions or negatives, where the rest hold none."""
    numbers, codes = coding.numbers, wide.codes(side)
    odd = np.asarray(((numbers < 0) | (np.modf(numbers)[0] > 0))[codes].any(axis=1))
    if (odd & (absences > _OFTEN)).any() or not (absences > _OFTEN).any():
        return np.zeros(len(codes), bool)
    odd &= absences <= _SELDOM
    odd[odd] = [len(np.unique(row)) > 2 for row in codes[odd]]
    return odd


def _without_false_sites(wide: Wide, coding: Coding, sites: set[str]) -> Wide:
    """Leaves out numbers that describe each outcome, which would pass for a site with them all."""
    labels, codes = wide.labels("site"), wide.codes("site")
    if codes.shape[1] < _LEAST_VALUES or not any(labels):
        return wide
    absences = _absences(wide, "site", coding)
    full = (absences == 0) & (coding.meanings == COUNT)[codes].any(axis=1)
    if np.median(absences) < _OFTEN or not full.any():
        return wide
    numbered = _labelled(wide, "site", lambda label: any(map(str.isdigit, label)))
    odd = _out_of_kind(wide, "site", coding, absences)
    odd |= ~numbered & (numbered[~full].mean() > 0.9)
    # At either end, where chance would hardly put a site with every outcome.
    if (coding.meanings[codes[~full]] > 0).mean(axis=0).prod() < _BY_CHANCE:
        ends = np.isin(np.arange(len(full)), (0, len(full) - 1))
        odd |= _next_to(ends & full & ~numbered, full & ~numbered)
    if (rest := coding.totals(codes[~full].T)) is not None:
        odd[full] |= [np.allclose(coding.amounts[row], rest) for row in codes[full]]
    odd &= full & _labelled(wide, "site", lambda label: label not in sites)
    return _drop(wide, "site", odd, "that may describe the outcomes, with no 0", "")


def _without_measurements(wide: Wide, coding: Coding, covariates: Table | None) -> Wide:
    """Leaves out covariates among the outcomes. An outcome named like one is often absent."""
    codes, absences = wide.codes("outcome"), _absences(wide, "outcome", coding)
    theirs = {*map(plain, covariates.names if covariates else [])}
    foreign = (METADATA | SITE_HEADINGS | theirs) - {""}
    named = _labelled(wide, "outcome", lambda x: plain(x) in foreign or is_identifier(x))
    beyond = (coding.meanings > 1)[codes].any(axis=1)
    # Among presences, a column of other numbers is no outcome however many zeros it has.
    alone = not (beyond & ~named).any() and not coding.request.takes_counts
    sure = named & beyond & ((absences == 0) | alone)
    likely = named & beyond & (absences < _OFTEN)
    if codes.shape[1] >= _LEAST_VALUES:
        likely |= _out_of_kind(wide, "outcome", coding, absences)
        if np.median(absences) > _OFTEN:
            likely |= beyond & (absences <= _SELDOM) & _labelled(wide, "outcome", is_measurement)
            taxa = _labelled(wide, "outcome", lambda label: lean([label]) > 0)
            likely |= _next_to(sure | likely, beyond & (absences == 0) & ~taxa)
    kept = choose(wide.labels("outcome"), coding.source.keep)[0]
    twice = _labelled(wide, "outcome", lambda label: plain(label) in theirs)
    if (doubtful := named & (beyond | twice) & ~(sure | likely | kept)).any():
        coding.source.caution(
            f"{name_some(wide.shown('outcome', doubtful), 5)} may be covariates, but were read as "
            f"outcomes. To leave them out, give the outcomes with {outcomes_option()}."
        )
    rest, remedy = wide.shown("outcome", ~(sure | likely)), ""
    if covariates is None and rest:
        example = outcomes_range(rest)
        remedy = f" To fit them as covariates, name the outcomes, as in {example}."
    guess = (likely & ~sure).any() or remedy
    return _drop(wide, "outcome", sure | likely, "of covariates", remedy if guess else None)


def outcomes_range(labels: Sequence[str | int]) -> str:
    """Advises a range of outcomes by name only if all are named as taxa are, or by like codes."""
    names = [*map(str, labels)]
    ends = [names[0], names[-1]]
    taxa = all(lean([x]) > 0 for x in names) and all(map(_TAXON.fullmatch, ends))
    codes = len(names) >= _LEAST_VALUES and len({*map(len, names)}) == 1
    sure = (taxa or codes) and not any(map(is_measurement, names))
    return outcomes_option([":".join(ends) if sure else "FIRST:LAST"])


def _next_to(found: Flags, candidates: Flags) -> Flags:
    """Flags the candidates that stand in an unbroken run with one that was found."""
    runs = np.cumsum(~(found | candidates))
    return np.asarray(candidates & np.isin(runs, runs[found]))

"""Reads the outcomes' table, in any layout, as sites × outcomes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from .._base import Flags, counted, name_some
from .formats.table import Table
from .layout.annotations import without_annotations
from .layout.choosing import choose, chosen_outcomes
from .layout.headings import RANK_HEADINGS
from .layout.keys import with_visits
from .layout.long import long_layout
from .layout.orientation import wide_layout
from .layout.ranks import one_rank
from .layout.records import spread
from .layout.shapes import Layout, Side, Wide
from .options import Request
from .pipelines import recognise
from .values.codes import with_known_scale
from .values.graded import Graded, categorical, grade
from .values.labels import column_labels, row_labels, site_index
from .values.observed import Observed
from .values.presence import Coding

_LEAST_ROWS = 10


def find_layout(table: Table, covariates: Table | None, request: Request) -> tuple[Table, Layout]:
    if known := recognise(table, covariates, request):
        return known
    if request.layout in (None, "long") and (long := long_layout(table, covariates, request)):
        return table, long
    table, layout = wide_layout(table, covariates, request)
    if layout.name == "sites-in-rows":
        table = with_visits(table, layout.labels, covariates)
    return table, replace(layout, labels=0) if table.key else layout


def observe(table: Table, layout: Layout, request: Request, covariates: Table | None) -> Observed:
    source = table.source
    if layout.name == "long":
        return spread(table, layout, request)
    down = None if layout.labels is None else table.only([layout.labels])
    wide = Wide(
        table.without([layout.labels, *table.key_columns]), down, layout.name == "outcomes-in-rows"
    )
    if not wide.values.width:
        raise source.error(
            "it has only a column of names. Give a column for each outcome, or name what "
            f"separates them with {source.option('separator', ...)}."
        )
    coding = Coding(source, table.sheet, request)
    wide = _without_last_sums(_as_asked(wide, request))
    stated = _stated_ranks(wide)
    wide = without_annotations(wide, coding, covariates)
    if not layout.one_rank:
        wide = wide.without("outcome", ~_one_rank(wide, coding, stated))

    sites, outcomes = _labels(wide)
    if (scaled := with_known_scale(wide.values, request)) != request:
        zeros = (coding.meanings[wide.values.used()] == 0).any()
        blanks = request.blanks or (None if zeros else "absent")
        coding = replace(coding, request=replace(scaled, blanks=blanks))
    presence = coding.presence(wide.values)
    coding.settle_blanks(wide.values.codes, presence)
    depth, finds = coding.totals(wide.codes("site")), partial(coding.finds, wide.codes("site"))
    seen = Observed.of(presence.T if wide.turned else presence, depth, finds, sites, outcomes)
    if request.ordinal:
        cells = grade(coding, wide.codes("site"), presence.T if wide.turned else presence)
        kinds = cells.placed, cells.counted, cells.absent
        whole = Graded(cells.values, *(np.asarray(x.any(axis=0)) for x in kinds))
        seen = seen.graded(cells.values, coding.request.order, categorical(coding, whole, outcomes))
    return replace(seen, columns=tuple(wide.values.columns.tolist()))


def _as_asked(wide: Wide, request: Request) -> Wide:
    """Leaves out the rows that the user drops, and the outcomes that the user does not name."""
    source = wide.values.source
    rows: Side = "outcome" if wide.turned else "site"
    unwanted, found = choose(wide.labels(rows), source.drop)
    source.dropped.update(found)
    if unwanted.all():
        raise source.error("every row of it is to be dropped. Keep some.")
    if found:
        shown = wide.shown(rows, unwanted)
        source.note(f"Left out {counted(len(shown), 'row')}, as asked: {name_some(shown, 5)}.")
    wide = wide.without(rows, unwanted)
    if not request.outcomes:
        return wide
    numbers = wide.values.lines if wide.turned else wide.values.columns
    chosen = chosen_outcomes(source, wide.labels("outcome"), request.outcomes, numbers.tolist())
    return wide.without("outcome", ~chosen)


def _without_last_sums(wide: Wide) -> Wide:
    """Leaves out a last row that alone has no name, where spreadsheets have their sums."""
    rows: Side = "outcome" if wide.turned else "site"
    nameless = np.array(wide.labels(rows)) == ""
    if len(nameless) < _LEAST_ROWS or nameless.sum() != 1 or not nameless[-1]:
        return wide
    wide.values.source.caution(
        f"line {wide.values.lines[-1]} was left out, as it has no name and may hold sums. If it "
        "holds data, name it."
    )
    wide = wide.without(rows, nameless)
    empty = (np.array(wide.values.names) == "") & ~wide.values.codes.any(axis=0)
    return wide.without("site" if wide.turned else "outcome", empty)


def _stated_ranks(wide: Wide) -> dict[int, str] | None:
    """Gives each line's taxonomic rank, if the outcomes are in rows and a column states it."""
    at = wide.values.first_of(*RANK_HEADINGS) if wide.turned else None
    if at is None:
        return None
    return dict(zip(wide.values.lines.tolist(), wide.values.cells(at), strict=True))


def _one_rank(wide: Wide, coding: Coding, stated: dict[int, str] | None) -> Flags:
    codes = wide.codes("outcome")
    ranks = None if stated is None else [stated[line] for line in wide.values.lines.tolist()]
    amounts = np.nan_to_num(coding.amounts)
    return one_rank(coding.source, wide.labels("outcome"), lambda at: amounts[codes[at]], ranks)


def _labels(wide: Wide) -> tuple["pd.Index[str] | None", list[str]]:
    """Gives the names of the sites, if there are any, and those of the outcomes."""
    across = column_labels(wide.values, "y")
    if not wide.turned:
        return None if wide.down is None else site_index(wide.down, 0), across
    sites = pd.Index(across, name="site") if wide.values.header else None
    if wide.down is None:
        return sites, [f"y{j}" for j in range(len(wide.values.codes))]
    return sites, row_labels(wide.down, 0, "outcome")

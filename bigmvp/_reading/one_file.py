"""Takes the covariates from the file that holds the outcomes too."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from .._base import InputError, holding_cautions
from .formats.table import Table
from .layout.annotations import outcomes_range
from .layout.shapes import Layout
from .options import Request, Source, outcomes_option
from .outcomes import observe
from .values.observed import Observed


def covariates_beside(
    table: Table, layout: Layout, seen: Observed, x: Source
) -> tuple[Table, int | None]:
    """Gives the columns that are no outcomes, and the one of them that names the sites."""
    if layout.name == "long":
        return _of_each_site(replace(table, source=x), layout), 0
    others = [at for at, column in enumerate(table.columns.tolist()) if column not in seen.columns]
    if layout.labels is None:
        return replace(table.only(others), source=x), None
    rows = np.isin(table.cells(layout.labels), seen.Y.index)
    return replace(table.only(others).rows(rows), source=x), others.index(layout.labels)


def _of_each_site(table: Table, layout: Layout) -> Table:
    """Keeps a line for each site, with the columns that are the same on all of its lines."""
    _, first, places = np.unique(table.codes[:, layout.long[0]], True, True)
    fixed = (table.codes == table.codes[first[places]]).all(axis=0)
    fixed[[at for at in (*layout.long, layout.status) if at is not None]] = False
    rows = np.isin(np.arange(len(table.codes)), first)
    return table.only([layout.long[0], *np.flatnonzero(fixed).tolist()]).rows(rows)


def refuse_unsplit(table: Table, layout: Layout, request: Request, x: Source) -> InputError:
    """Words the refusal of one wide file that was given for both tables."""
    y, advice = table.source, "Give two files"
    if layout.name == "sites-in-rows":
        example = outcomes_option()
        with holding_cautions(), suppress(InputError):
            names = observe(table, layout, replace(request, binarize=True), None).Y.columns
            if len(names) < table.width - (layout.labels is not None):
                example = outcomes_range([*names])
        advice = f"Say which of its columns are the outcomes, with {example}. Or give two files"
    return InputError(
        f"{y.path} was given for both tables. {advice}, or two sheets of a workbook with "
        f"{y.option('sheet', ...)} and {x.option('sheet', ...)}."
    )

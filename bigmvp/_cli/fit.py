"""Fit a table of outcomes and a table of covariates. Each is CSV, TSV, R's write.table, BIOM, xlsx
or Parquet, perhaps in a gzip, zip or qza. Writes coefficients.csv, the terms' tests,
correlations.csv, the network, report.html and fit.zarr."""

import argparse
import time
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from .._analysis import random_facts, tree_facts
from .._api import Fit, fit, results_of
from .._base import (
    MOST_SHEET_ROWS,
    DamagedStore,
    ForeignStore,
    InputError,
    check_between,
    check_count,
    check_workbook,
    counted,
    recording_cautions,
)
from .._data import DEPTH
from .._reading import read_tables
from . import output
from .file_options import (
    add_file_options,
    add_table_arguments,
    column_of,
    file_settings,
    taken_column,
)
from .fit_options import add_fit_options, connected, fit_settings

HELP = "fit two tables, and write tables and a report"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s Y.csv [X.csv] --out DIR [options]"
    parser.add_argument("--out", type=Path, metavar="DIR", required=True, help="for the results")
    add_table_arguments(parser)
    add = parser.add_argument_group("the results").add_argument
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add(
        "--fdr",
        type=float,
        metavar="RATE",
        help="list only the pairs selected at this false discovery rate "
        f"(default: {output.USUAL_FDR} for the tests, the network, the report and wide data)",
    )
    add(
        "--max-pairs",
        type=int,
        default=output.MOST_PAIRS,
        metavar="N",
        help="rows of correlations.csv; of more pairs, it lists the selected (default: a million)",
    )
    add(
        "--corr-by", metavar="COLUMN", help="of X; also compare the correlations between its levels"
    )
    add(
        "--relative",
        action="store_true",
        help="test the terms against the outcomes' commonest change; needs --adjust-depth",
    )
    add("--units", metavar="COLUMN", help="of X; the independent units for the terms' tests")
    add("--no-tests", action="store_true", help="leave out those tests, which many terms make slow")
    add("--xlsx", action="store_true", help=f"also write the tables as {output.WORKBOOK}")
    add("--no-report", action="store_true", help=f"leave out {output.REPORT}")
    add_fit_options(parser)
    add_file_options(parser)


@recording_cautions()  # the fit then holds those of the reading too
def run(options: argparse.Namespace) -> None:
    settings = fit_settings(options)
    contents = output.Contents(
        check_between("--level", options.level, 0, 1),
        None if options.fdr is None else check_between("--fdr", options.fdr, 0, 1),
        check_count("--max-pairs", options.max_pairs, 1),
        not options.no_report,
        options.xlsx,
        not options.no_tests,
        options.relative,
        seed=options.seed,
    )
    if options.relative and not (options.adjust_depth or DEPTH in (options.formula or "")):
        raise InputError(
            "--relative goes by each outcome's slope on the depth. Add --adjust-depth."
        )
    if contents.workbook:
        check_workbook("--xlsx")
        if contents.most_pairs > MOST_SHEET_ROWS:
            raise InputError(f"With --xlsx, give --max-pairs at most {MOST_SHEET_ROWS}.")
    tables = read_tables(options.outcomes, options.covariates, **file_settings(options))
    factor = options.corr_by and column_of(tables.X, options.corr_by)
    if options.units:
        contents = replace(contents, units=taken_column(tables.X, options.units, options.formula))
    output.prepare(options.out, output.FILES, options.overwrite)
    print(tables, flush=True)

    with connected(options.scheduler) as client:
        settings |= {"traits": tables.traits, "depth": tables.depth, "client": client}
        result, replace_store = _stored_fit(options, partial(timed_fit, *tables, **settings))
    results_of(result).words = {} if tables.X is None else tables.X.attrs.get("words", {})
    notes = list(tables.notes)
    if least := options.min_presences:
        dropped = counted(tables.Y.shape[1] - len(result.outcomes), "outcome")
        notes.append(f"Dropped {dropped} with fewer than {counted(least, 'presence')}.")
        print(notes[-1])
    by = result.corr_by(factor, seed=options.seed) if options.corr_by else None
    output.write(options.out, output.writers_of(result, contents, notes, by), replace_store)


def _stored_fit(
    options: argparse.Namespace, run: Callable[..., Fit]
) -> tuple[Fit, AbstractContextManager[None] | None]:
    """Fits into the store, or beside it if it is another fit's, with a way to replace that one."""
    from .._store import discard, replacing_with

    store = (options.out / output.STORE).resolve()
    successor = store.with_name(f"next_{store.name}")
    try:
        result = run(store=store)
    except ForeignStore as error:
        if not options.overwrite:
            if isinstance(error, DamagedStore):  # its message has the remedy
                raise
            raise InputError(f"{error} To replace it, add --overwrite.") from None
    else:
        if options.overwrite and successor.exists():  # an earlier call was killed
            with suppress(InputError):
                discard(successor)
        return result, None
    try:
        result = run(store=successor)
    except ForeignStore:
        discard(successor)
        result = run(store=successor)
    return result, replacing_with(successor, store)


def timed_fit(Y: Any, X: Any, **settings: Any) -> Fit:
    start = time.perf_counter()
    result = fit(Y, X, **settings)
    coefs = counted(result.coef.size, "coefficient")
    corrs = counted(sum(result.paths.values()), "correlation")
    print(f"Fitted {coefs} and {corrs} in {time.perf_counter() - start:.2f} s.")
    for name, fact in (random_facts(results_of(result).state) | tree_facts(result.hyper)).items():
        print(f"{name}: {fact}.")
    if "corr_sd" in (hyper := result.hyper).draws:
        print(f"The pairs' prior was learned as {hyper._corr_prior_in_words}.")
    return result

"""The folder of results: what goes into it, and how it is written."""

import math
import os
import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._analysis import CorrBy, Results, comparison_of
from .._api import Fit, load, results_of
from .._base import InputError, caution, counted, name_some, pd, write_csv, write_workbook
from .random_tables import random_tables

STORE, REPORT, WORKBOOK = "fit.zarr", "report.html", "results.xlsx"
FILES = (
    "coefficients.csv",
    "terms.csv",
    "tests.csv",
    "correlations.csv",
    "network.csv",
    "network.graphml",
    "classes.csv",
    "trait_effects.csv",
    "random_terms.csv",
    "random_effects.csv",
    "random_corr.csv",
    "correlations_by.csv",
    "differences.csv",
    REPORT,
    WORKBOOK,
)
USUAL_FDR, MOST_PAIRS = 0.05, 1_000_000  # a spreadsheet holds so many rows

_MOST_EDGES, _MOST_TERMS = 100_000, 12
_DRAFTS = "files.bigmvp-scratch"

Writers = dict[str, Callable[[Path], object]]


@dataclass(frozen=True)
class Contents:
    level: float = 0.95
    fdr: float | None = None
    most_pairs: int = MOST_PAIRS
    report: bool = True
    workbook: bool = False
    tests: bool = True
    relative: bool = False
    units: Any = None
    seed: int = 0


def load_results(folder: Path) -> Fit:
    """Opens the fit in a folder of results, or the store that the folder is."""
    from .._store import surviving

    store = surviving(folder / STORE)
    return load(store if store.exists() else folder)


def prepare(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    """Checks that the folder can take the results, before the work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (probe := folder / f".bigmvp-{os.getpid()}").touch()  # on Windows, tempfile would retry
        probe.unlink()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give --out another folder."
        ) from None
    there = [name for name in names if (folder / name).exists()]
    if folders := [name for name in there if (folder / name).is_dir()]:
        raise InputError(
            f"In {folder}, {name_some(folders)} is a folder. Give --out another folder."
        )
    if there and not overwrite:
        raise InputError(
            f"{folder} already holds {name_some(there)}. "
            "Give --out another folder, or add --overwrite."
        )
    for name in there:
        try:
            (folder / name).open("r+b").close()  # on Windows, a spreadsheet locks what it shows
        except OSError as error:
            raise InputError(
                f"Cannot replace {folder / name}: {error.strerror}. "
                "Close it if another program has it open, or give --out another folder."
            ) from None


def writers_of(fit: Fit, contents: Contents, notes: list[str], by: CorrBy | None = None) -> Writers:
    """Gives each file's writer, and prints what the tables hold. `notes` go into the report."""
    from .._report import Tested, report_page

    level, fdr = contents.level, contents.fdr or USUAL_FDR
    results = results_of(fit)
    options = contents.relative, contents.units, contents.seed
    tested = Tested.of(fit, fdr, *options) if contents.tests else Tested.none(fdr)
    _print_terms(tested.terms, fdr)
    pairs, holding = _pairs(results, contents)
    network = fit.network(fdr, level=level, top=_MOST_EDGES)
    count = results.correlations.associated.at(fdr, _MOST_EDGES).count
    said = [f"Found {counted(count, 'association')} at a false discovery rate of {fdr:g}.", holding]
    if count > _MOST_EDGES:
        said.append(f"The network files hold the {_MOST_EDGES:,} most significant.")
    print(*said, sep="\n")

    tables = {
        "coefficients": fit.coef_table(level),
        "correlations": pairs,
        "network": network.edges,
    }
    if len(tested.terms):
        tables |= {"terms": tested.terms, "tests": tested.outcomes()}
    if fit.family == "ordinal":
        tables["classes"] = fit.class_table()
    if fit.hyper.traits:
        tables["trait_effects"] = fit.trait_table(level)
    if fit.random_terms:
        tables |= random_tables(fit, level)
    if by is not None:
        tables |= _tables_by_level(by, contents)
    writers: Writers = {f"{name}.csv": partial(write_csv, parts=[x]) for name, x in tables.items()}
    writers["network.graphml"] = network.to_graphml
    if contents.report:
        page = report_page(fit, level, tested, notes + said, by)
        writers[REPORT] = lambda path: path.write_text(page, "utf-8")
    if contents.workbook:
        writers[WORKBOOK] = partial(write_workbook, sheets=tables)
    return writers


def _print_terms(terms: "pd.DataFrame", fdr: float) -> None:
    if len(terms):
        print(f"The terms' tests, with the outcomes at a false discovery rate of {fdr:g}:")
    for row in terms[:_MOST_TERMS].to_dict("records"):
        if math.isnan(row["p_value"]):
            print(f"  {row['note']}")
        else:
            found = counted(row["outcomes"], "outcome")
            print(f"  {row['term']}: p = {row['p_value']:.3f} from {row['units']}; {found}")
    if len(terms) > _MOST_TERMS:
        print(f"  terms.csv has {len(terms) - _MOST_TERMS:,} more.")


def _tables_by_level(by: CorrBy, contents: Contents) -> dict[str, "pd.DataFrame"]:
    fdr, most = contents.fdr or USUAL_FDR, max(contents.most_pairs // len(by.levels), 1)
    every = contents.fdr is None and math.comb(len(by.outcomes), 2) <= most
    tables = {
        "correlations_by": by.table(contents.level, None if every else fdr, top=most),
        "differences": by.differences(fdr, top=contents.most_pairs),
    }
    count = comparison_of(by).differing.at(fdr, contents.most_pairs).count
    if comparison_of(by).replication.can_test:
        print(f"Found {counted(count, 'pair')} whose correlation differs by {by.factor}.")
    if not every:
        print(f"correlations_by.csv holds each level's selected pairs, up to {most:,} of them.")
    return tables


def _pairs(results: Results, contents: Contents) -> tuple["pd.DataFrame", str]:
    correlations, threshold = results.correlations, results.state.settings.threshold
    count, most, fdr = sum(correlations.paths.values()), contents.most_pairs, contents.fdr
    if fdr is None and threshold is None:
        if count <= most:
            return correlations.table(contents.level, None), "correlations.csv holds every pair."
        fdr = USUAL_FDR
    factors = results.factors.through if contents.report else None
    table = correlations.table(contents.level, fdr, threshold, most, meanwhile=factors)
    rules = [] if fdr is None else [f"were selected at a false discovery rate of {fdr:g}"]
    rules += [] if threshold is None else [f"passed the threshold of {threshold:g}"]
    holding = f"correlations.csv holds only {len(table):,} of the {count:,} pairs, "
    holding += f"which {' and '.join(rules)}."
    if fdr is None and len(table) == most:
        holding += " It is cut at --max-pairs, and has the strongest."
    elif fdr is not None and correlations.associated.at(fdr, most).count > most:
        holding += " It is cut at --max-pairs, and has the most significant."
    if count > most and contents.fdr is None and threshold is None:
        holding += f" To list every pair, give --max-pairs {count}."
    return table, holding


def write(
    folder: Path,
    writers: Mapping[str, Callable[[Path], object]],
    replace_store: AbstractContextManager[None] | None = None,
) -> None:
    """Writes the files. None replaces an earlier result until all of them are whole."""
    shutil.rmtree(drafts := folder / _DRAFTS, ignore_errors=True)  # those that a kill left
    drafts.mkdir()
    try:
        for name, writer in writers.items():
            writer(drafts / name)
        with replace_store or nullcontext():
            for name in writers:
                (drafts / name).replace(folder / name)
    finally:
        shutil.rmtree(drafts, ignore_errors=True)
    print(f"Wrote {', '.join(writers)} in {folder}.")
    if stale := [name for name in FILES if name not in writers and (folder / name).exists()]:
        caution(f"{folder} still holds {name_some(stale)}, which this fit did not write.")
    if REPORT in writers:
        print(f"Start with {folder / REPORT}.")

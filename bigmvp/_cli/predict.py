"""Write each outcome's chance of presence at new sites: a row per site, a column per outcome."""

import argparse
from collections.abc import Iterator
from pathlib import Path

from .._api import Fit, results_of
from .._base import Floats, check_target, counted, label_text, pd, recording_cautions, write_table
from .._reading import read_for_prediction
from .._state import Stage1State
from .file_options import add_file_options, file_settings
from .output import STORE, load_results

HELP = "predict at new sites, from the results of fit"

_CELLS_AT_ONCE = 2**21


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s DIR NEW_X.csv --out FILE [options]"
    add = parser.add_argument
    add("results", type=Path, metavar="DIR", help=f"the folder that fit wrote, or its {STORE}")
    add("covariates", metavar="NEW_X.csv", help="the new sites' covariates, named as in the fit")
    add("--out", type=Path, metavar="FILE", required=True, help="a .csv, .tsv, .gz or .xlsx file")
    add(
        "--given", metavar="Y.csv", help="outcomes that are known at those sites, with NA elsewhere"
    )
    add("--no-random", action="store_true", help="average over the effects of groups and places")
    add("--by-class", action="store_true", help="a column for each class of each outcome")
    add_file_options(parser)


@recording_cautions()  # each is given once, however many the chunks
def run(options: argparse.Namespace) -> None:
    check_target(options.out, options.overwrite, "add --overwrite")
    fit = load_results(options.results)
    X, given = _read(results_of(fit).state, options)
    classes = fit.class_table() if options.by_class else None
    write_table(
        options.out,
        "chances",
        (len(X), len(fit.outcomes if classes is None else classes) + 1),
        _predictions(fit, X, given, not options.no_random, classes),
    )
    sizes = counted(len(fit.outcomes), "outcome"), counted(len(X), "site")
    print(f"Wrote the chances of {' at '.join(sizes)} in {options.out}.")


def _read(
    state: Stage1State, options: argparse.Namespace
) -> tuple["pd.DataFrame", "pd.DataFrame | None"]:
    training = state.design.training
    needed = [*map(label_text, training.labels)]
    factors = [name for name, levels in zip(needed, training.levels, strict=True) if levels]
    if structure := state.design.structure:
        needed += [*structure.terms.group_columns, *structure.terms.place_columns]
        factors += structure.terms.only_grouping
    tables = [training, *([structure.places] if structure else [])]
    numbers = [label_text(x) for table in tables for x in table.labels if x not in table.dates]
    settings = file_settings(options) | {"numbers": numbers}
    if classes := state.classes:
        orders = {order for order in classes.orders if order}
        settings.setdefault("family", "ordinal")
        settings.setdefault("order", orders.pop() if len(orders) == 1 else ())
    X, given, notes = read_for_prediction(
        options.covariates, options.given, needed, factors, settings
    )
    print(*notes, sep="\n")
    if X.index.name is None:  # messages then count the sites from 1
        X = X.set_axis(X.index + 1)
    return X, given


def _predictions(
    fit: Fit,
    X: "pd.DataFrame",
    given: "pd.DataFrame | None",
    random: bool,
    classes: "pd.DataFrame | None",
) -> Iterator["pd.DataFrame"]:
    """Predicts a few sites at a time, so that a large grid is never in memory whole."""
    step = max(_CELLS_AT_ONCE // len(fit.outcomes), 1)
    for start in range(0, len(X), step):
        rows = slice(start, start + step)
        known = None if given is None else given.iloc[rows].set_axis(X.index[rows])
        if classes is None:
            table = pd.DataFrame(fit.predict(X.iloc[rows], known, random), None, fit.outcomes)
        else:
            table = _by_class(fit.predict_classes(X.iloc[rows], known, random), classes)
        if X.index.name is not None:
            table.insert(0, X.index.name, X.index[rows], allow_duplicates=True)
        yield table


def _by_class(chances: Floats, classes: "pd.DataFrame") -> "pd.DataFrame":
    """Gives the chances a column for each row of `classes`, which is `Fit.class_table`."""
    number = classes["class"].to_numpy()
    names = [
        f"{x} ({holds})" for x, holds in zip(classes["outcome"], classes["holds"], strict=True)
    ]
    return pd.DataFrame(chances[:, (number == 0).cumsum() - 1, number], None, names)

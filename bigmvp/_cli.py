"""The `bigmvp` command."""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from . import __version__
from ._cli_options import add_fit_options, connected, fit_settings
from ._errors import FitWarning, ForeignStore, InputError, check_between, counted, name_some
from ._estimates import check_room_for_table
from ._files import replacing
from ._fit import fit, load
from ._reading import read_tables
from ._result import Fit
from ._simulate import simulate

_OUTPUTS = ("coefficients.csv", "correlations.csv")
_STORE = "fit.zarr"


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status: 2 for bad input, 1 if the machine failed it."""
    options = _parser().parse_args(arguments)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", FitWarning)
            warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
            options.run(options)
    except InputError as error:
        _complain("error", error)
        return 2
    except (OSError, MemoryError) as error:
        _complain(
            "error", " ".join([str(error) or "out of memory", *getattr(error, "__notes__", [])])
        )
        return 1
    except KeyboardInterrupt:
        return 130
    return 0


def _complain(kind: str, message: object) -> None:
    print(f"bigmvp: {kind}: {message}", file=sys.stderr)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bigmvp",
        description="Bayesian multivariate probit regression for very many binary outcomes.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"bigmvp {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    demo = commands.add_parser("demo", help="fit a simulated community", allow_abbrev=False)
    demo.set_defaults(run=_demo)
    demo.add_argument(
        "--out", type=Path, metavar="DIR", help="also write the data and results here"
    )

    fitter = commands.add_parser(
        "fit",
        help="fit CSV files",
        description="Each file has a header line and one line per site. "
        "A column of site names is optional.",
        allow_abbrev=False,
    )
    fitter.set_defaults(run=_fit)
    add = fitter.add_argument
    add("outcomes", type=Path, metavar="Y.csv", help="one column per outcome: 0, 1 or NA")
    add(
        "covariates", type=Path, metavar="X.csv", nargs="?", help="one column per numeric covariate"
    )
    add(
        "--out",
        type=Path,
        metavar="DIR",
        required=True,
        help=f"where to write {', '.join(_OUTPUTS)} and {_STORE}",
    )
    add("--level", type=float, default=0.95, help="of the intervals (default: 0.95)")
    add_fit_options(fitter)

    for command in (demo, fitter):
        command.add_argument("--overwrite", action="store_true", help="replace earlier results")
    return parser


def _fit(options: argparse.Namespace) -> None:
    settings = fit_settings(options)
    level = check_between("--level", options.level, 0, 1)
    Y, X = read_tables(options.outcomes, options.covariates)
    _prepare(options.out, _OUTPUTS, options.overwrite)
    _describe(options.outcomes, Y, "outcome")
    if X is not None:
        _describe(options.covariates, X, "covariate")
        if Y.index.name is None or X.index.name is None:
            print("The files do not both name their sites, so rows are matched in order.")
            Y, X = Y.reset_index(drop=True), X.reset_index(drop=True)
    if options.threshold is None:
        pairs = Y.shape[1] * (Y.shape[1] - 1) // 2
        check_room_for_table(pairs, "Keep only the strongest, as with --threshold 0.3.")
    with connected(options.scheduler) as client:
        result = _stored_fit(options, partial(_timed_fit, Y, X, client=client, **settings))
    table = result.corr_table(level)
    if options.threshold is not None:
        print(
            f"{counted(len(table), 'correlation')} passed the threshold of {options.threshold:g}."
        )
    _write(options.out, _OUTPUTS, [result.coef_table(level), table])


def _stored_fit(options: argparse.Namespace, run: Callable[..., Fit]) -> Fit:
    """Another fit's store is replaced only once the new one is whole."""
    from ._store import discard

    store = (options.out / _STORE).resolve()
    successor = store.with_name(f"next_{store.name}")
    try:
        return run(store=store)
    except ForeignStore as error:
        if not options.overwrite:
            raise InputError(f"{error} To replace it, add --overwrite.") from None
    try:
        run(store=successor)
    except ForeignStore:
        discard(successor)
        run(store=successor)
    discard(store)
    return load(successor.rename(store), threads=options.threads)


def _demo(options: argparse.Namespace) -> None:
    files = ("simulated_Y.csv", "simulated_X.csv", *_OUTPUTS)
    if options.out:
        _prepare(options.out, files, options.overwrite)
    truth = simulate(sites=500, outcomes=100, covariates=2, seed=1)
    sites = pd.Index([f"site{i:03}" for i in range(1, len(truth.Y) + 1)], name="site")
    Y = pd.DataFrame(truth.Y, sites, [f"species{j:03}" for j in range(1, truth.Y.shape[1] + 1)])
    X = pd.DataFrame(truth.X, sites, ["temperature", "moisture"])
    print(f"This community is simulated: {len(Y)} sites, {Y.shape[1]} species, 2 covariates.")
    result = _timed_fit(Y, X)

    table = result.corr_table()
    shown = table.drop(columns="note").assign(truth=truth.corr(*np.triu_indices(Y.shape[1], 1)))
    print("\nThe first residual correlations, with 95% intervals and the simulated truth:\n")
    print(shown.head(8).to_string(index=False, float_format="{:.2f}".format))
    covered = shown["truth"].between(shown["lower"], shown["upper"]).mean()
    print(f"\n{covered:.0%} of all {len(shown):,} intervals hold the truth.")
    if options.out:
        _write(options.out, files, [Y.reset_index(), X.reset_index(), result.coef_table(), table])


def _describe(path: Path, table: pd.DataFrame, noun: str) -> None:
    named = "" if table.index.name is None else f", named in column {table.index.name!r},"
    missing = int(np.isnan(table.to_numpy()).sum())
    print(
        f"Read {path}: {counted(len(table), 'site')}{named} and {counted(table.shape[1], noun)} "
        f"({name_some(table.columns, 3)}){f'; {missing:,} missing' if missing else ''}."
    )


def _timed_fit(Y: pd.DataFrame, X: pd.DataFrame | None, **settings: Any) -> Fit:
    start = time.perf_counter()
    result = fit(Y, X, **settings)
    coefs = counted(result.coef.size, "coefficient")
    corrs = counted(sum(result.paths.values()), "correlation")
    print(f"Fitted {coefs} and {corrs} in {time.perf_counter() - start:.2f} s.")
    if "corr_sd" in (hyper := result.hyper).draws:
        print(
            f"The pairs share a normal prior on atanh(correlation): mean {hyper.corr_mean:.3g}, "
            f"sd {hyper.corr_sd:.3g}."
        )
    return result


def _prepare(folder: Path, names: Sequence[str], overwrite: bool) -> None:
    """Settle where the results go before the work is done."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"Cannot write to {folder}: {error.strerror}. Give --out another folder."
        ) from None
    if not overwrite and (there := [name for name in names if (folder / name).exists()]):
        raise InputError(
            f"{folder} already holds {name_some(there)}. "
            "Give --out another folder, or add --overwrite."
        )


def _write(folder: Path, names: Sequence[str], tables: Sequence[pd.DataFrame]) -> None:
    for name, table in zip(names, tables, strict=True):
        with replacing(folder / name) as draft:
            table.to_csv(draft, index=False)
    print(f"Wrote {', '.join(names)} in {folder}.")

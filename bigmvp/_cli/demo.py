"""Fit a simulated community, and compare the result with the truth."""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from .._api import simulate
from .._base import write_csv
from . import results
from .fit import timed_fit

HELP = "fit a simulated community"

_DATA = ("simulated_Y.csv", "simulated_X.csv")
_ABOUT = "This community is simulated: 500 sites, 100 species, 2 covariates."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="also write the data and results")


def run(options: argparse.Namespace) -> None:
    import pandas as pd

    if options.out:
        results.prepare(options.out, (*_DATA, *results.FILES), options.overwrite)
    truth = simulate(sites=500, outcomes=100, covariates=2, seed=1)
    sites = pd.Index([f"site{i:03}" for i in range(1, len(truth.Y) + 1)], name="site")
    Y = pd.DataFrame(truth.Y, sites, [f"species{j:03}" for j in range(1, truth.Y.shape[1] + 1)])
    X = pd.DataFrame(truth.X, sites, ["temperature", "moisture"])
    print(_ABOUT)
    result = timed_fit(Y, X)

    shown = result.corr_table().drop(columns="note")
    shown["truth"] = truth.corr(*np.triu_indices(Y.shape[1], 1))
    print("\nThe first residual correlations, with 95% intervals and the simulated truth:\n")
    print(shown.head(8).to_string(index=False, float_format="{:.2f}".format))
    covered = shown["truth"].between(shown["lower"], shown["upper"]).mean()
    print(f"\n{covered:.0%} of all {len(shown):,} intervals hold the truth.")
    if options.out:
        writers = results.writers_of(result, results.Contents(), [_ABOUT])
        for name, table in zip(_DATA, (Y, X), strict=True):
            writers[name] = partial(write_csv, parts=[table.reset_index()])
        result.save(options.out / results.STORE, overwrite=options.overwrite)
        results.write(options.out, writers)

"""Fit three simulated communities, and compare the results with the truth."""

import argparse
import textwrap
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._api import Simulation, fit, simulate
from .._base import counted, holding_cautions, pd, write_csv
from . import output
from .fit import timed_fit

Tables = tuple["pd.DataFrame", ...]

HELP = "fit a simulated community"

_DATA = ("simulated_Y.csv", "simulated_X.csv")
_GROUPED_DATA = ("grouped_Y.csv", "grouped_X.csv")
_FIXED = "~ temperature + moisture"
_ABOUT = "This community is simulated: 500 sites, 100 species, 2 covariates."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, metavar="DIR", help="also write the data and results")


def run(options: argparse.Namespace) -> None:
    if options.out:
        output.prepare(options.out, (*_DATA, *_GROUPED_DATA, *output.FILES), options.overwrite)
    truth = simulate(sites=500, outcomes=100, covariates=2, seed=1)
    tables = _labelled(truth)
    print(_ABOUT)
    result = timed_fit(*tables)

    shown = result.corr_table().drop(columns="note")
    shown["truth"] = truth.corr(*np.triu_indices(len(truth.coef), 1))
    print("\nThe first residual correlations, with 95% intervals and the simulated truth:\n")
    print(shown.head(8).to_string(index=False, float_format="{:.2f}".format))
    covered = shown["truth"].between(shown["lower"], shown["upper"]).mean()
    print(f"\n{covered:.0%} of all {len(shown):,} intervals hold the truth.")
    tables += _show_groups()
    _show_strong_results()
    if options.out:
        print()
        writers = output.writers_of(result, output.Contents(), [_ABOUT])
        for name, table in zip((*_DATA, *_GROUPED_DATA), tables, strict=True):
            writers[name] = partial(write_csv, parts=[table.reset_index()])
        result.save(options.out / output.STORE, overwrite=options.overwrite)
        output.write(options.out, writers)


def _show_groups() -> Tables:
    print("\nA second survey has 400 sites in 20 plots, and 40 species with no association at all.")
    Y, X = _labelled(simulate(sites=400, outcomes=40, covariates=2, factors=0, groups=20, seed=1))
    for formula in (_FIXED, f"{_FIXED} + (1|plot)"):
        with holding_cautions():
            result = fit(Y, X, formula=formula)
        found = counted(len(result.corr_table(fdr=output.USUAL_FDR)), "association")
        print(f"\nThe formula {formula} finds {found}.")
        for text in result.cautions:
            print(textwrap.fill(f"It warns: {text}", 96))
    sd = result.random_table()["sd"].median()
    print(f"The plots' effects have a median sd of {sd:.2f}; the truth is 1.")
    return Y, X


def _show_strong_results() -> None:
    print(
        "\nA third has 400 sites and 200 species. Nearly all are unrelated, and ignore a treatment."
    )
    treated, (corr, effect) = np.arange(400) % 2, (0.7, 1.5)
    latent = np.random.default_rng(1).normal(size=(400, 200))
    latent[:, 1:10:2] = corr * latent[:, 0:10:2] + np.sqrt(1 - corr**2) * latent[:, 1:10:2]
    latent[:, -5:] += effect * (treated[:, None] - 0.5)
    shown = {"truth": [f"{corr:.2f}", f"{effect:.2f}"]}
    for name, prior in {"default priors": "adaptive", "the paper's priors": "hierarchical"}.items():
        with holding_cautions():
            chosen: dict[str, Any] = {"coef_prior": prior, "corr_prior": prior}
            result = fit(latent > 0.3, {"treated": treated}, **chosen)
        pairs = np.arange(0, 10, 2), np.arange(1, 10, 2)
        both = (
            (result.corr[pairs], result.corr_sd[pairs]),
            (result.coef[-5:, 1], result.coef_sd[-5:, 1]),
        )
        shown[name] = [f"{mean.mean():.2f} (sd {sd.mean():.2f})" for mean, sd in both]
    print("These are the means of the few that are real:\n")
    print(pd.DataFrame(shown, ["5 correlations", "5 effects"]).to_string(col_space=20))


def _labelled(truth: Simulation) -> Tables:
    sites = pd.Index([f"site{i:03}" for i in range(1, len(truth.Y) + 1)], name="site")
    Y = pd.DataFrame(truth.Y, sites, [f"species{j:03}" for j in range(1, truth.Y.shape[1] + 1)])
    X = pd.DataFrame(truth.X, sites, ["temperature", "moisture"])
    if truth.site_groups is not None:
        X["plot"] = [f"plot{group + 1:02}" for group in truth.site_groups]
    return Y, X

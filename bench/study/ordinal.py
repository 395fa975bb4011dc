"""Ordinal fits of counts, beside the binary fits of their presences."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import real_data

import bigmvp

from . import coverage
from .counts import community, reads
from .tables import Runner, markdown
from .trials import Scores

FAMILIES: dict[str, dict[str, Any]] = {
    "binary": {"binarize": True},
    "ordinal": {"family": "ordinal"},
}
DESIGNS: dict[str, dict[str, Any]] = {
    "common": {"sites": 300, "outcomes": 50},
    "few outcomes": {"sites": 300, "outcomes": 20},
    "few sites": {"sites": 80, "outcomes": 50},
    "uncommon": {"sites": 300, "outcomes": 50, "intercept": -1},
    "rare": {"sites": 300, "outcomes": 50, "intercept": -2},
    "nearly everywhere": {"sites": 300, "outcomes": 50, "intercept": 2},
    "negative binomial": {"sites": 300, "outcomes": 50},
}
# The sites, the outcomes, the sd of log depth, and whether it is adjusted for.
NULLS = [
    (300, 40, 0, False),
    (300, 200, 0, False),
    (60, 200, 0, False),
    (150, 200, 1, False),
    (150, 200, 1, True),
    (60, 1000, 1, True),
    (500, 200, 1, True),
    (300, 40, 1, True),
]
# The data, the formula, and whether depth is adjusted for.
REAL = [
    ("beetles", "~ pH + Moist + Management + log(Elevation) + (1|Area)", False),
    ("soil_microbes", "~ SOM + pH + Phosp + Region", False),
    ("soil_microbes", "~ SOM + pH + Phosp + Region", True),
]


def accuracy(design: str, repeat: int) -> Scores:
    truth, scores = community(**DESIGNS[design], seed=repeat), {}
    modelled = design != "negative binomial"
    Y = truth.counts() if modelled else truth.negative_binomial()
    corr = truth.corr[np.triu_indices(len(truth.corr), 1)]
    for name, options in FAMILIES.items():
        fit = bigmvp.fit(Y, truth.X, threads=1, **options)
        scores[name] = ((fit.corr_table()["mean"] - corr) ** 2).mean()
    effects = coverage.of_effects(fit.coef, fit.coef_sd, truth.coef)
    return (
        scores | coverage.of_pairs(fit, truth.corr) | {k: x * modelled for k, x in effects.items()}
    )


def accuracy_table(run: Runner, repeats: int = 10) -> Iterator[str]:
    rows = []
    for design, sizes in DESIGNS.items():
        found = pd.DataFrame(run(accuracy, [(design, x) for x in range(repeats)])).mean()
        errors = np.sqrt(found[[*FAMILIES]].to_numpy())
        cells = [*map("{:.3f}".format, errors), f"{100 * (1 - errors[1] / errors[0]):.1f}"]
        covered = (coverage.shown(found, x) for x in ("pairs", "effects"))
        rows.append([design, sizes["sites"], sizes["outcomes"], *cells, *covered])
    header = ["counts", "n", "q", "binary rms", "ordinal rms", "less by %"]
    header += [f"{x} covered: {coverage.HEADER}" for x in ("pairs", "coefficients")]
    yield markdown("Counts", header, rows)


def false_pairs(sites: int, outcomes: int, depth_sd: float, adjusted: bool, repeat: int) -> Scores:
    tables, common = reads(sites, outcomes, depth_sd, repeat), {"adjust_depth": adjusted}
    fits = {name: bigmvp.fit(*tables, threads=1, **common, **x) for name, x in FAMILIES.items()}
    return {name: len(fit.corr_table(fdr=0.05)) for name, fit in fits.items()}


def true_pairs(repeat: int) -> Scores:
    """Ten pairs of 60 outcomes are associated, at 400 sites of uneven depth."""
    tables, scores = reads(400, 60, 1, repeat, pairs=10), {}
    true = {(f"y{j}", f"y{j + 1}") for j in range(0, 20, 2)}
    for name, options in FAMILIES.items():
        fit = bigmvp.fit(*tables, threads=1, adjust_depth=True, drop_incomplete=True, **options)
        found = {*fit.corr_table(fdr=0.05)[["a", "b"]].itertuples(index=False, name=None)}
        scores[f"{name} found"] = len(found & true)
        scores[f"{name} false share"] = len(found - true) / max(len(found), 1)
    return scores


def null_table(run: Runner, repeats: int = 20) -> Iterator[str]:
    rows = []
    for cell in NULLS:
        found = pd.DataFrame(run(false_pairs, [(*cell, repeat) for repeat in range(repeats)]))
        said = [f"{(x > 0).sum()} of {repeats}; {x.mean():,.1f}" for _, x in found.items()]
        rows.append([*cell[:3], "yes" if cell[3] else "no", *said])
    header = ["n", "q", "sd of log depth", "adjusted", *FAMILIES]
    yield markdown("Independent counts: data sets with any pair; mean pairs", header, rows)
    means = pd.DataFrame(run(true_pairs, [(repeat,) for repeat in range(repeats)])).mean()
    yield markdown("Ten true pairs", [*means.index], [[*map("{:.3f}".format, means)]])


def real(name: str, formula: str, adjusted: bool, family: str) -> list[object]:
    options = {"formula": formula, "adjust_depth": adjusted, "threads": 1}
    tables, options = real_data.load(name), options | FAMILIES[family]
    fit, scores = bigmvp.fit(*tables, **options), bigmvp.cross_validate(*tables, **options).table
    sd = np.median(fit.corr_sd[np.triu_indices(len(fit.outcomes), 1)]) / fit.hyper.corr_sd
    figures = fit.hyper.corr_sd, sd, scores["auc"].mean(), scores["conditional_auc"].mean()
    selected = f"{len(fit.corr_table(fdr=0.05)):,}"
    return [name, "yes" if adjusted else "no", family, selected, *map("{:.3f}".format, figures)]


def real_table(run: Runner, repeats: int = 1) -> Iterator[str]:
    if not real_data.available():
        yield f"No real counts: {real_data.HOW_TO_GET}."
        return
    rows = run(real, [(*cell, family) for cell in REAL for family in FAMILIES])
    header = ["data", "adjusted", "family", "pairs selected", "ω", "median sd over ω"]
    yield markdown("Real counts", [*header, "AUC", "conditional AUC"], rows)

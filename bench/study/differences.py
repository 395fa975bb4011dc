"""How often `CorrBy.differences` finds a false difference between levels, and a true one."""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
import real_data
from surveys import habitats, hushed_fit, plots

import bigmvp
from bigmvp._analysis import by_level

from .tables import Runner, markdown
from .trials import Scores

DESIGNS: dict[str, dict[str, Any]] = {
    "none, common outcomes": {"sizes": (300, 300)},
    "up to ±0.9, rare outcomes": {"sizes": (400, 300), "outcomes": 50, "mean": -1.6, "shared": 0.9},
    "all 0.9, uncommon outcomes": {"sizes": (800, 70), "mean": -1, "shared": 0.9, "equal": True},
    "up to ±0.7, uncommon outcomes": {"sizes": (300, 150, 50), "mean": -0.8, "shared": 0.7},
    "five pairs go from 0 to 0.6, common outcomes": {"sizes": (300, 300), "changed": 5},
}
# The settings of `plots`. Five pairs go from 0 to 0.6 in the treated plots.
GROUPED: dict[str, dict[str, Any]] = {
    "60 + 60 plots of 12": {"counts": (60, 60), "size": 12},
    "108 + 12 plots of 12": {"counts": (108, 12), "size": 12},
    "15 + 15 plots of 30": {"counts": (15, 15), "size": 30},
    "8 + 8 plots of 60": {"counts": (8, 8), "size": 60},
    "the same, but the plots' correlations vary": {"counts": (8, 8), "size": 60, "varying": 0.8},
    "15 + 15 such plots of 30, ordinal": {
        "counts": (15, 15),
        "size": 30,
        "varying": 0.8,
        "cuts": (-0.7, 0, 0.7),
    },
}
COHORT = "diagnosis + log(reads) + week + (1|subject)"
FAKES = ["between subjects", "within subjects", "1 to 9 between subjects", "arm × period"]


def trial(design: str, repeat: int) -> Scores:
    Y, X = habitats(repeat, **DESIGNS[design])
    fit = hushed_fit(Y, X, pairs=None, threads=1)
    return _scored(fit.corr_by("habitat"), DESIGNS[design].get("changed", 0))


def grouped_trial(design: str, repeat: int) -> Scores:
    Y, X = plots(repeat, **GROUPED[design], changed=5)
    family = "ordinal" if Y.max() > 1 else "binary"
    fit = hushed_fit(Y, X, formula="~ treated + (1|plot)", family=family, pairs=None, threads=1)
    return _scored(fit.corr_by("treated", corr_prior="uniform"), 5)


def _scored(by: bigmvp.CorrBy, changes: int) -> Scores:
    """The pairs that are selected at a false discovery rate of 0.05, rightly and wrongly."""
    table = by.differences(fdr=0.05)
    found = set(zip(table["a"], table["b"], strict=True))
    changed = {(f"y{2 * j}", f"y{2 * j + 1}") for j in range(changes)}
    return {
        "outcomes": len(by.outcomes),
        "changed": len(changed),
        "true": len(found & changed),
        "false": len(found - changed),
    }


def table(run: Runner, repeats: int = 40) -> Iterator[str]:
    rows = []
    for design, settings in DESIGNS.items():
        scores = pd.DataFrame(run(trial, [(design, repeat) for repeat in range(repeats)]))
        sites = " + ".join(map(str, settings["sizes"]))
        rows.append([design, sites, scores["outcomes"][0], *_rate_and_power(scores)])
    header = [
        "correlations",
        "sites",
        "outcomes",
        "false discovery rate",
        "changes found",
    ]
    yield markdown("Differences between levels", header, rows)


def grouped_table(run: Runner, repeats: int = 40) -> Iterator[str]:
    found = {x: run(grouped_trial, [(x, repeat) for repeat in range(repeats)]) for x in GROUPED}
    rows = [[x, *_rate_and_power(pd.DataFrame(scores))] for x, scores in found.items()]
    header = ["control + treated", "false discovery rate", "changes found"]
    yield markdown("Differences between groups of plots", header, rows)


def _rate_and_power(scores: pd.DataFrame) -> tuple[str, str]:
    total, selected = scores.sum(), scores["false"] + scores["true"]
    rate = (scores["false"] / selected.clip(lower=1)).mean()
    return f"{rate:.1%}", f"{total['true']} of {total['changed']}" if total["changed"] else ""


def fake_factor(kind: str, X: pd.DataFrame, repeat: int) -> np.ndarray:
    rng = np.random.default_rng([FAKES.index(kind), repeat])
    subject, names = X["subject"].factorize()
    place = rng.permutation(len(names))[subject] / len(names)
    choices = [place < 0.5, rng.random(len(X)) < 0.5, place < 0.1]
    choices.append(2 * (place < 0.5) + (X["week"] > X["week"].median()).to_numpy())
    return choices[FAKES.index(kind)].astype(int)


@cache
def _cohort() -> tuple[pd.DataFrame, pd.DataFrame, bigmvp.Fit]:
    Y, X = real_data.load("ibd_cohort")
    return Y > 0, X, hushed_fit(Y > 0, X, formula=COHORT, pairs=None, threads=1)


def fake_trial(kind: str, repeat: int, refit: bool) -> int:
    """Counts the pairs that differ by a fake factor. With `refit` it is in the formula too."""
    Y, X, fit = _cohort()
    fake = fake_factor(kind, X, repeat)
    if refit:
        formula = f"C(fake) + {COHORT}"
        fit = hushed_fit(Y, X.assign(fake=fake), formula=formula, pairs=None, threads=1)
    with (
        warnings.catch_warnings(action="ignore", category=bigmvp.FitWarning),
        patch.object(by_level, "_MOST_HELD", 0),  # the levels' matrices are not needed
    ):
        return len(fit.corr_by(fake, corr_prior="uniform").differences(fdr=0.05))


def real_table(run: Runner, repeats: int = 100) -> Iterator[str]:
    """A tenth as many runs again, with new fake factors, each have a fit of their own."""
    if not real_data.available():
        yield f"No fake factors: {real_data.HOW_TO_GET}."
        return
    runs = {False: range(repeats), True: range(repeats, repeats + max(repeats // 10, 1))}
    rows = []
    for kind in FAKES:
        found = [run(fake_trial, [(kind, x, refit) for x in runs[refit]]) for refit in runs]
        counts = [np.fromiter(x, int) for x in found]
        fired = (f"{np.count_nonzero(x)} of {len(x)}" for x in counts)
        rows.append([kind, *fired, max(map(max, counts))])
    header = ["fake factor", "runs with any pair", "with it in the formula", "most pairs"]
    yield markdown("Differences by fake factors in `ibd_cohort`", header, rows)

"""What random terms achieve: false associations, coverage, and predictions on real data."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import real_data
from surveys import Survey, hushed_fit, survey

from .coverage import in_words, of_effects, of_pairs
from .tables import Runner, markdown
from .trials import Scores

FIXED = "~ local + broad"
DESIGNS: dict[str, dict[str, Any]] = {
    "groups of 20": {"size": 20},
    "groups of 5": {"size": 5},
    "groups of 2": {"size": 2},
    "a field": {"field": 0.3},
    "groups of 5, effects of sd 3": {"size": 5, "sd": 3.0},
}
# No residuals are correlated in these, so every selected pair is false.
NULL_CASES: dict[str, dict[str, Any]] = {
    "independent": {},
    "correlated": {"between": 0.8},
    "correlated and rare": {"between": 0.8, "mean": -2.5},
}
# For each data set: its covariates, its random term, and the sites that are fitted.
REAL = {
    "neon_birds": (["elevation", "latitude", "forest"], "(1|neon_site)", slice(None, None, 2)),
    "norberg_birds": ([f"PC{x}" for x in range(1, 6)], "spatial(x, y)", slice(600)),
    "norberg_vegetation": ([f"PC{x}" for x in range(1, 5)], "spatial(x, y)", slice(600)),
}


def _formula(design: str) -> str:
    return f"{FIXED} + {'spatial(x, y)' if 'field' in DESIGNS[design] else '(1|plot)'}"


def _selected(Y: Any, X: pd.DataFrame, formula: str) -> int:
    return len(hushed_fit(Y, X, formula=formula, threads=1).corr_table(fdr=0.05))


def selection(design: str, repeat: int) -> Scores:
    """The false pairs in each null case, and the pairs found with and without a needless term."""

    def draw(**settings: Any) -> Survey:
        return survey(repeat, **DESIGNS[design] | settings)

    formula, ungrouped = _formula(design), draw(sd=0, within=0.5)
    scores = {case: _selected(*draw(**x)[:2], formula) for case, x in NULL_CASES.items()}
    return {
        **scores,
        "with the term": _selected(ungrouped.Y, ungrouped.X, formula),
        "without it": _selected(ungrouped.Y, ungrouped.X, FIXED),
    }


def coverage(design: str, repeat: int) -> Scores:
    """The percent of 95% intervals that hold the truth, where the residuals are correlated."""

    def fitted(between: float) -> tuple[Any, Survey]:
        data = survey(repeat, within=0.5, between=between, **DESIGNS[design])
        return hushed_fit(data.Y, data.X, formula=_formula(design), threads=1), data

    (fit, data), (other, alike) = fitted(between=0), fitted(between=0.8)
    sds, sd = fit.random_table(), DESIGNS[design].get("sd", 1)
    return {
        **of_pairs(fit, data.corr),
        **of_pairs(other, alike.corr, "with correlated effects, pairs"),
        **of_effects(fit.coef[:, 2], fit.coef_sd[:, 2], data.coef[:, 2], "a group's covariate"),
        "the term's sds covered": 100 * np.mean((sds["lower"] < sd) & (sd < sds["upper"])),
    }


def simulated_tables(run: Runner, repeats: int = 4) -> Iterator[str]:
    def means(trial: Any, design: str) -> pd.Series:
        return pd.DataFrame(run(trial, [(design, repeat) for repeat in range(repeats)])).mean()

    rows = []
    for design in DESIGNS:
        found = means(selection, design)
        lost = 100 * (1 - found["with the term"] / found["without it"])
        rows.append([design, f"{found[list(NULL_CASES)].max():.1f}", f"{lost:z.1f}%"])
    header = ["design", "false pairs", "pairs lost to a needless term"]
    yield markdown("Selection with random terms", header, rows)

    covered = pd.DataFrame({x: in_words(means(coverage, x), ".1f") for x in DESIGNS}).T
    yield markdown("Coverage with random terms", ["design", *covered], covered.itertuples())


def held_out(name: str) -> Scores:
    """The log-loss per cell at the sites that were not fitted, under each form of the model."""
    (Y, X), (covariates, term, fitted) = real_data.load(name), REAL[name]
    if (places := real_data.folder(name) / "coordinates.csv").exists():
        X = X.join(pd.read_csv(places, index_col=0))
    held, linear = ~Y.index.isin(Y.index[fitted]), " + ".join(covariates)
    formulas = {"fixed terms": linear, "with the term": f"{linear} + {term}"}
    if term.startswith("spatial"):
        formulas["with `s()` on each covariate instead"] = " + ".join(f"s({x})" for x in covariates)
    losses = {}
    for label, formula in formulas.items():
        fit = hushed_fit(Y[~held], X[~held], formula=formula, pairs=None, threads=1)
        chance = fit.predict(X[held])
        losses[label] = -np.log(np.where(Y[held], chance, 1 - chance)).mean()
    return losses


def neon_network(shuffled: bool) -> Scores:
    """The pairs selected. Shuffling each species within its groups destroys every real one."""
    (Y, X), (covariates, term, _) = real_data.load("neon_birds"), REAL["neon_birds"]
    if shuffled:
        rng = np.random.default_rng(0)
        Y = Y.groupby(X["neon_site"]).transform(lambda x: rng.permutation(x.to_numpy()))
    linear = " + ".join(covariates)
    return {
        "pairs without the term": _selected(Y, X, linear),
        "pairs with it": _selected(Y, X, f"{linear} + {term}"),
    }


def real_tables(run: Runner, repeats: int = 1) -> Iterator[str]:
    """The data are fixed, so `repeats` has no effect."""
    if not real_data.available():
        yield f"No random terms on real data: {real_data.HOW_TO_GET}."
        return
    losses = pd.DataFrame(run(held_out, [(name,) for name in REAL]), list(REAL))
    fixed = losses.pop("fixed terms")
    falls = 100 * (1 - losses.div(fixed, axis=0))
    rows = [
        [
            f"`{name}`",
            f"`{term}`".replace("|", r"\|"),
            *("" if np.isnan(x) else f"{x:.1f}%" for x in falls.loc[name]),
        ]
        for name, (_, term, _) in REAL.items()
    ]
    yield markdown("The fall in held-out log-loss", ["data", "term", *falls], rows)

    counts = pd.DataFrame(run(neon_network, [(False,), (True,)]), ["as observed", "shuffled"])
    yield markdown("The network of the NEON birds", ["`neon_birds`", *counts], counts.itertuples())

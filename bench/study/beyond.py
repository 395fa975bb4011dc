"""Beyond the paper: EP beside Laplace, traits, the factor model, conditional prediction."""

import time
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import real_data

import bigmvp

from . import coverage
from .strong import means
from .tables import Runner, markdown
from .trials import HIERARCHICAL, Scores, rng_for

METHODS, KINDS = ("laplace", "ep"), ("coef", "corr")
GRID = [
    (coef, corr, n, q)
    for coef, corr, n, q in product(
        ("dense", "rare"), ("factor", "block"), (200, 500), (10, 20, 50, 80, 200)
    )
]


def marginals(coef: Any, corr: Any, n: int, q: int, repeat: int) -> Scores:
    truth = bigmvp.simulate(n, q, coef=coef, corr=corr, seed=rng_for(n, q, coef, corr, repeat))
    upper = np.triu_indices(q, 1)
    true_corr = truth.corr(*upper)
    scores = {"omega": np.sqrt(np.mean(np.arctanh(true_corr) ** 2))}
    for method in METHODS:
        fit = bigmvp.fit(truth.Y, truth.X, **HIERARCHICAL | {"marginals": method}, threads=1)
        misses = fit.coef - truth.coef, fit.corr[upper] - true_corr
        for name, miss in zip(KINDS, misses, strict=True):
            scores[f"{name} error {method}"] = np.sqrt(np.mean(miss**2))
        scores |= coverage.of_effects(fit.coef, fit.coef_sd, truth.coef, f"coef {method}")
        scores |= coverage.of_pairs(fit, truth.corr_matrix(), f"corr {method}")
        scores[f"omega {method}"] = fit.hyper.corr_sd
    return scores


def marginals_table(run: Runner, repeats: int = 30) -> Iterator[str]:
    formats = {"coef error": ".3f", "corr error": ".3f", "omega": ".2f"}
    rows = []
    for coef, corr, n, q in GRID:
        found = means(run, marginals, (coef, corr, n, q), max(repeats * 20 // max(q, 20), 1))
        both = (
            " → ".join(f"{found[f'{x} {m}']:{form}}" for m in METHODS)
            for x, form in formats.items()
        )
        covered = (" → ".join(coverage.shown(found, f"{x} {m}") for m in METHODS) for x in KINDS)
        rows.append([f"{coef}, {corr}", n, q, *both, f"{found['omega']:.2f}", *covered])
    header = [*formats, "true omega", *(f"{x} coverage: {coverage.HEADER}" for x in KINDS)]
    yield markdown("Laplace → EP", ["design", "n", "q", *header], rows)


def with_traits(n: int, q: int, repeat: int) -> Scores:
    """Two traits explain four fifths of the variance of the slopes, and most outcomes are rare."""
    rng = rng_for(n, q, "traits", repeat)
    X, traits = rng.normal(size=(n, 2)), rng.normal(size=(q, 2))
    effects = np.array([[0.3, 0.5, 0], [0, 0, -0.5]])
    coef = [-2.2, 0, 0] + traits @ effects + rng.normal(size=(q, 3)) * [0.6, 0.25, 0.25]
    Y = coef[:, 0] + X @ coef[:, 1:].T + rng.normal(size=(n, q)) > 0
    fits = {
        name: bigmvp.fit(Y, X, traits=x, pairs=None, threads=1)
        for name, x in {"without": None, "with": traits}.items()
    }
    table, rare = fits["with"].trait_table(), Y.sum(axis=0) < 10
    scores = {
        "effects' error": np.sqrt(np.mean((table["mean"] - effects.ravel()) ** 2)),
        "their coverage": (
            (table["lower"] < effects.ravel()) & (effects.ravel() < table["upper"])
        ).mean(),
    }
    slopes = (x[:, 1:] for x in (fits["with"].coef, fits["with"].coef_sd, coef))
    scores |= coverage.of_effects(*slopes, "slopes")
    for (group, members), (name, fit) in product(
        {"rare": rare, "common": ~rare}.items(), fits.items()
    ):
        scores[f"{group} slopes' error {name}"] = np.sqrt(
            np.mean((fit.coef - coef)[members, 1:] ** 2)
        )
    return scores


def factors(coef: Any, rank: int, n: int, q: int, repeat: int) -> Scores:
    truth = bigmvp.simulate(n, q, coef=coef, factors=rank, seed=rng_for(n, q, coef, rank, repeat))
    fit, upper = bigmvp.fit(truth.Y, truth.X, threads=1), np.triu_indices(q, 1)
    errors = (
        np.sqrt(np.mean((x[upper] - truth.corr(*upper)) ** 2))
        for x in (fit.corr, fit.factors().matrix())
    )
    return dict(
        zip(
            ("chosen rank", "pairs' error", "factors' error"),
            (fit.factors().rank, *errors),
            strict=True,
        )
    )


def _table(run: Runner, title: str, trial: Any, names: list[str], cells: Any, repeats: int) -> str:
    found = {cell: means(run, trial, cell, repeats) for cell in cells}
    shown = pd.DataFrame({cell: coverage.in_words(x, ".3g") for cell, x in found.items()}).T
    return markdown(title, [*names, *shown], [[*cell, *row] for cell, row in shown.iterrows()])


def traits_table(run: Runner, repeats: int = 30) -> Iterator[str]:
    yield _table(run, "Traits", with_traits, ["n", "q"], [(200, 50), (200, 200)], repeats)


def factors_table(run: Runner, repeats: int = 8) -> Iterator[str]:
    cells = product(("dense", "rare"), (0, 3, 8), (200, 500), (100,))
    yield _table(run, "Factors", factors, ["coefficients", "rank", "n", "q"], cells, repeats)


def given_half(Y: pd.DataFrame, X: pd.DataFrame, train: Any, **options: Any) -> Scores:
    """Log-losses at the other sites. The 2nd, 4th, … outcomes are predicted from the rest."""
    start = time.perf_counter()
    fit = bigmvp.fit(Y[train], X[train], **options)
    fitted, new_Y, new_X = time.perf_counter(), Y[~train], X[~train]
    given = fit.predict(new_X, given=new_Y.iloc[:, ::2])
    ended = time.perf_counter()
    alone, given = (-np.log(np.where(new_Y, x, 1 - x)) for x in (fit.predict(new_X), given))
    return {
        "all": alone.mean(),
        "even, alone": alone[:, 1::2].mean(),
        "even, given the odd": given[:, 1::2].mean(),
        "rank": fit.factors().rank,
        "fit, s": fitted - start,
        "factors and prediction, s": ended - fitted,
    }


def held_out_table(run: Runner, repeats: int = 1) -> Iterator[str]:
    if not real_data.available():
        return
    rows = []
    for name in ("norberg_birds", "norberg_vegetation", "swiss_birds", "butterflies", "neon_birds"):
        Y, X = bigmvp.read_tables(*real_data.files(name))
        place = np.arange(len(Y))
        train = place < 600 if name.startswith("norberg") else place % 2 == 0
        for method in METHODS:
            found = given_half(Y, X.select_dtypes("number"), train, marginals=method)
            rows.append(
                [
                    name,
                    method,
                    *(f"{x:.{2 if key.endswith(' s') else 4}g}" for key, x in found.items()),
                ]
            )
    yield markdown("Held-out log-loss", ["data", "marginals", *found], rows)

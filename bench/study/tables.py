"""Runs the trials, and sets each figure beside the paper's in Markdown tables."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from . import published, trials
from .coverage import HEADER, shown
from .published import DESIGNS, figures

# Calls a trial with each tuple of arguments: itertools.starmap, or a pool's starmap.
Runner = Callable[..., Iterable[trials.Scores]]

METHODS = ("plain", "hierarchical", "plug-in")
RHOS = (0.3, 0.5, 0.7, 0.9, 0.99, 0.999)


def repeated(run: Runner, trial: Callable[..., Any], cells: Sequence[tuple], repeats: int) -> Any:
    """The trial's scores, grouped by cell. A cell starts with n and q.

    With 100 outcomes or more the scores vary little, and a third of the repeats will do.
    """
    counts = (repeats if q < 100 else -(-repeats // 3) for _, q, *_ in cells)
    calls = [(*cell, i) for cell, count in zip(cells, counts, strict=True) for i in range(count)]
    return pd.DataFrame(run(trial, calls)).groupby(pd.Series([call[:-1] for call in calls]))


def errors(run: Runner, repeats: int = 30, sizes: Iterable[tuple] = published.E1) -> Iterator[str]:
    names = [f"{error} {method}" for error in ("E1", "E2") for method in METHODS]
    header = ["design", "n", "q", *(x.replace("E1 plug-in", "E1 plug-in, median") for x in names)]
    for law in ("normal", "t"):
        cells = [(*size, *design, law) for design in DESIGNS for size in sizes]
        scores = repeated(run, trials.accuracy, cells, repeats)
        # Under separation the plug-in coefficients are infinite, and so would their mean error be.
        means = scores.mean().assign(**{"E1 plug-in": scores["E1 plug-in"].median()})
        rows = []
        for cell in cells:
            theirs = [*_of_design(published.E1, cell), *_of_design(published.E2, cell)]
            ours = means.loc[[cell], names].iloc[0]
            rows.append([*_labels(cell), *_beside(ours, theirs if law == "normal" else [], 4)])
        yield markdown(f"Errors, {law} latent variables", header, rows)


def coverage(
    run: Runner, repeats: int = 100, sizes: Iterable[tuple] = published.COVERAGE
) -> Iterator[str]:
    cells = [(*size, *design, "normal") for design in DESIGNS for size in sizes]
    means = repeated(run, trials.accuracy, cells, repeats).mean()
    overall = means[[f"coverage {x}" for x in METHODS]]
    rows = [
        [
            *_labels(cell),
            *_beside(overall.loc[[cell]].iloc[0], _of_design(published.COVERAGE, cell), 1),
            shown(means.loc[[cell]].iloc[0], "pairs"),
        ]
        for cell in cells
    ]
    yield markdown("Coverage, %", ["design", "n", "q", *METHODS, f"quantiles: {HEADER}"], rows)


def mcmc(
    run: Runner, repeats: int = 8, settings: Iterable[tuple] = published.MCMC_MEAN
) -> Iterator[str]:
    sizes = list(itertools.product((200, 500), (4, 5, 6, 7)))
    cells = [(*size, *setting) for setting in settings for size in sizes]
    means = repeated(run, trials.against_mcmc, cells, repeats).mean()
    by_setting = {x: means.loc[[(*size, *x) for size in sizes]] for x in settings}
    header = ["ρ", "prior", *(f"{n} × {q}" for n, q in sizes)]
    for name, theirs in {"mean": published.MCMC_MEAN, "variance": published.MCMC_VARIANCE}.items():
        rows = [[*x, *_beside(ours[name], figures(theirs[x]), 4)] for x, ours in by_setting.items()]
        yield markdown(f"Distance from the full posterior's {name}s", header, rows)
    rows = [
        [*x, *_beside(ours[["shift", "sd ratio"]].mean(), [], 2), f"{ours['ESS'].mean():.0f}"]
        for x, ours in by_setting.items()
    ]
    header = ["ρ", "prior", "error of the mean, in sd", "ratio of the sds", "ESS"]
    yield markdown("The same for one correlation, over all sizes", header, rows)


def ratios(
    run: Runner, repeats: int = 1, sizes: Iterable[tuple] = published.MEAN_RATIO
) -> Iterator[str]:
    cells = [(*size, rho) for size in sizes for rho in RHOS]
    means = repeated(run, trials.interval_ratios, cells, repeats).mean()
    for name, theirs in {"mean": published.MEAN_RATIO, "largest": published.LARGEST_RATIO}.items():
        rows = [
            [
                *size,
                *_beside(means.loc[[(*size, rho) for rho in RHOS], name], figures(theirs[size]), 4),
            ]
            for size in sizes
        ]
        yield markdown(f"The {name} ratio", ["n", "q", *(f"ρ = {rho}" for rho in RHOS)], rows)


def prediction() -> Iterator[str]:
    rows, loss_rows = [], []
    for name in ("birds", "vegetation"):
        found, losses = trials.prediction(f"norberg_{name}")
        for measure in ("error", *METHODS):
            label = (
                "prediction error, plain" if measure == "error" else f"misclassification, {measure}"
            )
            theirs = figures(published.PREDICTION[name, measure])
            rows.append([name, label, *_beside(found[measure], theirs, 3)])
        loss_rows.append([name, *_beside(losses.values(), [], 4)])
    header = ["data", "measure", "least", "1st quartile", "median", "3rd quartile", "greatest"]
    yield markdown("Errors of the pairs", header, rows)
    yield markdown("Log-loss", ["data", *losses], loss_rows)


def _labels(cell: tuple) -> list[Any]:
    n, q, coef, corr, _ = cell
    return [f"{coef}, {corr}", n, q]


def _of_design(table: dict[tuple, str], cell: tuple) -> list[str]:
    start = len(METHODS) * DESIGNS.index(cell[2:4])
    return figures(table[cell[:2]])[start : start + len(METHODS)]


def _beside(ours: Iterable[float], theirs: Iterable[str], digits: int) -> list[str]:
    """Our figures, each with the paper's in brackets if it has one."""
    texts = ("" if np.isnan(x) else "∞" if np.isinf(x) else f"{x:.{digits}f}" for x in ours)
    return [f"{a} ({b})" if b else a for a, b in itertools.zip_longest(texts, theirs)]


def markdown(title: str, header: Sequence[Any], rows: Iterable[Sequence[Any]]) -> str:
    lines = (f"| {' | '.join(map(str, row))} |" for row in [header, ["---"] * len(header), *rows])
    return "\n".join([f"### {title}", "", *lines, ""])

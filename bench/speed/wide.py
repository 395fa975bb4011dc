"""Fits of wide data into a store, with default priors. Each has a process of its own."""

import multiprocessing
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import real_data

import bigmvp
from bigmvp._base.pairs import ordered

from . import r
from .cases import Case, Effort, simulated, sludge
from .figures import Figure
from .fits import path_shares
from .peak import peak_bytes

_SPOT_ROWS, _SPOT_PAIRS = 5, 500  # of each kind


def _spot_check(fit: bigmvp.Fit) -> tuple[int, np.ndarray]:
    """The worst errors against the exact engine. From a few rows of the store, it takes the
    strongest pairs and as many at random."""
    rng, outcomes = np.random.default_rng(0), len(fit.outcomes)
    rows = rng.choice(outcomes, _SPOT_ROWS, replace=False)
    mean, sd = fit.corr[rows].ravel(), fit.corr_sd[rows].ravel()
    strongest = np.flatnonzero(sd)[np.argsort(-np.abs(mean[sd > 0]))]
    chosen = np.union1d(strongest[:_SPOT_PAIRS], rng.choice(strongest, _SPOT_PAIRS))
    pairs = ordered(rows[chosen // outcomes], chosen % outcomes)
    exact = replace(fit._results.correlations.model, engine="exact").integrate(pairs)
    errors = [(mean[chosen] - exact.mean) / exact.sd, sd[chosen] / exact.sd - 1]
    return len(chosen), np.abs(errors).max(axis=1)


def _measure(name: str, make: Callable[[], Case], effort: Effort, **options: Any) -> list[Figure]:
    warnings.filterwarnings("ignore", "Results for some outcomes", bigmvp.FitWarning)
    case = make()
    case = case.first(case.Y.shape[1] // effort.shrink)
    with tempfile.TemporaryDirectory() as folder:
        theirs, start = r.authors_cost(case.first(effort.peer_outcomes)), time.perf_counter()
        fit = bigmvp.fit(*case, store=folder, **options)
        elapsed, peak = time.perf_counter() - start, peak_bytes()
        theirs = (theirs + r.authors_cost(case.first(effort.peer_outcomes))) / 2
        size = sum(file.stat().st_size for file in Path(folder).rglob("*"))
        checked, errors = _spot_check(fit)
    ours = elapsed / case.site_pairs
    return [
        Figure(name, "seconds", elapsed),
        Figure(name, "ns per site-pair", 1e9 * ours),
        Figure(name, f"plain fits of {r.authors_name()}, per site-pair", theirs / ours, "higher"),
        Figure(name, "GiB of memory at the peak", peak / 2**30, "lower"),
        Figure(name, "GiB on disk", size / 2**30, "lower"),
        Figure(name, "is the learned omega", fit.hyper.corr_sd),
        *path_shares(name, fit),
        Figure(name, "pairs checked against the exact engine", checked),
        Figure(name, "posterior sd is their worst error of the mean", errors[0]),
        Figure(name, "is their worst relative error of the sd", errors[1]),
    ]


def _apart(name: str, make: Callable[[], Case], effort: Effort, **options: Any) -> list[Figure]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(_measure, name, make, effort, **options).result()


def wide(effort: Effort) -> Iterator[Figure]:
    yield from _apart("100 × 20,000", partial(simulated, 100, 20_000, corr="block"), effort)
    if real_data.available():
        yield from _apart("midas_sludge, 658 × 14,969", sludge, effort)


def widest(effort: Effort) -> Iterator[Figure]:
    yield from _apart(
        "200 × 100,000",
        partial(simulated, 200, 100_000, corr="block"),
        effort,
        threshold=0.03,
    )

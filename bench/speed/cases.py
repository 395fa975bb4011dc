"""The data that are timed, and the clock."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import real_data

import bigmvp


class Case(NamedTuple):
    Y: np.ndarray
    X: np.ndarray

    @property
    def site_pairs(self) -> int:
        sites, outcomes = self.Y.shape
        return sites * outcomes * (outcomes - 1) // 2

    def first(self, outcomes: int) -> "Case":
        return Case(self.Y[:, :outcomes], self.X)


class Effort(NamedTuple):
    rounds: int = 3  # in each, bigmvp and a peer take turns, so that both meet the same load
    peer_outcomes: int = 80
    shrink: int = 1  # divides the number of outcomes, to try the benchmarks out
    release: Path | None = None  # a folder in which release 0.2.0 is installed


def simulated(sites: int, outcomes: int, **design: Any) -> Case:
    truth = bigmvp.simulate(sites, max(outcomes, 4), **design)
    return Case(truth.Y, truth.X)


def vegetation() -> Case:
    Y, X = real_data.load("norberg_vegetation")
    return Case(Y.to_numpy(np.int8)[:600], X.to_numpy()[:600])


def sludge() -> Case:
    """The covariates are the year, the log of the reads, and the season."""
    Y, X = real_data.load("midas_sludge")
    seasons = pd.get_dummies(X["Period"], drop_first=True, dtype=float)
    return Case(Y.to_numpy(np.int8), np.column_stack([X["Year"], np.log(X["reads"]), seasons]))


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return float(np.median(times))

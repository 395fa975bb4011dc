"""Loads the real data sets, for the benchmarks and the tests. They are not in this repository."""

import os
from pathlib import Path

import pandas as pd

VARIABLE = "BIGMVP_DATA"
HOW_TO_GET = f"set {VARIABLE} to the folder of real data sets"


def available() -> bool:
    return VARIABLE in os.environ


def folder(name: str) -> Path:
    return Path(os.environ[VARIABLE], name)


def files(name: str) -> tuple[Path, Path]:
    """Of the outcomes and of the covariates."""
    outcomes, covariates = (next(folder(name).glob(f"{x}.csv*")) for x in "YX")
    return outcomes, covariates


def load(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Y and X, read by pandas, so that no test of a fit depends on the package's own reader."""
    Y, X = (pd.read_csv(file, index_col=0) for file in files(name))
    return Y, X

"""Summaries of posterior draws, as DataFrames."""

import numpy as np

from .._base import Label, check_between, objects, pd, tails
from .chains import Sample


def summarise_draws(sample: Sample, name: str, level: float) -> "pd.DataFrame":
    """Summarises the draws of one array, with a row for each entry in C order."""
    level = check_between("level", level, 0, 1)
    pooled = sample.draws[name].reshape(-1, sample.ess[name].size)
    lower, upper = np.quantile(pooled, tails(level), axis=0)
    return pd.DataFrame(
        {
            "mean": pooled.mean(axis=0),
            "sd": pooled.std(axis=0, ddof=1),
            "lower": lower,
            "upper": upper,
            "ess": sample.ess[name].ravel(),
            "rhat": sample.rhat[name].ravel(),
        }
    )


def with_labels(table: "pd.DataFrame", **axes: list[Label]) -> "pd.DataFrame":
    """Puts in front of a matrix's summaries the labels of its rows and of its columns."""
    (down, rows), (across, columns) = axes.items()
    table.insert(0, down, objects(rows).repeat(len(columns)))
    table.insert(1, across, np.tile(objects(columns), len(rows)))
    return table


def upper_triangle(table: "pd.DataFrame", side: int, offset: int) -> "pd.DataFrame":
    return table[np.triu(np.ones((side, side), bool), offset).ravel()].reset_index(drop=True)

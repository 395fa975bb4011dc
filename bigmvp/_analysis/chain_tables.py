"""Summaries of posterior draws, as DataFrames."""

import numpy as np
import pandas as pd

from ._chains import Sample
from ._errors import check_between
from ._intervals import tails
from ._pairs import all_pairs
from ._tables import joint_notes, objects
from ._types import Floats, Label


def _summaries(sample: Sample, name: str, level: float) -> pd.DataFrame:
    """One row for each entry of an array, in C order."""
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


def _crossed(table: pd.DataFrame, **axes: list[Label]) -> pd.DataFrame:
    """Puts in front of a matrix's summaries the labels of its rows and of its columns."""
    (down, rows), (across, columns) = axes.items()
    table.insert(0, down, objects(rows).repeat(len(columns)))
    table.insert(1, across, np.tile(objects(columns), len(rows)))
    return table


def _upper(table: pd.DataFrame, side: int, offset: int) -> pd.DataFrame:
    return table[np.triu(np.ones((side, side), bool), offset).ravel()].reset_index(drop=True)


def coef_table(
    outcomes: list[Label], terms: list[Label], notes: list[str], sample: Sample, level: float
) -> pd.DataFrame:
    table = _crossed(_summaries(sample, "coef", level), outcome=outcomes, term=terms)
    return table.assign(note=objects(notes).repeat(len(terms)))


def corr_table(
    outcomes: list[Label], notes: list[str], sample: Sample, level: float
) -> pd.DataFrame:
    table = _crossed(_summaries(sample, "corr", level), a=outcomes, b=outcomes)
    return _upper(table, len(outcomes), 1).assign(note=joint_notes(notes, all_pairs(len(outcomes))))


def hyper_table(
    terms: list[Label], traits: list[Label], means: dict[str, Floats], sample: Sample, level: float
) -> pd.DataFrame:
    parts = []
    for name, mean in means.items():
        a, b, *_ = [terms] * np.ndim(mean) + [[""], [""]]
        a = traits if name == "trait_effects" else a
        part = _crossed(_summaries(sample, name, level).assign(mean=np.ravel(mean)), a=a, b=b)
        part.insert(0, "name", name)
        parts.append(_upper(part, len(terms), 0) if name == "coef_cov" else part)
    if not parts:
        return pd.DataFrame(
            columns=["name", "a", "b", "mean", "sd", "lower", "upper", "ess", "rhat"]
        )
    return pd.concat(parts, ignore_index=True)

"""The tables of the full posterior's draws."""

from typing import TYPE_CHECKING

from ..._base import Label, all_pairs, objects
from ..._mcmc import Sample, summarise_draws, upper_triangle, with_labels
from .tables import joint_notes

if TYPE_CHECKING:
    import pandas as pd


def sampled_coef_table(
    outcomes: list[Label], terms: list[Label], notes: list[str], sample: Sample, level: float
) -> "pd.DataFrame":
    table = with_labels(summarise_draws(sample, "coef", level), outcome=outcomes, term=terms)
    return table.assign(note=objects(notes).repeat(len(terms)))


def sampled_corr_table(
    outcomes: list[Label], notes: list[str], sample: Sample, level: float
) -> "pd.DataFrame":
    table = with_labels(summarise_draws(sample, "corr", level), a=outcomes, b=outcomes)
    return upper_triangle(table, len(outcomes), 1).assign(
        note=joint_notes(notes, all_pairs(len(outcomes)))
    )

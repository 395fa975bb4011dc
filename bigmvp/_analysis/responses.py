"""How the outcomes respond to one covariate, with the others held at typical values."""

from dataclasses import dataclass, replace

import numpy as np

from .._base import Floats, Positions, half_width
from .._data import Design
from .._stage1 import Margins
from .predictive import presence_chances

_LEAST_SITES = 5  # of a level that a finding may rest on


def matrix_along(design: Design, covariate: int, values: Floats) -> Floats:
    """The design where it takes these values. Numbers are at a median, factors at the mode."""
    training = design.training
    typical = [
        np.bincount(column.astype(int)).argmax()
        if levels
        else np.quantile(column, 0.5, method="lower")
        for column, levels in zip(training.values.T, training.levels, strict=True)
    ]
    sites = np.tile(np.array(typical, float), (len(values), 1))
    sites[:, covariate] = values
    return design.matrix_at(replace(training, values=sites))


@dataclass(frozen=True)
class Contrasts:
    """For each outcome, where along a covariate it is least and most likely."""

    places: Floats  # (2, q): the covariate's values there
    chances: Floats  # (2, q)
    z: Floats  # (q,): the difference of the linear predictors, in its sds

    def strongest(self, level: float) -> Positions:
        """The outcomes whose chances differ most, with those that differ clearly first."""
        return np.lexsort((self.chances[0] - self.chances[1], ~self.clear(level)))

    def clear(self, level: float) -> np.ndarray:
        return self.z > half_width(level)


def contrasts(design: Design, margins: Margins, covariate: int) -> Contrasts:
    """Over its middle 90%, or its levels, so that a few odd sites do not make a finding."""
    column = design.training.values[:, covariate]
    values = np.unique(np.quantile(column, np.linspace(0.05, 0.95, 19), method="nearest"))
    if design.training.levels[covariate] or len(values) == 1:
        values, counts = np.unique(column, return_counts=True)
        values = values[counts >= min(_LEAST_SITES, np.sort(counts)[-2:][0])]
    matrix = matrix_along(design, covariate, values)
    rows = matrix @ margins.regression.basis
    linear = rows @ margins.coef.T
    ends = np.array([linear.argmin(axis=0), linear.argmax(axis=0)])
    step = rows[ends[1]] - rows[ends[0]]
    sd = np.sqrt(np.einsum("ja,jab,jb->j", step, margins.cov, step))
    chances = np.take_along_axis(presence_chances(margins, matrix), ends, axis=0)
    return Contrasts(values[ends], chances, np.ptp(linear, axis=0) / sd.clip(min=1e-300))

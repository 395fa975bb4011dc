"""How the outcomes respond to one covariate, with the others held at typical values."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Flags, Floats, Positions, half_width, label_text
from ..._data import Covariates, Design, Field, Rows
from ..._stage1 import Margins
from ..joint.predictive import presence_chances

_LEAST_SITES = 5  # of a level that a finding may rest on


def rows_along(design: Design, covariate: int, values: Floats) -> Rows:
    """Returns the design at a covariate's values, with the others at their median or mode."""
    return design.rows_at(_typical(design.training, {covariate: values}, len(values)))


def rows_on_map(design: Design, field: Field, x: Floats, y: Floats) -> Rows:
    """Returns the design at places on a field's map, with the covariates at typical values."""
    assert design.structure is not None
    varied = dict(zip(field.coordinates, (x, y), strict=False))

    def placed(table: Covariates) -> Covariates:
        names = [*map(label_text, table.labels)]
        return _typical(table, {names.index(k): v for k, v in varied.items() if k in names}, len(x))

    groups, places = design.structure.nowhere(len(x))[0], placed(design.structure.places)
    rows = design.rows_at(placed(design.training), None, (groups, places))
    # A coordinate that is computed, such as x / 1000, is no column to vary.
    rows.points[design.structure.terms.fields.index(field)][:, :2] = np.column_stack([x, y])
    return rows


def _typical(training: Covariates, varied: dict[int, Floats], count: int) -> Covariates:
    typical = [
        np.bincount(column.astype(int)).argmax()
        if levels
        else np.quantile(column, 0.5, method="lower")
        for column, levels in zip(training.values.T, training.levels, strict=True)
    ]
    sites = np.tile(np.array(typical, float), (count, 1))
    for at, values in varied.items():
        sites[:, at] = values
    return replace(training, values=sites)


@dataclass(frozen=True)
class Contrasts:
    """Says where along a covariate each outcome is least and most likely."""

    places: Floats  # (2, q): the covariate's values there
    chances: Floats  # (2, q)
    z: Floats  # (q,): the difference of the linear predictors, in its sds

    def strongest(self, level: float) -> Positions:
        """Orders the outcomes by how much their chances differ, with the clear ones first."""
        return np.lexsort((self.chances[0] - self.chances[1], ~self.clear(level)))

    def clear(self, level: float) -> np.ndarray:
        return self.z > half_width(level)


class Responses:
    """Finds each covariate's contrasts once, since the report and its plots ask for the same."""

    def __init__(self, design: Design, margins: Margins, threads: int | None) -> None:
        self._design, self._margins, self._threads = design, margins, threads
        self._found: dict[int, Contrasts] = {}

    def along(self, covariate: int) -> Contrasts:
        if covariate not in self._found:
            self._found[covariate] = _contrasts(
                self._design, self._margins, covariate, self._threads
            )
        return self._found[covariate]


def _contrasts(design: Design, margins: Margins, covariate: int, threads: int | None) -> Contrasts:
    """Compares over the middle 90% of values, or the levels, so that odd sites make no finding."""
    column = design.training.values[:, covariate]
    values = np.unique(np.quantile(column, np.linspace(0.05, 0.95, 19), method="nearest"))
    alone = False  # whether all but one of the values are at one site each
    if design.training.levels[covariate] or len(values) == 1:
        values, counts = np.unique(column, return_counts=True)
        least = min(_LEAST_SITES, np.sort(counts)[-2:][0])
        values, alone = values[counts >= least], least == 1
    rows = rows_along(design, covariate, values)
    ends, z = _mixed_ends(margins, rows, threads) if margins.effects else _plain_ends(margins, rows)
    chances = np.take_along_axis(presence_chances(margins, rows, threads=threads), ends, axis=0)
    return Contrasts(values[ends], chances, np.zeros_like(z) if alone else z)


def terms_on_one_site(design: Design) -> Flags:
    """Finds the coefficients that rest on one site, as when it alone has some level."""
    training, lone = design.training, set[int]()
    for values, levels in zip(training.values.T, training.levels, strict=True):
        distinct, first, counts = np.unique(values, return_index=True, return_counts=True)
        if levels or len(distinct) == 2:
            lone.update(first[counts == 1].tolist())
    if not lone:
        return np.zeros(len(design.terms), bool)
    matrix, sites = design.matrix(), sorted(lone)
    influence = np.linalg.pinv(matrix)[:, sites]  # of each such site on each coefficient
    free = np.einsum("sa,as->s", matrix[sites], influence) > 1 - 1e-8  # it is fitted exactly
    moved = np.abs(influence[:, free]) * matrix.std(axis=0)[:, None] > 1e-8
    return np.asarray(moved.any(axis=1))


def _plain_ends(margins: Margins, rows: Rows) -> tuple[Positions, Floats]:
    x = rows.matrix @ margins.regression.basis
    linear = x @ margins.coef.T
    ends = np.array([linear.argmin(axis=0), linear.argmax(axis=0)])
    step = x[ends[1]] - x[ends[0]]
    sd = np.sqrt(np.einsum("ja,jab,jb->j", step, margins.cov, step))
    return ends, np.ptp(linear, axis=0) / sd.clip(min=1e-300)


def _mixed_ends(margins: Margins, rows: Rows, threads: int | None) -> tuple[Positions, Floats]:
    """Does what `_plain_ends` does for a fit with random terms, whose smooths count too."""
    ends, z = np.empty((2, len(margins.coef)), np.int64), np.empty(len(margins.coef))
    for some in margins.cells.batches():
        posterior = margins.posterior(some, threads)
        linear = posterior.latent(rows)[0]
        ends[:, some] = linear.argmin(axis=0), linear.argmax(axis=0)
        (low, high), kind = np.unique(ends[:, some], axis=1, return_inverse=True)
        variance = posterior.contrast_variance(rows[high], rows[low])
        sd = np.sqrt(np.take_along_axis(variance, kind.reshape(1, -1), axis=0)[0].clip(min=1e-300))
        z[some] = np.ptp(linear, axis=0) / sd
    return ends, z

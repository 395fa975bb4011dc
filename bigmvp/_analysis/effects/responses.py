"""How the outcomes respond to one covariate, with the others held at typical values."""

from dataclasses import dataclass, replace

import numpy as np

from ..._base import Flags, Floats, Positions, half_width, label_text
from ..._data import Covariates, Design, Field, Rows
from ..._stage1 import Margins
from ..joint.predictive import passing_cells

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


def held_values(training: Covariates) -> Floats:
    """Returns each covariate's median, or its commonest level."""
    typical = [
        np.bincount(column.astype(int)).argmax()
        if levels
        else np.quantile(column, 0.5, method="lower")
        for column, levels in zip(training.values.T, training.levels, strict=True)
    ]
    return np.array(typical, float)


def _typical(training: Covariates, varied: dict[int, Floats], count: int) -> Covariates:
    sites = np.tile(held_values(training), (count, 1))
    for at, values in varied.items():
        sites[:, at] = values
    return replace(training, values=sites)


@dataclass(frozen=True)
class Contrasts:
    """Says where along a covariate each outcome is least and most likely."""

    places: Floats  # (2, q): the covariate's values there
    chances: Floats  # (2, m, q): of passing each cutpoint
    effect: Floats  # (q,): the difference of the linear predictors
    z: Floats  # (q,): that in its sds

    def sizes(self, by_effect: bool) -> Floats:
        """An outcome that is always present shows its response in its effect, not its chance."""
        return self.effect if by_effect else np.asarray(self.chances[1, 0] - self.chances[0, 0])

    def strongest(self, level: float, by_effect: bool) -> Positions:
        """Orders the outcomes by their `sizes`, with those whose intervals leave out 0 first."""
        return np.lexsort((-self.sizes(by_effect), self.z <= half_width(level)))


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
    from scipy.special import ndtr

    column = design.training.values[:, covariate]
    values = np.unique(np.quantile(column, np.linspace(0.05, 0.95, 19), method="nearest"))
    alone = False  # whether all but one of the values are at one site each
    if design.training.levels[covariate] or len(values) == 1:
        values, counts = np.unique(column, return_counts=True)
        least = min(_LEAST_SITES, np.sort(counts)[-2:][0])
        values, alone = values[counts >= least], least == 1
    rows = rows_along(design, covariate, values)
    ends, effect, sd = (
        _mixed_ends(margins, rows, threads) if margins.effects else _plain_ends(margins, rows)
    )
    limits = np.concatenate([x for _, x, _ in passing_cells(margins, rows, threads)], axis=1)
    chances = ndtr(np.take_along_axis(limits.swapaxes(0, 1), ends[:, None], axis=0))
    return Contrasts(values[ends], chances, effect, effect / sd.clip(min=1e-300) * (not alone))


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


def _plain_ends(margins: Margins, rows: Rows) -> tuple[Positions, Floats, Floats]:
    x = rows.matrix @ margins.regression.basis
    linear = x @ margins.coef.T
    ends = np.array([linear.argmin(axis=0), linear.argmax(axis=0)])
    step = x[ends[1]] - x[ends[0]]
    sd = np.sqrt(np.einsum("ja,jab,jb->j", step, margins.cov, step))
    return ends, np.ptp(linear, axis=0), sd


def _mixed_ends(
    margins: Margins, rows: Rows, threads: int | None
) -> tuple[Positions, Floats, Floats]:
    """Does what `_plain_ends` does for a fit with random terms, whose smooths count too."""
    ends, (effect, sd) = (
        np.empty((2, len(margins.coef)), np.int64),
        np.empty((2, len(margins.coef))),
    )
    for some in margins.cells.batches():
        posterior = margins.posterior(some, threads)
        linear = posterior.latent(rows)[0]
        ends[:, some] = linear.argmin(axis=0), linear.argmax(axis=0)
        (low, high), kind = np.unique(ends[:, some], axis=1, return_inverse=True)
        variance = posterior.contrast_variance(rows[high], rows[low])
        sd[some] = np.sqrt(np.take_along_axis(variance, kind.reshape(1, -1), 0)[0].clip(min=0))
        effect[some] = np.ptp(linear, axis=0)
    return ends, effect, sd

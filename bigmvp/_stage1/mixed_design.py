"""The columns of the random terms, which all the outcomes share, as the kernels read them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from .._base import Floats, Positions
from .._data import Field, Grouping, Rows, Smooth
from .._native import core, runtime
from .bases import Basis, FieldBasis, SmoothBasis
from .cells import Cells
from .pattern import Pattern, pattern_of
from .regression import Regression


class KernelRows(NamedTuple):
    """Some sites' rows of the design, as `mvp_rows` holds them."""

    dense: Floats
    level: Positions
    value: Floats
    offset: Floats

    def take(self, sites: slice) -> "KernelRows":
        dense, level, value, offset = self
        return KernelRows(dense[sites], level[sites], value[sites], offset[sites])


@dataclass(frozen=True)
class MixedDesign:
    """The random terms' design. Their effects form one vector: the levels, then the bases'."""

    terms: list[Grouping | Field | Smooth]
    training: Rows
    bases: list[Basis]

    @classmethod
    def on(cls, terms: list[Grouping | Field | Smooth], training: Rows) -> "MixedDesign":
        bases = [
            FieldBasis.on(term, points) if isinstance(term, Field) else SmoothBasis.on(term, points)
            for term, points in zip(terms[training.level.shape[1] :], training.points, strict=True)
            if not isinstance(term, Grouping)
        ]
        return cls(terms, training, bases)

    @classmethod
    def without_terms(cls, sites: int) -> "MixedDesign":
        return cls([], Rows.plain(np.empty((sites, 0))), [])

    @property
    def groupings(self) -> int:
        return len(self.terms) - len(self.bases)

    @property
    def intercepts(self) -> list[int]:
        """The groupings without a slope, the finest first."""
        return [at for at, x in enumerate(self.terms) if isinstance(x, Grouping) and not x.slope]

    @property
    def smooths(self) -> list[int]:
        return [at for at, x in enumerate(self.terms) if isinstance(x, Smooth)]

    @cached_property
    def parts(self) -> list[slice]:
        """Each term's part of the effects."""
        sizes = (self.training.level.max(axis=0) + 1).tolist()
        sizes += [x.projection.shape[1] for x in self.bases]
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    @cached_property
    def term_of(self) -> Positions:
        """The term that each effect belongs to."""
        return np.repeat(np.arange(len(self.parts)), [x.stop - x.start for x in self.parts])

    @property
    def levels(self) -> int:
        return self.parts[self.groupings - 1].stop if self.groupings else 0

    @cached_property
    def units(self) -> Floats:
        """What each term's column is divided by, so that a slope's has a mean square of 1."""
        return np.append(np.sqrt((self.training.slope**2).mean(axis=0)), np.ones(len(self.bases)))

    @cached_property
    def pattern(self) -> Pattern:
        return pattern_of(self.at_training.level, self.levels)

    @cached_property
    def at_training(self) -> KernelRows:
        return self.at(self.training)

    def at(self, rows: Rows) -> KernelRows:
        """Returns the random terms' columns at those sites, with 0 where a term is unknown."""
        columns = [
            np.nan_to_num(basis.at(x)) for basis, x in zip(self.bases, rows.points, strict=True)
        ]
        first = np.array([part.start for part in self.parts[: self.groupings]], np.int64)
        return KernelRows(
            np.hstack([np.empty((len(rows), 0)), *columns]),
            np.ascontiguousarray(np.where(rows.level < 0, -1, rows.level + first)),
            np.ascontiguousarray(rows.slope / self.units[: self.groupings]),
            rows.offset,
        )

    def columns_of(self, term: int, rows: KernelRows) -> Floats:
        """Returns a field's or a smooth's columns."""
        part = self.parts[term]
        return rows.dense[:, part.start - self.levels : part.stop - self.levels]

    def term_times(self, term: int, rows: KernelRows, effects: Floats) -> Floats:
        """Returns what one term adds to the latent means, as (..., sites), given (..., effects)."""
        if term >= self.groupings:
            return effects[..., self.parts[term]] @ self.columns_of(term, rows).T
        level = rows.level[:, term]
        return np.asarray(effects[..., level] * (rows.value[:, term] * (level >= 0)))

    def times(self, rows: KernelRows, effects: Floats) -> Floats:
        nothing = np.zeros((*effects.shape[:-1], len(rows.offset)))
        return sum((self.term_times(x, rows, effects) for x in range(len(self.terms))), nothing)

    def gather(self, term: int, values: Floats, power: int = 1) -> Floats:
        """Returns (Z ** power)' values, where Z holds one term's columns at the training sites."""
        rows, part = self.at_training, self.parts[term]
        if term >= self.groupings:
            return np.asarray(self.columns_of(term, rows).T ** power @ values)
        level, value = rows.level[:, term] - part.start, rows.value[:, term] ** power
        sums = [np.bincount(level, x * value) for x in np.atleast_2d(values.T)]
        return np.array(sums, float).T.reshape(-1, *values.shape[1:])

    def within_groups(
        self, residuals: Floats, weights: Floats, term: int | None = None
    ) -> tuple[Floats, Floats]:
        """Takes from (outcomes, sites) residuals what a grouping's effects could explain, and gives
        the share of each site's noise that is left. The grouping is the finest, or `term` if a
        slope."""
        if term is None or term >= self.groupings or term in self.intercepts:
            if not self.intercepts:
                return residuals, np.ones(len(self.training))
            term = self.intercepts[0]
        level, value = self.training.level[:, term], self.at_training.value[:, term]
        sums, totals = self.gather(term, residuals.T).T, self.gather(term, weights.T, 2).T
        explained = weights * value * (sums / totals.clip(min=1e-300)).take(level, axis=1)
        squares = self.squares[self.parts[term]][level].clip(min=1e-300)
        return residuals - explained, 1 - value**2 / squares

    @cached_property
    def squares(self) -> Floats:
        """Each effect's column's sum of squares, over the training sites."""
        ones = np.ones(len(self.training))
        return np.concatenate([[], *(self.gather(x, ones, 2) for x in range(len(self.terms)))])

    @property
    def missed(self) -> Floats:
        """For each term, the share of its variance that its columns lack: a field's detail."""
        held = [self.squares[part].sum() / len(self.training) for part in self.parts]
        return np.where([isinstance(x, Field) for x in self.terms], 1 - np.minimum(held, 1), 0)

    def with_fixed(self, rows: KernelRows, fixed: Floats, shared: Floats) -> KernelRows:
        """Appends the fixed columns for the kernels, and adds the shared effects to the offset."""
        width = rows.dense.shape[1] + fixed.shape[1]
        dense = np.hstack([rows.dense, fixed, np.zeros((len(fixed), -width % core.STRIDE_STEP))])
        return rows._replace(
            dense=np.ascontiguousarray(dense), offset=rows.offset + self.times(rows, shared)
        )

    def kernel(
        self,
        rows: KernelRows,
        regression: Regression,
        variance: Floats,
        cells: Cells,
        threads: int | None,
    ) -> core.MixedKernel:
        """Builds the kernel, given training rows from `with_fixed` and each effect's variance."""
        mean = np.broadcast_to(regression.mean, (len(variance), regression.terms))
        precision = np.broadcast_to(regression.precision, (*mean.shape, regression.terms))
        arrays = precision, mean, variance, cells.limit, cells.scale
        precision, mean, variance, limit, scale = map(np.ascontiguousarray, arrays)
        model = runtime.variant(), rows, self.pattern, precision, mean, variance
        return core.MixedKernel(*model, limit, scale, cells.cuts, runtime.thread_count(threads))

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
    """As in `mvp_rows`."""

    dense: Floats
    level: Positions
    value: Floats
    offset: Floats

    def take(self, sites: slice) -> "KernelRows":
        return KernelRows(
            self.dense[sites], self.level[sites], self.value[sites], self.offset[sites]
        )


@dataclass(frozen=True)
class MixedDesign:
    """The effects of all the terms lie in one vector: the groupings' levels, then the bases'."""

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

    @cached_property
    def parts(self) -> list[slice]:
        """Each term's part of the effects."""
        sizes = [
            *(self.training.level.max(axis=0) + 1).tolist(),
            *(x.projection.shape[1] for x in self.bases),
        ]
        return [slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))]

    @cached_property
    def term_of(self) -> Positions:
        """For each effect."""
        return np.repeat(np.arange(len(self.parts)), [x.stop - x.start for x in self.parts])

    @property
    def levels(self) -> int:
        return self.parts[self.groupings - 1].stop if self.groupings else 0

    @cached_property
    def units(self) -> Floats:
        """For each term. A slope's covariate is divided by it, to a mean square of 1."""
        return np.append(np.sqrt((self.training.slope**2).mean(axis=0)), np.ones(len(self.bases)))

    @cached_property
    def pattern(self) -> Pattern:
        return pattern_of(self.at_training.level, self.levels)

    @cached_property
    def at_training(self) -> KernelRows:
        return self.at(self.training)

    def at(self, rows: Rows) -> KernelRows:
        """Without the fixed terms. A term is 0 where it is unknown."""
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
        """Of a field or a smooth."""
        part = self.parts[term]
        return rows.dense[:, part.start - self.levels : part.stop - self.levels]

    def term_times(self, term: int, rows: KernelRows, effects: Floats) -> Floats:
        """(..., sites): what one term adds to the latent means, given (..., effects)."""
        if term >= self.groupings:
            return effects[..., self.parts[term]] @ self.columns_of(term, rows).T
        level = rows.level[:, term]
        return np.asarray(effects[..., level] * (rows.value[:, term] * (level >= 0)))

    def times(self, rows: KernelRows, effects: Floats) -> Floats:
        nothing = np.zeros((*effects.shape[:-1], len(rows.offset)))
        return sum(
            (self.term_times(term, rows, effects) for term in range(len(self.terms))), nothing
        )

    def gather(self, term: int, values: Floats, power: int = 1) -> Floats:
        """(its effects, ...): the training sites' (sites, ...) values, times its columns' power."""
        rows, part = self.at_training, self.parts[term]
        if term >= self.groupings:
            return np.asarray(self.columns_of(term, rows).T ** power @ values)
        level, value = rows.level[:, term] - part.start, rows.value[:, term] ** power
        sums = [np.bincount(level, x * value) for x in np.atleast_2d(values.T)]
        return np.array(sums, float).T.reshape(-1, *values.shape[1:])

    def within_groups(
        self, residuals: Floats, weights: Floats, term: int | None = None
    ) -> tuple[Floats, Floats]:
        """(outcomes, sites) residuals less what a grouping's effects could explain, and the share
        of each site's noise left in them. Unless `term` is a slope, the grouping is the finest."""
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
        return np.concatenate(
            [[], *(self.gather(term, ones, 2) for term in range(len(self.terms)))]
        )

    @property
    def missed(self) -> Floats:
        """For each term, the share of its variance that its columns lack: a field's detail."""
        held = [self.squares[part].sum() / len(self.training) for part in self.parts]
        return np.where([isinstance(x, Field) for x in self.terms], 1 - np.minimum(held, 1), 0)

    def with_fixed(self, rows: KernelRows, fixed: Floats, shared: Floats) -> KernelRows:
        """Ready for the kernels, to which the effects that all outcomes share are an offset."""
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
        """`rows` are `with_fixed` at the training sites, and `variance` is each effect's prior."""
        mean = np.broadcast_to(regression.mean, (len(variance), len(regression.precision)))
        arrays = regression.precision, mean, variance, cells.limit, cells.scale
        precision, mean, variance, limit, scale = map(np.ascontiguousarray, arrays)
        model = runtime.variant(), rows, self.pattern, precision, mean, variance
        return core.MixedKernel(*model, limit, scale, cells.cuts, runtime.thread_count(threads))

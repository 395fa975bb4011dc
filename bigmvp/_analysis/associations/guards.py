"""Guards keep a pair's test from taking what the model left in the residuals for an association.

Each costs power, so it is spared the pairs that do not need it. bench/study/guards.py shows what
each threshold here and in leaks.py does.
"""

from functools import cached_property, partial
from typing import Protocol

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions
from ..._native import core, runtime
from ..._stage1 import Margins
from ..joint.random_corr import Measured
from .leaks import Leak, leaks_of
from .scores import Scores, inner

# Where few outcomes' effects are correlated, only a pair that shows it by so many sds is guarded.
_LEAST_EVIDENCE = 2.0
# A leak is taken as so many times its estimate: a field's range comes out long if it misses detail.
_ALLOWANCE = 1.2
# Latent means are kept within this, so that a group's products of odds stay finite.
_SUREST = 8.0
# A cell counts as at most this share of its group's variance, which it has in a group of two.
_MOST_OF_GROUP = 0.5


class Guard(Protocol):
    def reaches(self, pairs: Pairs) -> Flags:
        """Tells which pairs need it."""

    def log_p(self, pairs: Pairs, unguarded: Floats, least_z: float) -> Floats:
        """Returns log p-values that allow for it, given those so far."""


def guards_of(
    margins: Margins, scores: Scores, counted: Flags, by_depth: bool, threads: int
) -> list[Guard]:
    """Lists a fit's guards. Only one grouping can be conditioned on, so it is the leakiest."""
    leaks = leaks_of(margins, threads)
    groups = [x.term for x in leaks if x.term in margins.random.design.intercepts][:1]
    guards: list[Guard] = [
        GroupGuard(x, margins, scores, threads, counted)
        if x.term in groups
        else LeakGuard(x, margins, scores, threads)
        for x in leaks
    ]
    if by_depth and margins.cells.shows_depth_error:
        guards.append(DepthGuard(scores))
    return guards


class LeakGuard:
    """Takes a random term's leak off each score. The correlation ρ of the pair's effects has the
    prior N(0, 1), so with evidence of weight w its posterior is N(w ρ̂ / (w + 1), 1 / (w + 1))."""

    def __init__(self, leak: Leak, margins: Margins, scores: Scores, threads: int) -> None:
        self._leak, self._margins, self._scores, self._threads = leak, margins, scores, threads

    def reaches(self, pairs: Pairs) -> Flags:
        found = self._leak.matters_to(pairs)
        if not self._leak.is_common:
            weight, weighted = self._scores.by_batch(self._evidence, pairs.take(found))
            found[found] = weighted**2 > _LEAST_EVIDENCE**2 * weight
        return found

    def log_p(self, pairs: Pairs, unguarded: Floats, least_z: float) -> Floats:
        weight, weighted = self._scores.by_batch(self._evidence, pairs)
        most = _ALLOWANCE * np.sqrt(self._leak.size[pairs.first] * self._leak.size[pairs.second])
        shift = most * (weighted / (weight + 1)).clip(-1, 1)
        return self._scores.less(shift, most**2 / (weight + 1), pairs, unguarded)

    def _evidence(self, j: Positions, k: Positions) -> Floats:
        if not len(j):
            return np.empty((2, 0))
        return np.array(self._measured.take(j).against(self._measured.take(k), matched=True))

    @cached_property
    def _measured(self) -> Measured:
        every = np.arange(len(self._leak.size))
        return Measured.of(self._margins, self._leak.term, every, self._threads)


class GroupGuard(LeakGuard):
    """Tests again given each group's number of presences, on which its effect then has no bearing.

    An ordinal outcome counts as present above the cutpoint that parts its cells most evenly.
    """

    def __init__(
        self, leak: Leak, margins: Margins, scores: Scores, threads: int, counted: Flags
    ) -> None:
        super().__init__(leak, margins, scores, threads)
        self._within = Scores(margins.cells, 1, partial(self._form_of, counted), threads)

    def log_p(self, pairs: Pairs, unguarded: Floats, least_z: float) -> Floats:
        return self._within.log_p(pairs, least_z)

    def _form_of(self, counted: Flags, outcomes: slice) -> list[Floats]:
        from scipy.special import ndtr

        training, cells = self._margins.random.design.training, self._margins.cells.take(outcomes)
        order = np.argsort(level := training.level[:, self._leak.term], kind="stable")
        start, split = np.append(0, np.bincount(level).cumsum()), cells.best_split()[0][:, None]
        latent = self._margins.posterior(outcomes, self._threads).latent(training)[0]
        latent -= np.take_along_axis(cells.cutpoints()[0], split, axis=1).T
        latent = np.ascontiguousarray(latent[order].T).clip(-_SUREST, _SUREST)
        side = np.where(cells.sign > split, 1, -1) * (counted & (cells.scale != 0))
        sign, odds = side[:, order].astype(np.int8, order="C"), ndtr(latent) / ndtr(-latent)
        chance = core.within_groups(runtime.variant(), start, sign, odds, self._threads)
        # The test takes the cells as independent, which understates a contrast's variance.
        variance = chance * (1 - chance)
        in_group = np.add.reduceat(variance, start[:-1], axis=1)[:, level[order]]
        stretch = 1 / np.sqrt(1 - (variance / in_group.clip(min=1e-300)).clip(max=_MOST_OF_GROUP))
        jump = np.where(chance > 0.5, -stretch, stretch)
        return [np.minimum(chance, 1 - chance), jump, (sign > 0) - chance]


class DepthGuard:
    """Takes off each score what the error in `log_depth` adds to it.

    A site's total is mostly its few commonest outcomes, so it measures the depth with an error, by
    which all the other counts rise and fall together. From a site's scores u and their variances v,
    that error is estimated as e = Σ u / Σ v, and each u has v e too much.
    """

    def __init__(self, scores: Scores) -> None:
        self._scores, seen = scores, scores.form[-1]
        chances, jumps = np.split(scores.form[:-1], 2)
        self._variance = np.einsum("cji,cji,cji->ji", chances, jumps, jumps)
        self._variance -= np.einsum("cji,cji->ji", chances, jumps) ** 2
        precision = self._variance.sum(axis=0).clip(min=1e-12)
        error = seen.sum(axis=0) / precision
        # Of the error's square, 1 / precision is noise, which would overcorrect every pair.
        self._taken = seen * error - self._variance * (error**2 + 1 / precision) / 2

    def reaches(self, pairs: Pairs) -> Flags:
        return np.ones(len(pairs.first), bool)

    def log_p(self, pairs: Pairs, unguarded: Floats, least_z: float) -> Floats:
        return self._scores.less(self._scores.by_batch(self._shift, pairs), 0, pairs, unguarded)

    def _shift(self, j: Positions, k: Positions) -> Floats:
        ours, theirs = self._variance[j], self._variance[k]
        added = inner(self._taken[j], theirs) + inner(ours, self._taken[k])
        return np.asarray(added / np.sqrt(inner(ours, theirs).clip(min=1e-300)))

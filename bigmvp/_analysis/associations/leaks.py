"""What the random terms leave in the residuals: the effects of small groups, and a field's detail.

If two outcomes' effects are correlated, that part passes for a residual correlation. Guarding a
pair's test against it costs power, so it is spared where the effects are seen to be uncorrelated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._base import Flags, Floats, Pairs, Positions, caution
from ..._native import core, runtime
from ..._stage1 import Margins
from ..joint.random_corr import Measured

# In the sds of a pair's score.
_MOST_LEAK, _MOST_BIAS, _BIAS_WORTH_SAYING = 0.3, 0.33, 0.6
_LEAST_SIGN = 2.0  # that one pair's effects are correlated, in sds
_ALLOWANCE = 1.2  # times the leak: a field's range comes out long if its detail is missed
_SUREST = 8.0  # as a latent mean
_OUTCOMES_JUDGED, _NUMBERS_AT_ONCE = 128, 2**21


@dataclass(frozen=True)
class Leak:
    """Of one term."""

    margins: Margins
    term: int
    size: Floats  # (q,): the sds that a score would be off by, against an outcome with its effects
    threads: int

    @property
    def name(self) -> str:
        return self.margins.random.design.terms[self.term].name

    @property
    def is_of_groups(self) -> bool:
        return self.term in self.margins.random.design.intercepts

    @cached_property
    def bias(self) -> Floats:
        """The root mean square of what the effects' correlations add to the scores of the outcomes
        that leak most: a lower bound, an estimate and an upper bound."""
        chosen = np.sort(np.argsort(-self.size, kind="stable")[:_OUTCOMES_JUDGED])
        measured = Measured.of(self.margins, self.term, chosen, self.threads)
        pairs = np.triu_indices(len(chosen), 1)
        weight, pull = (x[pairs] for x in measured.against(measured))
        leak = np.outer(self.size[chosen], self.size[chosen])[pairs]
        excess = leak * (pull**2 / weight.clip(min=1e-300) - 1)
        bounds = excess.sum() + np.array([-4, 0, 2]) * np.sqrt(2 * (leak**2).sum())
        return np.asarray(np.sqrt(bounds.clip(min=0) * leak.mean() / max(leak @ weight, 1e-300)))

    @property
    def is_common(self) -> bool:
        """Whether many outcomes' effects may be correlated. If not, each pair is judged alone."""
        return bool(self.bias[2] > _MOST_BIAS)

    def reaches(self, pairs: Pairs) -> Flags:
        found = np.asarray(self.size[pairs.first] * self.size[pairs.second] > _MOST_LEAK**2)
        if not self.is_common:
            weight, pull = self._evidence(pairs.take(found))
            found[found] = pull**2 > _LEAST_SIGN**2 * weight
        return found

    def shift(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """What it may add to each pair's score, in the score's sds, and the variance of that."""
        weight, pull = self._evidence(pairs)
        most = _ALLOWANCE * np.sqrt(self.size[pairs.first] * self.size[pairs.second])
        return most * (pull / (weight + 1)).clip(-1, 1), most**2 / (weight + 1)

    def cells_within_groups(self, outcomes: slice, counted: Flags) -> Floats:
        """As the score test reads them, given the presences among a group's `counted` sites.

        An ordinal outcome counts as present above the cutpoint that parts its cells most evenly.
        """
        from scipy.special import ndtr

        training = self.margins.random.design.training
        order = np.argsort(level := training.level[:, self.term], kind="stable")
        start = np.append(0, np.bincount(level).cumsum())
        latent = self.margins.posterior(outcomes, self.threads).latent(training)[0]
        cells = self.margins.cells.take(outcomes)
        split = cells.best_split()[0][:, None]
        latent -= np.take_along_axis(cells.cutpoints()[0], split, axis=1).T
        side = np.where(cells.sign > split, 1, -1) * (counted & (cells.scale != 0))
        latent = np.ascontiguousarray(latent[order].T).clip(-_SUREST, _SUREST)
        sign = side[:, order].astype(np.int8, order="C")
        chance = core.within_groups(
            runtime.variant(), start, sign, ndtr(latent) / ndtr(-latent), self.threads
        )
        # The test takes the cells as independent, which understates a contrast's variance.
        variance = chance * (1 - chance)
        in_group = np.add.reduceat(variance, start[:-1], axis=1)[:, level[order]]
        stretch = 1 / np.sqrt(1 - (variance / in_group.clip(min=1e-300)).clip(max=0.5))
        jump = np.where(chance > 0.5, -stretch, stretch)
        return np.array([np.minimum(chance, 1 - chance), jump, (sign > 0) - chance])

    def _evidence(self, pairs: Pairs) -> Floats:
        """As `Measured.against`."""
        found = np.empty((2, len(pairs.first)))
        step = _NUMBERS_AT_ONCE // self.margins.limit.shape[1] + 1
        for start in range(0, len(pairs.first), step):
            ours, theirs = map(self._every.take, pairs.take(some := slice(start, start + step)))
            found[:, some] = ours.against(theirs, matched=True)
        return found

    @cached_property
    def _every(self) -> Measured:
        return Measured.of(self.margins, self.term, np.arange(len(self.size)), self.threads)


def leaks_of(margins: Margins, threads: int | None) -> list[Leak]:
    """Those that are large enough to matter, the largest first."""
    if margins.effects is None or not margins.effects.design.terms or len(margins.coef) < 2:
        return []
    sizes = np.hstack([_sizes(margins, some, threads) for some in margins.cells.batches()])
    order: Positions = np.argsort(-sizes.sum(axis=1), kind="stable")
    count = runtime.thread_count(threads)
    return [
        Leak(margins, x, sizes[x], count) for x in order.tolist() if sizes[x].max() > _MOST_LEAK
    ]


def _sizes(margins: Margins, outcomes: slice, threads: int | None) -> Floats:
    """(terms, outcomes): of what shrinkage leaves, and of what a field's columns do not hold."""
    effects, posterior = margins.random, margins.posterior(outcomes, threads)
    design, variance = effects.design, posterior.variance
    precision = (1 - posterior.moments()[1] / variance).clip(min=0) / variance
    left = (variance + effects.shared_error) * precision**2 / design.squares.clip(min=1e-300)
    noise = np.linalg.norm(margins.cells.take(outcomes).residuals()[1], axis=1).clip(min=1e-300)
    shrunk = np.array([left[:, part].sum(axis=1) for part in design.parts])
    return np.asarray(shrunk / noise + (effects.total_variance[outcomes] * design.missed).T * noise)


def warn_of_leaks(margins: Margins, threads: int | None) -> None:
    """If the effects are indeed correlated, and so much that the estimates are off."""
    for leak in leaks_of(margins, threads):
        if leak.bias[0] > _BIAS_WORTH_SAYING:
            caution(
                f"The effects of {leak.name} are correlated between outcomes, and too few sites "
                "share each to keep that out of the residual correlations. Those lean towards "
                f"random_corr, for common outcomes by about {leak.bias[1]:.1f} sd, so their "
                "intervals cover less often than they say. Rely on the network, whose test allows "
                "for this."
            )

"""Groups too small to pin down their effects.

Shrinkage leaves part of such an effect in the residuals. If two outcomes' effects are correlated,
that part passes for a residual correlation, so their test compares sites only within a group.
That costs power, so it is spared where the effects are seen to be uncorrelated.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._base import Flags, Floats, Pairs, caution
from .._native import core, runtime
from .._stage1 import Margins
from .random_corr import Measured

# In the sds of a pair's score.
_MOST_LEAK, _MOST_BIAS, _BIAS_WORTH_SAYING = 0.3, 0.33, 0.6
_LEAST_SIGN = 2.0  # that one pair's effects are correlated, in sds
_SUREST = 8.0  # as a latent mean
_OUTCOMES_JUDGED, _NUMBERS_AT_ONCE = 128, 2**21


@dataclass(frozen=True)
class SmallGroups:
    margins: Margins
    term: int
    leak: Floats  # (q,): the sds that a score would be off by, against an outcome with its effects
    threads: int

    @classmethod
    def of(cls, margins: Margins, threads: int | None) -> "SmallGroups | None":
        """Those of the term that leaks the most, if any leaks enough to matter."""
        if margins.effects is None or not (terms := margins.effects.design.intercepts):
            return None
        leaks = np.hstack([_leaks(margins, some, threads) for some in margins.batches()])
        worst = int(leaks.sum(axis=1).argmax())
        if len(margins.coef) < 2 or leaks[worst].max() <= _MOST_LEAK:
            return None
        return cls(margins, terms[worst], leaks[worst], runtime.thread_count(threads))

    @cached_property
    def bias(self) -> Floats:
        """The root mean square of what the effects' correlations add to the scores of the outcomes
        that leak most: a lower bound, an estimate and an upper bound."""
        chosen = np.sort(np.argsort(-self.leak, kind="stable")[:_OUTCOMES_JUDGED])
        measured = Measured.of(self.margins, self.term, chosen, self.threads)
        pairs = np.triu_indices(len(chosen), 1)
        weight, pull = (x[pairs] for x in measured.against(measured))
        leak = np.outer(self.leak[chosen], self.leak[chosen])[pairs]
        excess = leak * (pull**2 / weight.clip(min=1e-300) - 1)
        bounds = excess.sum() + np.array([-4, 0, 2]) * np.sqrt(2 * (leak**2).sum())
        return np.asarray(np.sqrt(bounds.clip(min=0) * leak.mean() / max(leak @ weight, 1e-300)))

    @property
    def are_alike(self) -> bool:
        """Whether correlated effects may be common. If not, each pair is judged on its own."""
        return bool(self.bias[2] > _MOST_BIAS)

    def affect(self, pairs: Pairs) -> Flags:
        return np.asarray(self.leak[pairs.first] * self.leak[pairs.second] > _MOST_LEAK**2)

    def look_alike(self, pairs: Pairs) -> Flags:
        """Whether each pair's own effects seem correlated."""
        found, step = np.empty(len(pairs.first)), _NUMBERS_AT_ONCE // len(self._every.noise[0]) + 1
        for start in range(0, len(found), step):
            some = slice(start, start + step)
            ours, theirs = map(self._every.take, pairs.take(some))
            weight, pull = ours.against(theirs, matched=True)
            found[some] = pull / np.sqrt(weight).clip(min=1e-300)
        return np.asarray(np.abs(found) > _LEAST_SIGN)

    @cached_property
    def _every(self) -> Measured:
        return Measured.of(self.margins, self.term, np.arange(len(self.leak)), self.threads)

    def cells(self, outcomes: slice) -> Floats:
        """As the score test reads them, given each group's number of presences."""
        from scipy.special import ndtr

        training = self.margins.random.design.training
        order = np.argsort(level := training.level[:, self.term], kind="stable")
        start = np.append(0, np.bincount(level).cumsum())
        latent = self.margins.posterior(outcomes, self.threads).latent(training)[0]
        latent = np.ascontiguousarray(latent[order].T).clip(-_SUREST, _SUREST)
        sign = np.ascontiguousarray(np.sign(self.margins.scale[outcomes][:, order]), np.int8)
        chance = core.within_groups(
            runtime.variant(), start, sign, ndtr(latent) / ndtr(-latent), self.threads
        )
        # The test takes the cells as independent, which understates a contrast's variance.
        variance = chance * (1 - chance)
        in_group = np.add.reduceat(variance, start[:-1], axis=1)[:, level[order]]
        stretch = 1 / np.sqrt(1 - (variance / in_group.clip(min=1e-300)).clip(max=0.5))
        jump = np.where(chance > 0.5, -stretch, stretch)
        found = np.array([np.minimum(chance, 1 - chance), jump, (sign > 0) - chance])
        return found.take(np.argsort(order), axis=2)


def _leaks(margins: Margins, outcomes: slice, threads: int | None) -> Floats:
    """(intercept terms, outcomes)."""
    effects = margins.random
    design, posterior = effects.design, margins.posterior(outcomes, threads)
    variance = posterior.variance
    precision = (1 - posterior.moments()[1] / variance).clip(min=0) / variance
    left = (variance + effects.shared_error) * precision**2 / design.squares.clip(min=1e-300)
    noise = np.linalg.norm(margins.residuals(outcomes)[1], axis=1).clip(min=1e-300)
    return np.array([left[:, design.parts[term]].sum(axis=1) / noise for term in design.intercepts])


def warn_of_small_groups(margins: Margins, threads: int | None) -> None:
    """If the effects are indeed correlated, and so much that the estimates are off."""
    groups = SmallGroups.of(margins, threads)
    if groups and groups.bias[0] > _BIAS_WORTH_SAYING:
        caution(
            f"The groups of {margins.random.design.terms[groups.term].name} are too small to "
            "keep their effects, which are correlated, out of the residual correlations. Those "
            f"lean towards random_corr, for common outcomes by about {groups.bias[1]:.1f} sd, so "
            "their intervals cover less often than they say. Select pairs by the false discovery "
            "rate, whose test is free of this."
        )

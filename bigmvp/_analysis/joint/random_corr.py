"""How the outcomes' effects in one random term go together.

Posterior means would correlate too little, since they are shrunk, and would take in the residual
correlation. So each is turned back into the measurement of its effect that the outcome's cells
make, and the products of those are cleared of the noise that the cells share.
docs/method/random-terms.md has the method.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions
from ..._stage1 import Margins
from .factors import Factors, factors_from


class Measured(NamedTuple):
    """Of some outcomes."""

    effects: Floats  # (outcomes, effects): in sds, and shrunk by their reliability
    reliability: Floats  # the share of a measurement's variance that is the effect's
    noise: Floats  # (outcomes, sites): residuals that no effect reaches, of length 1
    noise_error: Floats  # whose inner products are the variances of those of `noise`

    @classmethod
    def of(
        cls, margins: Margins, term: int, outcomes: Positions, threads: int | None
    ) -> "Measured":
        effects = margins.random
        part, posterior = effects.design.parts[term], margins.posterior(outcomes, threads)
        mean, left = (x[:, part] for x in posterior.moments())
        learned = (1 - left / posterior.variance[:, part]).clip(min=0)
        total = effects.total_variance[outcomes, term, None]
        spread = learned * total + left
        noise, kept = effects.design.within_groups(*margins.cells.take(outcomes).residuals(), term)
        noise /= np.linalg.norm(noise, axis=1, keepdims=True).clip(min=1e-300)
        return cls(
            np.sqrt(total) * (learned * effects.shared[part] + mean) / spread,
            learned * total / spread,
            noise,
            noise**2 / np.sqrt(kept.clip(min=0.5)),
        )

    def take(self, rows: Positions) -> "Measured":
        return Measured(*(part[rows] for part in self))

    def against(self, other: "Measured", matched: bool = False) -> tuple[Floats, Floats]:
        """The precision of each correlation, and its estimate times that: of all the pairs, or of
        `matched` rows."""

        def inner(ours: Floats, theirs: Floats) -> Floats:
            return np.asarray((ours * theirs).sum(axis=1) if matched else ours @ theirs.T)

        noisy = inner(*(np.sqrt(x * (1 - x)) for x in (self.reliability, other.reliability)))
        cleared = inner(self.effects, other.effects) - noisy * inner(self.noise, other.noise)
        slope = inner(self.reliability, other.reliability)
        variance = slope + noisy**2 * inner(self.noise_error, other.noise_error)
        factor = slope / variance.clip(min=1e-300)
        return slope * factor, cleared * factor


def fit_random_corr(margins: Margins, term: int, rank: int | None, threads: int | None) -> Factors:
    every = np.arange(len(margins.coef))
    by_outcome, by_effect = [], 0.0
    for some in margins.cells.batches():
        reliability = Measured.of(margins, term, every[some], threads).reliability
        by_outcome.append(reliability.sum(axis=1))
        by_effect += reliability.sum(axis=0)
    effects = np.sum(by_effect) ** 2 / max(np.sum(np.square(by_effect)), 1e-300)  # that count

    information = np.concatenate(by_outcome) / max(effects, 1)

    def fitted(noise: float) -> Factors:
        """`noise` is the share of a measurement's variance that no factor has."""

        def evidence(rows: Positions, anchors: Positions) -> tuple[Floats, Floats]:
            ours, theirs = (Measured.of(margins, term, x, threads) for x in (rows, anchors))
            weight, pull = ours.against(theirs)
            factor = (rows[:, None] != anchors) / noise**2
            return weight * factor, pull * factor

        return factors_from(evidence, information / noise, effects, rank, threads)

    # Effects are often measured well and mostly shared, and then leave less noise to shrink for.
    first = fitted(1.0)
    shared = information**2 @ (1 - first.uniqueness) / max(information.sum(), 1e-300)
    return fitted(1 - shared) if shared > 0.05 else first

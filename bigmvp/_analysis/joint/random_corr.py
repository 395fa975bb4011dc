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

# A site keeps at least this share of its noise within its group, as it does in a group of two.
_LEAST_KEPT = 0.5


class Measured(NamedTuple):
    """What some outcomes' cells measure of their effects in one random term."""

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
            noise**2 / np.sqrt(kept.clip(min=_LEAST_KEPT)),
        )

    def take(self, rows: Positions) -> "Measured":
        return Measured(*(part[rows] for part in self))

    def against(self, other: "Measured", matched: bool = False) -> tuple[Floats, Floats]:
        """Returns each correlation's precision w and w ρ̂, for all pairs or for `matched` rows.

        For effects m, reliabilities r, noise e and N = Σ sqrt(r (1 − r) r' (1 − r')),
        ρ̂ = (Σ m m' − N Σ e e') / Σ r r'. Its numerator's variance is Σ r r' + N² var(Σ e e').
        """

        def inner(ours: Floats, theirs: Floats) -> Floats:
            return np.asarray((ours * theirs).sum(axis=1) if matched else ours @ theirs.T)

        noisy = inner(*(np.sqrt(x * (1 - x)) for x in (self.reliability, other.reliability)))
        cleared = inner(self.effects, other.effects) - noisy * inner(self.noise, other.noise)
        slope = inner(self.reliability, other.reliability)
        variance = slope + noisy**2 * inner(self.noise_error, other.noise_error)
        ratio = slope / variance.clip(min=1e-300)
        return slope * ratio, cleared * ratio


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
        """Fits factors that leave this share of a measurement's variance as noise."""

        def evidence(rows: Positions, anchors: Positions) -> tuple[Floats, Floats]:
            ours, theirs = (Measured.of(margins, term, x, threads) for x in (rows, anchors))
            weight, weighted = ours.against(theirs)
            multiplier = (rows[:, None] != anchors) / noise**2
            return weight * multiplier, weighted * multiplier

        return factors_from(evidence, information / noise, effects, rank, threads)

    # Effects are often measured well and mostly shared, and then leave less noise to shrink for.
    first = fitted(1.0)
    shared = information**2 @ (1 - first.uniqueness) / max(information.sum(), 1e-300)
    return fitted(1 - shared) if shared > 0.05 else first

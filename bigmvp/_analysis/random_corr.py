"""How the outcomes' effects in one random term go together.

Posterior means would correlate too little, since they are shrunk, and would take in the residual
correlation. So each is turned back into the measurement of its effect that the outcome's cells
make, and the products of those are cleared of the noise that the cells share (docs/random.md).
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, Positions
from .._stage1 import Margins
from .factors import Factors, factors_from


class Measured(NamedTuple):
    """Of some outcomes."""

    effects: Floats  # (outcomes, effects): in sds, and shrunk by their reliability
    reliability: Floats  # the share of a measurement's variance that is the effect's
    noise: Floats  # (outcomes, sites): residuals that no effect reaches, of length 1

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
        noise = effects.design.within_groups(*margins.residuals(outcomes))[0]
        return cls(
            np.sqrt(total) * (learned * effects.shared[part] + mean) / spread,
            learned * total / spread,
            noise / np.linalg.norm(noise, axis=1, keepdims=True).clip(min=1e-300),
        )

    def against(self, other: "Measured") -> tuple[Floats, Floats]:
        """The precision of each pair's correlation, and its estimate times that."""
        ours, theirs = (np.sqrt(x * (1 - x)) for x in (self.reliability, other.reliability))
        shared_noise = (self.noise @ other.noise.T) * (ours @ theirs.T)
        return (
            self.reliability @ other.reliability.T,
            self.effects @ other.effects.T - shared_noise,
        )


def fit_random_corr(margins: Margins, term: int, rank: int | None, threads: int | None) -> Factors:
    every = np.arange(len(margins.coef))
    by_outcome, by_effect = [], 0.0
    for some in margins.batches():
        reliability = Measured.of(margins, term, every[some], threads).reliability
        by_outcome.append(reliability.sum(axis=1))
        by_effect += reliability.sum(axis=0)
    effects = np.sum(by_effect) ** 2 / max(np.sum(np.square(by_effect)), 1e-300)  # that count

    def evidence(rows: Positions, anchors: Positions) -> tuple[Floats, Floats]:
        ours, theirs = (Measured.of(margins, term, x, threads) for x in (rows, anchors))
        weight, pull = ours.against(theirs)
        distinct = rows[:, None] != anchors
        return weight * distinct, pull * distinct

    return factors_from(evidence, np.concatenate(by_outcome) / max(effects, 1), effects, rank)

"""Learns the prior Σ_c π_c N(0, s_c²) that the pairs' atanh σ share. The widths s_c are fixed.

Each pair's evidence L_c for each component comes from one pass under a fixed reference mixture.
The weights then maximise Σ_pairs log Σ_c π_c L_c + Σ_c a_c log π_c, for pseudo-counts a_c.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from ..._base import Floats, Pairs, one_blas_thread, some_pairs
from ..._mcmc import Sample
from ..._stage1 import Margins
from ..._stage2 import PairModel
from ...priors import FisherNormal
from ...priors._mixture import WIDTHS, Mixture
from ...priors._z_prior import ZPrior
from ..hyper import Hyper, Spelling
from .prior import MOST_PAIRS, NEARLY_UNIFORM, PAIRS_FROM_THE_WHOLE
from .screening import screened_outcomes, strongest_pairs

# No weight can reach 0, so a pair with enough evidence always escapes the spike. The counts peak at
# an sd of 0.5, so that the intervals of a few pairs are not too narrow.
_PSEUDO_COUNTS = 0.5 * np.minimum(WIDTHS / 0.5, (0.5 / WIDTHS) ** 3)
_HEAVY = np.minimum(1, (0.18 / WIDTHS) ** 2)
_REFERENCE = Mixture.of(_HEAVY / _HEAVY.sum())
_STRONGEST = 4096  # pairs that join a sample
_MOST_STEPS = 60


@dataclass(frozen=True, eq=False)
class LearnedMixture:
    """Adaptive shrinkage (Stephens 2017), with the weights plugged in."""

    pseudo_counts: Floats = field(default_factory=_PSEUDO_COUNTS.copy)

    @classmethod
    def near(cls, whole: Hyper) -> "LearnedMixture":
        if whole.corr_weights is None:
            return cls()
        return cls(_PSEUDO_COUNTS + PAIRS_FROM_THE_WHOLE * whole.corr_weights)

    @property
    def spelling(self) -> Spelling:
        return "adaptive", {}

    @property
    def unpooled(self) -> FisherNormal:
        return FisherNormal(0, NEARLY_UNIFORM)

    def settle(
        self, margins: Margins, hyper: Hyper, rng: np.random.Generator, threads: int | None
    ) -> tuple[ZPrior, Hyper]:
        pairs, counts = _sample(margins, rng, threads)
        shares = PairModel(margins, _REFERENCE, "fast", threads).memberships(pairs)
        evidence = np.where(np.isfinite(shares), shares / _REFERENCE.weights[:, None], 1)
        with one_blas_thread():
            weights, cov = best_weights(evidence, counts, self.pseudo_counts)
        prior = Mixture.of(weights)
        slope = (WIDTHS**2 / prior.width**2 - 1) / 2  # of the log of the sd, in each weight
        error = np.sqrt(slope @ cov @ slope)
        draws = prior.width * np.exp(error * rng.standard_normal(hyper._draws_shape))
        hyper = replace(
            hyper,
            corr_mean=0.0,
            corr_sd=prior.width,
            corr_widths=WIDTHS.copy(),
            corr_weights=weights,
        )
        return prior, hyper._with_sample(Sample.independent({"corr_sd": draws}))


def _sample(
    margins: Margins, rng: np.random.Generator, threads: int | None
) -> tuple[Pairs, Floats]:
    """Choose pairs, and say how many each stands for. The strongest stand for themselves alone."""
    outcomes = screened_outcomes(len(margins.coef))
    total = len(outcomes) * (len(outcomes) - 1) // 2
    pairs = Pairs(*(outcomes[x] for x in some_pairs(len(outcomes), MOST_PAIRS, rng)))
    if len(pairs.first) == total:
        return pairs, np.ones(total)
    strongest = strongest_pairs(margins.cells, _STRONGEST, threads).keys()
    keys = np.union1d(pairs.keys(), strongest)
    others = (total - len(strongest)) / (len(keys) - len(strongest))
    return Pairs.of_keys(keys), np.where(np.isin(keys, strongest), 1.0, others)


def best_weights(evidence: Floats, counts: Floats, pseudo_counts: Floats) -> tuple[Floats, Floats]:
    """Return the weights and their covariance, given (components, pairs) of evidence.

    The pseudo-counts act as the barrier of a primal-dual interior-point method, which starts with
    greater ones. At the optimum Σ_pairs count L_c / Σ_d π_d L_d + a_c / π_c is the total count.
    """
    total = counts.sum() + pseudo_counts.sum()
    weights, slack = np.full(len(evidence), 1 / len(evidence)), np.full(len(evidence), total)
    root = np.sqrt(counts)
    for _ in range(_MOST_STEPS):
        far = weights @ slack > 2 * pseudo_counts.sum()
        barrier = np.maximum(pseudo_counts, 0.1 * far * np.mean(weights * slack))
        ratios = evidence * (root / (weights @ evidence))
        curvature = ratios @ ratios.T + np.diag(slack / weights)
        step = np.linalg.solve(curvature, ratios @ root - total + barrier / weights)
        slack_step = (barrier - slack * step) / weights - slack
        moves = np.concatenate([step / weights, slack_step / slack])
        length = 0.9 / max(-moves.min(), 0.9)
        weights, slack = weights + length * step, slack + length * slack_step
        if np.abs(moves).max() < 0.01:
            break
    # A sampled pair's noise counts as often as the pair does.
    scores = (ratios - root) * root
    inverse = np.linalg.inv(curvature)
    cov = inverse @ (scores @ scores.T + np.diag(slack / weights)) @ inverse
    return weights / weights.sum(), np.asarray(cov)

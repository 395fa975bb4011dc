"""Turns the units' parts of a term's scores into p-values, for each outcome and for all together.

An outcome's statistic is U'S⁻¹U, where S is the model's variance or the units' own, whichever is
larger in each direction. The community's is a sum of such statistics. Its null distribution comes
from flipping the term's sign in each unit, for all the outcomes at once.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..._base import Floats, Positions, Singles, check_memory
from ..._data import Units
from .submodel import Submodel
from .testable import Testable

_FLIPS, _MOST_FLIPPED = 999, 4096  # more parts than that are merged for the flips
_PROBED_COLUMNS, _LEAST_PROBES = 8, 2


class Evidence(NamedTuple):
    """What the data say of a term's d testable columns."""

    score: Floats  # (q, d): U, in units of its sds
    whitening: Floats  # (q, d, d): what turns U into that
    variance: Floats  # (q, d, d): the model's, of U
    coef: Floats  # (q, k): of the null model
    community_p: float

    @property
    def outcome_p(self) -> Floats:
        from scipy.special import chdtrc

        return np.asarray(chdtrc(self.score.shape[1], (self.score**2).sum(axis=1)))


def weigh(model: Submodel, term: Testable, rng: np.random.Generator, threads: int) -> Evidence:
    """Fits the null model and scores the term, a batch of outcomes at a time."""
    (sites, width), count, units = term.columns.shape, len(model.variances), term.units
    probes = max(_PROBED_COLUMNS // width, _LEAST_PROBES)
    columns = term.fixed.shape[1] + width * (1 + probes)
    batches = model.batches(columns)
    check_memory(
        24 * threads * len(batches[0]) * columns * (sites + columns) + 8 * count * width**2,
        f"Testing a term of {width:,} columns",
        "Merge its levels, or make it a random term.",
    )
    merged = Units(units.name, np.arange(term.parts) % _MOST_FLIPPED)
    signs = rng.choice(np.array([-1, 1], np.float32), (merged.size, 1 + _FLIPS))
    signs[:, 0] = 1

    def batch(outcomes: Positions, rng: np.random.Generator) -> tuple[Floats, ...]:
        fitted, moments = model.fitted(outcomes)
        scores, weights = fitted.cells.residuals()
        variances, slopes = fitted.information(_with_probes(term, probes, rng))
        variance, *probed = (variances[:, x, x] for x in _runs(1 + probes, width))

        own = term.columns.T - slopes[:, :width] @ term.fixed.T
        shares = units.sums(own * scores[:, None])
        whitening = _whitening(variance, shares / np.sqrt(term.visible))
        alone = (whitening @ shares).sum(axis=2), whitening, variance, moments.coef

        shares = term.scores_by_part(fitted.balanced(scores, weights))
        return *alone, *_flipped(merged.sums(shares), variance, np.sum(probed, axis=0), signs)

    rngs = map(np.random.default_rng, rng.integers(2**63, size=len(batches)))
    with ThreadPoolExecutor(threads) as pool:
        *alone, statistics, expected = zip(*pool.map(batch, batches, rngs), strict=True)
    (seen, *flipped), (ours, theirs) = np.sum(statistics, axis=0), np.sum(expected, axis=0)
    unchanged = np.abs(signs[:, 1:].sum(axis=0)) == merged.size
    reached = (np.array(flipped) * ours >= seen * theirs) | unchanged
    score, whitening, variance, coef = map(np.concatenate, alone)
    return Evidence(score, whitening, variance, coef, float((1 + reached.sum()) / (1 + _FLIPS)))


def _flipped(shares: Floats, variance: Floats, probed: Floats, signs: Singles) -> list[Floats]:
    """Returns some outcomes' summed statistic under each column of signs. It also gives the sum
    that the model expects of the term as it is, and of the term flipped.

    Those differ, since the null model takes up part of a flipped term, and for each outcome a
    different part of the term itself. No weight depends on the signs, so the flips are fair.
    """
    whitening = _whitening(probed, shares)
    sums = (whitening @ shares).reshape(-1, len(signs)).astype(np.float32) @ signs
    expected = [np.sum(whitening @ x * whitening) for x in (variance, probed)]
    return [np.einsum("jf,jf->f", sums, sums).astype(float), np.array(expected)]


def _with_probes(term: Testable, probes: int, rng: np.random.Generator) -> Floats:
    """Appends copies of the columns that are each flipped at random in some parts, and 0 in the
    rest. Their scores' variances add up to about the mean of that over all flips."""
    dealt = rng.permutation(term.parts) % probes == np.arange(probes)[:, None]
    signs = dealt * rng.choice([-1.0, 1.0], term.parts)
    return np.hstack([term.columns, *map(term.flipped, signs)])


def _runs(count: int, length: int) -> list[slice]:
    return [slice(at * length, (at + 1) * length) for at in range(count)]


def _whitening(model: Floats, shares: Floats) -> Floats:
    """Returns a W with W S W' = I, where S is the larger of `model` and Σ share share'."""
    inverse = np.linalg.inv(np.linalg.cholesky(model))
    scaled = inverse @ shares
    ratios, axes = np.linalg.eigh(scaled @ scaled.swapaxes(1, 2))
    return np.asarray((axes / np.sqrt(ratios.clip(min=1))[:, None]).swapaxes(1, 2) @ inverse)

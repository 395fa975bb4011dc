"""Turns the units' parts of a term's scores into p-values, for each outcome and for all together.

An outcome's statistic is U'S⁻¹U, where S is the model's variance or the units' own, whichever is
larger in each direction. The community's is the sum of those. Its null distribution comes from
flipping each unit's sign for all the outcomes at once, which keeps their correlations.
"""

from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

from ..._base import Floats, InputError, Positions, Singles, check_memory
from ..._data import Design, Units, orthonormalise, units_for
from ..._stage1 import Margins
from .hypotheses import Hypothesis
from .null_model import NullModel

FLIPS = 999

_LEAST_FREEDOM = 5  # units beyond one for each column and one for the mean
_LEAST_VISIBLE = 0.4  # as `NullModel.visible_share`
_MOST_LEVERAGE = 2 / 3  # one unit's share of a column's sum of squares
_MOST_FLIPPED = 4096  # units; more are merged for the flips
_OUTCOMES_PROBED, _OUTCOMES_AT_ONCE, _NUMBERS_AT_ONCE = 24, 128, 2**21
_SPANNED = 1e-7  # a column's share of its length, below which the others explain it


class NoValidTest(InputError):
    """Says why a term cannot be tested, and what would help."""


class Evidence(NamedTuple):
    """What the data say of a term, whose columns have been turned into `columns`."""

    units: Units
    columns: Floats  # (sites, d)
    score: Floats  # (q, d): U, in units of its sds
    response: Floats  # (q, d, d): how `score` would rise with the columns' coefficients
    coef: Floats  # (q, k): of the null model's columns, as they were given
    flipped: Floats  # the community's statistic under each flip
    lone: int  # the columns that were set aside, as they rest on one unit

    @property
    def outcome_p(self) -> Floats:
        from scipy.special import chdtrc

        return np.asarray(chdtrc(self.score.shape[1], (self.score**2).sum(axis=1)))

    @property
    def community_p(self) -> float:
        reached = self.flipped >= (self.score**2).sum() * (1 - 1e-5)
        return float((1 + reached.sum()) / (1 + len(reached)))


def weigh(
    design: Design,
    margins: Margins,
    term: Hypothesis,
    fixed: Floats,
    given: Units | None,
    rng: np.random.Generator | None,
    threads: int,
) -> Evidence:
    """Scores a term under the model with these `fixed` columns. Without `rng` nothing is flipped."""
    others = _basis(fixed)
    units, tested, lone = _testable(design, margins, term, others, given)
    others, (count, sites) = _basis(np.hstack([others, lone])), margins.limit.shape
    check_memory(
        8 * threads * _OUTCOMES_AT_ONCE * tested.shape[1] ** 2 * 4 + 80 * sites * tested.shape[1],
        f"Testing the {tested.shape[1]:,} columns of {term.name}",
        "Merge its levels, or make it a random term.",
    )
    model = NullModel(margins, others, term.smooth)
    ranked = np.argsort(margins.cells.balance(), kind="stable")
    probed = np.unique(
        ranked[np.linspace(0, count - 1, 2 * _OUTCOMES_PROBED + 1)[1::2].astype(int)]
    )
    visible = min(model.visible_share(probed, model.score(probed, tested, units), units), 1)
    if visible < _LEAST_VISIBLE:
        raise NoValidTest(
            f"{term.name} has no valid test: the other terms use up most of what the {units} can "
            "tell. Leave some of them out."
        )
    flipped = min(units.size, _MOST_FLIPPED)
    merged = Units(units.name, np.arange(units.size) % flipped)
    signs = rng.choice(np.float32([-1, 1]), (flipped, FLIPS)) if rng else np.empty((flipped, 0))

    def batch(outcomes: Positions) -> tuple[Floats, Floats, Floats, Singles]:
        scored = model.score(outcomes, tested, units)
        whitening = _whitening(scored.variance, scored.shares / np.sqrt(visible))
        shares = whitening @ scored.shares
        sums = merged.sums(shares).reshape(-1, flipped).astype(np.float32) @ signs
        return shares.sum(axis=2), whitening @ scored.variance, scored.coef, (sums**2).sum(axis=0)

    step = int(np.clip(_NUMBERS_AT_ONCE // tested.size, 8, _OUTCOMES_AT_ONCE))
    with ThreadPoolExecutor(threads) as pool:
        batches = np.split(np.arange(count), range(step, count, step))
        *parts, statistics = zip(*pool.map(batch, batches), strict=True)
    score, response, coef = map(np.concatenate, parts)
    coef = coef @ np.linalg.lstsq(np.hstack([fixed, lone]), others, rcond=None)[0].T
    flips = np.sum(statistics, axis=0, dtype=float) / visible
    return Evidence(units, tested, score, response, coef, flips, lone.shape[1])


def _whitening(model: Floats, shares: Floats) -> Floats:
    """Returns a W with W S W' = I, where S is the larger of `model` and Σ share share'."""
    inverse = np.linalg.inv(np.linalg.cholesky(model))
    scaled = inverse @ shares
    ratios, axes = np.linalg.eigh(scaled @ scaled.swapaxes(1, 2))
    return np.asarray((axes / np.sqrt(ratios.clip(min=1))[:, None]).swapaxes(1, 2) @ inverse)


def _testable(
    design: Design, margins: Margins, term: Hypothesis, others: Floats, given: Units | None
) -> tuple[Units, Floats, Floats]:
    """Returns the units, the columns to test, and those that rest on one unit and cannot be."""
    beside = [others]
    if margins.effects:  # a shrunken curve would leave some of itself to the term
        mixed = margins.effects.design
        beside += [
            mixed.columns_of(x, mixed.at_training) for x in mixed.smooths if x != term.smooth
        ]
    known = _basis(np.hstack(beside))
    tested = _basis(np.hstack([known, term.tested - term.tested.mean(axis=0)]))[:, known.shape[1] :]
    if not tested.size:
        raise NoValidTest(
            f"{term.name} has no test, as the other terms can stand in for it exactly. Leave out "
            "one of those that repeat each other."
        )
    units, tested = units_for(design, tested, known, given)
    tested = _basis(tested[:, (tested**2).mean(axis=0) > _SPANNED])
    if units.size < (needed := _LEAST_FREEDOM + 1 + tested.shape[1]):
        raise NoValidTest(
            f"{term.name} has no valid test: it needs at least {needed} independent units, and has "
            f"only the {units}. Its coefficients describe these, but not others like them."
        )
    rows = tested / np.sqrt(len(tested))
    heavy = np.flatnonzero(units.sums((rows**2).sum(axis=1)) > _MOST_LEVERAGE)
    spectra = (np.linalg.svd(rows[units.codes == x], full_matrices=False)[1:] for x in heavy)
    lone = np.vstack([rows[:0], *(axes[sizes**2 > _MOST_LEVERAGE] for sizes, axes in spectra)])
    if (count := _basis(lone.T).shape[1]) == tested.shape[1]:
        raise NoValidTest(
            f"{term.name} has no valid test: it rests on one of the {units}, which may differ for "
            "any reason. Merge a lone level with another, or transform a skewed covariate."
        )
    turned = _basis(tested @ np.hstack([lone.T, np.eye(tested.shape[1])]))
    return units, turned[:, count:], turned[:, :count]


def _basis(columns: Floats) -> Floats:
    """Returns orthogonal columns with a mean square of 1 that span these, in the same order."""
    lengths = np.linalg.norm(columns, axis=0).clip(min=1e-300)
    rows, triangle = orthonormalise((columns / lengths).T, _SPANNED)
    return np.asarray(rows[np.diag(triangle) > 0].T * np.sqrt(len(columns)))

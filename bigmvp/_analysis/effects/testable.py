"""What of a term can be tested, by which units, and why not if nothing can."""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, InputError
from ..._data import Design, Units, orthonormalise, units_for
from ..._stage1 import Margins, MixedDesign
from .hypotheses import Hypothesis

_LEAST_FREEDOM = 5  # units beyond one for each column and one for the mean
_LEAST_VISIBLE, _LEAST_LEFT = 0.4, 2.5  # of the units' variance, and of their degrees of freedom
_MOST_LEVERAGE = 2 / 3  # one unit's share of a column's sum of squares
_SPANNED = 1e-7  # a column's share of its length, below which the others explain it


class NoValidTest(InputError):
    """Says why a term cannot be tested, and what would help."""


class Testable(NamedTuple):
    """A term's columns and the null model's. Each set is orthogonal, with mean squares of 1."""

    units: Units
    columns: Floats  # (sites, d)
    fixed: Floats  # (sites, k), with the `lone` ones last
    lone: int  # of the term's columns, which rest on one unit each and so are not tested
    visible: float  # the share of a score's variance that its units' parts show once k are fitted
    waves: Floats  # (sites, m): the fields' columns, orthonormal

    @classmethod
    def of(
        cls, design: Design, margins: Margins, term: Hypothesis, fixed: Floats, given: Units | None
    ) -> "Testable":
        mixed = margins.effects.design if margins.effects else MixedDesign.without_terms(len(fixed))
        bases = {
            x: mixed.columns_of(x, mixed.at_training)
            for x in range(mixed.groupings, len(mixed.terms))
        }
        curves = [x for at, x in bases.items() if at in mixed.smooths and at != term.smooth]
        fields = [x for at, x in bases.items() if at not in mixed.smooths]
        fixed = basis_of(fixed)
        known = basis_of(np.hstack([fixed, *curves]))  # a shrunken curve leaves some to the term
        columns = basis_of(np.hstack([known, term.tested - term.tested.mean(axis=0)]))
        if columns.shape == known.shape:
            raise NoValidTest(
                f"{term.name} has no test, as the other terms can stand in for it exactly. Leave "
                "out one of those that repeat each other."
            )
        units, columns = units_for(design, columns[:, known.shape[1] :], known, given)
        columns = basis_of(columns[:, (columns**2).mean(axis=0) > _SPANNED])
        if units.size < (needed := _LEAST_FREEDOM + 1 + columns.shape[1]):
            raise NoValidTest(
                f"{term.name} has no valid test: it needs at least {needed} independent units, and "
                f"has only the {units}. Its coefficients describe these, but no others like them."
            )
        lone, columns = _set_lone_apart(columns, units)
        if not columns.size:
            raise NoValidTest(
                f"{term.name} has no valid test: it rests on one of the {units}, which may differ "
                "for any reason. Merge a lone level with another, or transform a skewed covariate."
            )
        fixed = basis_of(np.hstack([fixed, lone]))
        absorbed = [(units.sums(fixed.T * x / len(x)) ** 2).sum() for x in columns.T]
        between = units.sums(np.hstack([fixed, columns]).T) ** 2 / np.bincount(units.codes)
        visible, left = float(1 - np.mean(absorbed)), units.size - between.sum() / len(fixed)
        if visible < _LEAST_VISIBLE or left < _LEAST_LEFT:
            raise NoValidTest(
                f"{term.name} has no valid test: the other terms use up most of what the {units} "
                "can tell. Leave some of them out."
            )
        waves = basis_of(np.hstack([fixed[:, :1], *fields]))[:, 1:] / np.sqrt(len(fixed))
        return cls(units, columns, fixed, lone.shape[1], visible, waves)

    @property
    def parts(self) -> int:
        """Counts the parts of the term that are flipped apart: one in each wave, and the rest in
        each unit. So a covariate that is smooth on a map stays as smooth."""
        return len(self.waves.T) + self.units.size

    def scores_by_part(self, scores: Floats) -> Floats:
        """Turns the cells' (q, sites) scores into those of the parts, as (q, d, parts)."""
        sizes, rest = self._split()
        in_waves = (scores @ self.waves)[:, None] * sizes.T
        return np.concatenate([in_waves, self.units.sums(rest.T * scores[:, None])], axis=2)

    def flipped(self, signs: Floats) -> Floats:
        """Returns the columns with each part multiplied by its sign."""
        (sizes, rest), (of_waves, of_units) = self._split(), np.split(signs, [self.waves.shape[1]])
        return np.asarray(self.waves * of_waves @ sizes + rest * of_units[self.units.codes, None])

    def _split(self) -> tuple[Floats, Floats]:
        sizes = self.waves.T @ self.columns
        return sizes, self.columns - self.waves @ sizes


def _set_lone_apart(columns: Floats, units: Units) -> list[Floats]:
    """Turns the columns so that those which lie mostly in one unit come first, and splits them."""
    rows = columns / np.sqrt(len(columns))
    heavy = np.flatnonzero(units.sums((rows**2).sum(axis=1)) > _MOST_LEVERAGE)
    spectra = (np.linalg.svd(rows[units.codes == x], full_matrices=False)[1:] for x in heavy)
    lone = np.vstack([rows[:0], *(axes[sizes**2 > _MOST_LEVERAGE] for sizes, axes in spectra)]).T
    turned = basis_of(columns @ np.hstack([lone, np.eye(len(lone))]))
    return np.hsplit(turned, [basis_of(lone).shape[1]])


def basis_of(columns: Floats) -> Floats:
    """Returns orthogonal columns with a mean square of 1 that span these, in the same order."""
    lengths = np.linalg.norm(columns, axis=0).clip(min=1e-300)
    rows, triangle = orthonormalise((columns / lengths).T, _SPANNED)
    return np.asarray(rows[np.diag(triangle) > 0].T * np.sqrt(len(columns)))

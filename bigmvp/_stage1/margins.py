"""Stage 1: each outcome's probit regression."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import Flags, Floats, Positions, Signs
from .binary import BinaryCells
from .cells import Cells
from .effects import EffectsPosterior, RandomEffects
from .ordinal import OrdinalCells, is_ordinal
from .regression import Regression

MARGINALS = ("laplace", "ep")
MAX_NEWTON_STEPS = 300
NOT_CONVERGED = "not converged"

_EP_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Margins:
    """Each outcome's posterior N(coef, cov), which is the paper's N(b_j, H_j), and its cells.

    `coef` and `cov` are in the coordinates of `regression`. `cov` allows for learned cutpoints.
    """

    regression: Regression
    coef: Floats  # (q, p)
    cov: Floats  # (q, p, p)
    cells: Cells
    converged: Flags  # (q,)
    effects: RandomEffects | None = None  # with them, the cells take in the random terms

    @property
    def limit(self) -> Floats:
        return self.cells.limit

    @property
    def scale(self) -> Floats:
        return self.cells.scale

    @property
    def random(self) -> RandomEffects:
        """The random effects, for a fit that is known to have them."""
        assert self.effects is not None
        return self.effects

    def posterior(self, outcomes: Any, threads: int | None) -> EffectsPosterior:
        """Returns the joint posterior of some outcomes' random effects and coefficients."""
        return EffectsPosterior(self.random, self.regression, self.cells, outcomes, threads)

    def at_sites(self, sites: Positions) -> "Margins":
        """Keeps what stage 2 needs to run on those sites alone."""
        regression = replace(self.regression, design=self.regression.design[:, sites])
        return replace(self, regression=regression, cells=self.cells.at_sites(sites), effects=None)

    @property
    def prevalence(self) -> Floats:
        """Each outcome's share of presences, among the sites where it was observed."""
        return np.asarray(self.cells.presences / np.count_nonzero(self.scale, axis=1).clip(min=1))

    @cached_property
    def notes(self) -> list[str]:
        """For each outcome, why the data alone do not pin it down, or an empty string."""
        cells, design = self.cells, self.regression.design
        present, absent = cells.presences > 0, self.scale.min(axis=1) < 0
        absent[~absent] = cells.take(~absent).best_split()[1] > 0  # lower classes tell as much
        separated = [cells.take(x).separated(self.coef[x], design) for x in cells.batches()]
        conditions = {
            NOT_CONVERGED: ~self.converged,
            "all missing": ~present & ~absent,
            "never seen": ~present,
            "always seen": ~absent,
            "separated": np.concatenate(separated),
        }
        notes: list[str] = np.select(list(conditions.values()), list(conditions), "").tolist()
        return notes


def family_of(sign: Signs) -> type[Cells]:
    return OrdinalCells if is_ordinal(sign) else BinaryCells


def fit_margins(
    sign: Signs, regression: Regression, threads: int, marginals: str = "laplace"
) -> Margins:
    """Fits each row of `sign` under the prior that `regression` holds, without random terms."""
    tolerance = _EP_TOLERANCE if marginals == "ep" else 0
    found = family_of(sign).fit(sign, regression, tolerance, MAX_NEWTON_STEPS, threads)
    return Margins(regression, *found)

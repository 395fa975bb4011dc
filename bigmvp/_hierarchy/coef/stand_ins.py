"""The normal functions that stand in for the outcomes' likelihoods, in the chains."""

from collections.abc import Callable

import numpy as np

from ..._base import Floats, Positions, Signs
from ..._native import core, runtime
from ..._stage1 import (
    MAX_NEWTON_STEPS,
    OrdinalSolver,
    Posteriors,
    Regression,
    change_coef,
    first_intercepts,
    is_ordinal,
)

_TOLERANCE = 0.1  # the longest step, in posterior sds, that is taken without a look at its result
_ORDINAL_TOLERANCE = 0.05  # the step that is still left


class StandIns:
    """EP's stand-ins for binary outcomes. A renewal goes on from where the last one ended."""

    def __init__(self, sign: Signs, guess: Floats, threads: int) -> None:
        (outcomes, sites), terms = sign.shape, guess.shape[1]
        self._sign, self._threads = sign, threads
        self._factors = np.empty((outcomes, 2, sites), np.float32)
        self._summary = np.zeros((outcomes, terms + 3, terms))
        self._summary[:, 0], self._damping = guess, np.ones(outcomes)

    def renew(self, regression: Regression) -> Positions:
        """Match them to this prior, and return the passes over its sites that each outcome took."""
        return core.renew_stand_ins(
            runtime.variant(),
            self._sign,
            *regression.for_kernels,
            self._factors,
            self._summary,
            self._damping,
            _TOLERANCE,
            MAX_NEWTON_STEPS,
            self._threads,
        )

    @property
    def expansions(self) -> Floats:
        """Each log likelihood's gradient at the origin, then its information's lower triangle."""
        return self._summary[:, 2:]

    def posteriors(self, regression: Regression) -> Posteriors:
        """Renew the stand-ins under this prior, and return the posteriors that they give."""
        self.renew(regression)
        gradient, lower = self._summary[:, 2], self._summary[:, 3:]
        cov = np.linalg.inv(lower + np.tril(lower, -1).swapaxes(1, 2) + regression.precision)
        score = gradient + change_coef(regression.precision, regression.mean)
        return Posteriors(regression, np.einsum("jab,jb->ja", cov, score), np.asarray(cov))


class OrdinalStandIns:
    """The stand-ins for ordinal outcomes, with their cutpoints integrated out."""

    def __init__(self, sign: Signs, start: Regression, marginals: str, threads: int) -> None:
        self._solver = OrdinalSolver(sign, start, marginals, MAX_NEWTON_STEPS, threads)
        self.expansions = np.empty(0)  # as in `StandIns`

    def renew(self, regression: Regression) -> None:
        self.expansions = self.posteriors(regression).expansions()

    def posteriors(self, regression: Regression) -> Posteriors:
        found = self._solver.solve(regression, _ORDINAL_TOLERANCE)
        return Posteriors(regression, found.coef, found.cov)


def stand_ins_for(sign: Signs, start: Regression, threads: int) -> Callable[[Regression], Floats]:
    """Return the function that renews EP's stand-ins under a prior, and gives their expansions."""
    stand_ins: StandIns | OrdinalStandIns
    if is_ordinal(sign):
        stand_ins = OrdinalStandIns(sign, start, "ep", threads)
    else:
        stand_ins = StandIns(sign, np.outer(first_intercepts(sign), start.triangle[0]), threads)

    def renew(regression: Regression) -> Floats:
        stand_ins.renew(regression)
        return stand_ins.expansions

    return renew

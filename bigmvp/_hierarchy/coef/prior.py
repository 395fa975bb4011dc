"""What every prior on the coefficients answers, and the prior that is fixed in advance."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..._base import Floats
from ..._data import Data, Traits
from ..._stage1 import Posteriors, Regression, change_coef, change_cov, whiten, whiten_with_root
from ...priors import Normal
from ..hyper import Hyper, Spelling


class Task(NamedTuple):
    """The outcomes that a prior is settled for, and the means to do it."""

    data: Data
    traits: Traits
    marginals: str
    rng: np.random.Generator
    threads: int
    progress: bool | None


class CoefPrior(Protocol):
    @property
    def spelling(self) -> Spelling: ...

    @property
    def unpooled(self) -> Normal | None:
        """The prior to use where too few outcomes could teach this one; None if it is fixed."""

    def marginals_for(self, outcomes: int) -> str:
        """Name the approximation in stage 1 that does best under this prior."""

    def check_room(self, terms: int) -> None:
        """Refuse to learn a prior on more terms than memory holds."""

    def settle(self, task: Task, known: Posteriors | None = None) -> tuple[Regression, Hyper]:
        """Return the regression under this prior, and the prior's parameters.

        With random terms, `known` stands for the cells, in the coordinates of `pooled_start`.
        """


@dataclass(frozen=True)
class Fixed:
    normal: Normal
    unpooled = None

    @property
    def spelling(self) -> Spelling:
        return "Normal", {"mean": self.normal.mean, "cov": self.normal.cov}

    def marginals_for(self, outcomes: int) -> str:
        return "laplace"  # under a vague prior, a rare outcome's posterior mean lies far out

    def check_room(self, terms: int) -> None:
        pass

    def settle(self, task: Task, known: Posteriors | None = None) -> tuple[Regression, Hyper]:
        design = task.data.design
        (mean, cov), change = self.normal._for_terms(design.terms), design.to_user_scale()
        moments = change_coef(change, mean), change_cov(change, cov), np.empty((0, len(mean)))
        return whiten(task.data.matrix, mean, cov), Hyper(design.terms, *moments, [])


def pooled_start(matrix: Floats) -> Regression:
    """The regression under standard normal priors on the standardised covariates' coefficients."""
    change = np.diag(matrix.std(axis=0))
    change[0] = matrix.mean(axis=0)
    return whiten_with_root(matrix, np.zeros(matrix.shape[1]), change)

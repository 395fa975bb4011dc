"""What every prior on the coefficients answers, and the prior that is fixed in advance."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..._base import Floats
from ..._data import Data, Traits
from ..._stage1 import (
    Margins,
    Posteriors,
    Regression,
    change_coef,
    change_cov,
    whiten,
    whiten_with_root,
)
from ...priors import Normal
from ..hyper import Hyper, Spelling
from ..shared_effects import SharedEffects

Shared = Sequence[SharedEffects]  # one for each random term


class Task(NamedTuple):
    """The outcomes that a prior is settled for, and the means to do it."""

    data: Data
    traits: Traits
    marginals: str
    rng: np.random.Generator
    threads: int
    progress: bool | None


class Known(NamedTuple):
    """With random terms, what stands for the cells. It is in the coordinates of `pooled_start`."""

    posteriors: Posteriors
    renew: Callable[[Regression], Floats]  # the likelihoods' expansions under another prior


class Settled(Protocol):
    @property
    def regression(self) -> Regression:
        """The prior that the outcomes are to be fitted under."""

    def finish(self, margins: Margins, shared: Shared = ()) -> tuple[Margins, Hyper]:
        """Add to the fitted outcomes what the prior leaves unsure, and give its parameters."""


class PluggedIn(NamedTuple):
    """A prior that is taken as known."""

    regression: Regression
    hyper: Hyper

    def finish(self, margins: Margins, shared: Shared = ()) -> tuple[Margins, Hyper]:
        return margins, self.hyper


class CoefPrior(Protocol):
    @property
    def spelling(self) -> Spelling: ...

    @property
    def unpooled(self) -> Normal | None:
        """The prior to use where too few outcomes could teach this one; None if it is fixed."""

    @property
    def takes_tree(self) -> bool: ...

    def marginals_for(self, outcomes: int) -> str:
        """Name the approximation in stage 1 that does best under this prior."""

    def check_room(self, terms: int) -> None:
        """Refuse to learn a prior on more terms than memory holds."""

    def settle(self, task: Task, known: Known | None = None) -> Settled: ...


@dataclass(frozen=True)
class Fixed:
    normal: Normal
    unpooled = None
    takes_tree = False

    @property
    def spelling(self) -> Spelling:
        return "Normal", {"mean": self.normal.mean, "cov": self.normal.cov}

    def marginals_for(self, outcomes: int) -> str:
        return "laplace"  # under a vague prior, a rare outcome's posterior mean lies far out

    def check_room(self, terms: int) -> None:
        pass

    def settle(self, task: Task, known: Known | None = None) -> Settled:
        design = task.data.design
        (mean, cov), change = self.normal._for_terms(design.terms), design.to_user_scale()
        moments = change_coef(change, mean), change_cov(change, cov), np.empty((0, len(mean)))
        return PluggedIn(whiten(task.data.matrix, mean, cov), Hyper(design.terms, *moments, []))


def standardising(matrix: Floats) -> Floats:
    """The change from the matrix's coefficients to those of its standardised columns."""
    change = np.diag(matrix.std(axis=0))
    change[0] = matrix.mean(axis=0)
    return change


def pooled_start(matrix: Floats) -> Regression:
    """The regression under standard normal priors on the standardised covariates' coefficients."""
    return whiten_with_root(matrix, np.zeros(matrix.shape[1]), standardising(matrix))

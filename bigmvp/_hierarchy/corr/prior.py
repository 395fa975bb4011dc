"""What every prior on the correlations answers, and the priors that are fixed in advance."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from ..._stage1 import Margins
from ...priors import FisherNormal
from ...priors._z_prior import ZPrior
from ..hyper import Hyper, Spelling

MOST_PAIRS = 2**15  # that a prior is learned from; beyond it, a sample stands for all
PAIRS_FROM_THE_WHOLE = 10  # what a whole fit's prior is worth, in learning that of some sites
NEARLY_UNIFORM = 0.85  # as the sd of a normal prior on atanh σ


class PairPrior(Protocol):
    @property
    def spelling(self) -> Spelling: ...

    @property
    def unpooled(self) -> FisherNormal | None:
        """The prior to use where too few outcomes could teach this one; None if it is fixed."""

    def settle(
        self, margins: Margins, hyper: Hyper, rng: np.random.Generator, threads: int | None
    ) -> tuple[ZPrior, Hyper]:
        """Return the density that the pairs run under, and `hyper` with its parameters."""


@dataclass(frozen=True)
class Fixed:
    density: ZPrior
    normal: FisherNormal | None = None  # if it was given as one, so that `hyper` can report it
    unpooled = None

    @property
    def spelling(self) -> Spelling:
        if self.normal:
            return "FisherNormal", {"mean": self.normal.mean, "sd": self.normal.sd}
        names = ("lowest", "highest", "power", "center", "precision", "knots", "values", "modes")
        return "ZPrior", {name: getattr(self.density, name) for name in names}

    def settle(self, margins: Margins, hyper: Hyper, *_: object) -> tuple[ZPrior, Hyper]:
        if self.normal:
            hyper = replace(hyper, corr_mean=float(self.normal.mean), corr_sd=float(self.normal.sd))
        return self.density, hyper

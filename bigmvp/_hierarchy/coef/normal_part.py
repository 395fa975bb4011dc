"""Learns the normal part of the adaptive prior, N(η + Γ't, Ω), for outcomes that are unrelated."""

import numpy as np

from ..._base import Floats
from ..._stage1 import change_coef
from .centre import Centre
from .departures import Mixed
from .spread import Spread


class NormalPart:
    """`means` and `cov` are each outcome's prior before its departure. All may share one `cov`."""

    def __init__(self, centre: Centre) -> None:
        self.centre, self.spread = centre, Spread(centre.effects.shape[1])
        self.means, self.cov = centre.means, self.spread.cov

    @property
    def signal(self) -> float | None:
        return None

    def step(self, found: Mixed) -> float:
        """Step η, Γ and Ω, and return the size of Ω's step."""
        information = found.information
        score = found.score - change_coef(information, self.centre.step(found.score, information))
        # The scores are smaller for the mean's having been fitted to them, as in REML.
        fitted = information @ self.centre.cov_of_means() @ information
        excess = score.T @ score + found.score_cov.sum(axis=0) + (fitted - information).sum(axis=0)
        size = self.spread.step(excess, information)
        self.means, self.cov = self.centre.means, self.spread.cov
        return size

    def cov_with_means(self, some: slice) -> Floats:
        """Return the covariance of η and Γ with some of `means`, as (outcomes, effects, p)."""
        return self.centre.cov_with_means(some)

    def cov_of_means(self) -> Floats:
        """Return the covariance that η and Γ pass on to each of `means`, or to all alike."""
        return self.centre.cov_of_means()

    def draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Floats]:
        """Draw what is learned apart from η and Γ, under the names of `Hyper`."""
        return {"coef_cov": self.spread.draws(shape, rng)}

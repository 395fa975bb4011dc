"""A fit's settings, and all that it knows after stage 1, before it turns to the pairs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base import Floats, InputError, Label, OutcomeIndex, Pairs, Positions, Wanted, half_width
from .._data import Classes, Design
from .._hierarchy import Hyper
from .._stage1 import Margins, change_coef, change_cov
from .._stage2 import PairModel
from .._tiles import Estimates, Runner, TileJob, Tiling
from ..priors._z_prior import ZPrior
from .fingerprint import Fingerprint


@dataclass(frozen=True)
class Settings:
    marginals: str
    engine: str
    variance: str
    threshold: float | None
    tiling: Tiling
    fingerprint: Fingerprint


class Coefficients(NamedTuple):
    """Each outcome's posterior, on the scale of the covariates as given."""

    mean: Floats  # (q, p)
    cov: Floats  # (q, p, p)
    sd: Floats  # (q, p)

    @classmethod
    def of(cls, design: Design, margins: Margins) -> "Coefficients":
        change = design.to_user_scale() @ margins.regression.basis
        cov = change_cov(change, margins.cov)
        sd = np.sqrt(np.diagonal(cov, axis1=1, axis2=2))
        return cls(change_coef(change, margins.coef), cov, sd)

    def clear(self, level: float) -> tuple[Positions, Positions]:
        """For each term, how many outcomes' intervals lie above 0, and how many below."""
        margin = half_width(level) * self.sd
        return (self.mean > margin).sum(axis=0), (self.mean < -margin).sum(axis=0)


@dataclass(frozen=True)
class Stage1State:
    labels: list[Label]
    sites: list[Label] | None
    design: Design
    hyper: Hyper
    margins: Margins
    prior: ZPrior | None  # None if it was to be learned, and no pair was asked for
    settings: Settings
    cautions: list[str]
    classes: Classes | None = None  # of an ordinal fit
    trait_values: Floats | None = None  # (q, traits); stores before format 3 lack them

    @property
    def class_count(self) -> int:
        return self.classes.count if self.classes else 2

    @cached_property
    def coefficients(self) -> Coefficients:
        return Coefficients.of(self.design, self.margins)

    @property
    def random_terms(self) -> list[str]:
        return [x.name for x in self.margins.effects.design.terms] if self.margins.effects else []

    @cached_property
    def index(self) -> OutcomeIndex:
        return OutcomeIndex(self.labels)

    def pair_model(self, threads: int | None) -> PairModel:
        if self.prior is None:
            raise InputError(
                "This fit did not learn the correlations' prior, as it had pairs=None. "
                "Fit with pairs='all', or with pairs=[] to compute each pair on demand."
            )
        settings = self.settings
        return PairModel(self.margins, self.prior, settings.engine, threads, settings.variance)

    def tile_job(self, threads: int | None) -> TileJob:
        return TileJob(self.pair_model(threads), self.settings.tiling, self.settings.threshold)

    def estimate(self, wanted: Wanted, runner: Runner) -> Estimates | None:
        """Compute the wanted pairs, and hold them in memory."""
        if wanted is None:
            return None
        if isinstance(wanted, Pairs):
            return runner.listed(self.pair_model(runner.threads), self.labels, wanted)
        return runner.in_memory(self.tile_job(runner.threads), self.labels)

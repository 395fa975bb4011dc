"""What a fit is asked for, and all that it knows before it turns to the pairs."""

from dataclasses import dataclass

from ._correlations import PairModel
from ._design import Design
from ._errors import InputError
from ._hyper import Hyper
from ._margins import Margins
from ._tiles import TileJob, Tiling
from ._types import Label
from ._z_prior import ZPrior


@dataclass(frozen=True)
class Request:
    """The settings of the two stages."""

    marginals: str
    engine: str
    variance: str
    threshold: float | None
    tiling: Tiling
    origin: dict[str, str]  # a digest of each input that the results depend on


@dataclass(frozen=True)
class Groundwork:
    labels: list[Label]
    sites: list[Label] | None
    design: Design
    hyper: Hyper
    margins: Margins
    prior: ZPrior | None  # None if it was to be learned, and no pair was asked for
    request: Request
    cautions: list[str]

    def pair_model(self, threads: int | None) -> PairModel:
        if self.prior is None:
            raise InputError(
                "This fit did not learn the correlations' prior, as it had pairs=None. "
                "Fit with pairs='all', or with pairs=[] to compute each pair on demand."
            )
        request = self.request
        return PairModel(self.margins, self.prior, request.engine, threads, request.variance)

    def tile_job(self, threads: int | None) -> TileJob:
        return TileJob(self.pair_model(threads), self.request.tiling, self.request.threshold)

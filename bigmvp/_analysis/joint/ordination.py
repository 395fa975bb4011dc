"""Sites and outcomes on the factors' axes."""

from dataclasses import dataclass

import numpy as np

from ..._base import counted, pd
from ..._state import Stage1State
from .conditional import cells_at, condition
from .factors import Factors
from .joint_model import JointModel


@dataclass(frozen=True, eq=False, repr=False)
class Ordination:
    """What `Fit.ordination` returns. It shows what the covariates leave unexplained.

    Attributes:
        sites: The posterior means of each fitted site's factors, a column to an axis.
        outcomes: The loadings. An outcome is more likely at the sites that lie in its direction.
        explained: Each axis's share of the residual variance.
    """

    __module__ = "bigmvp"

    sites: "pd.DataFrame"
    outcomes: "pd.DataFrame"
    explained: "pd.Series[float]"

    def __repr__(self) -> str:
        sizes = counted(len(self.sites), "site"), counted(len(self.outcomes), "outcome")
        return f"<bigmvp.Ordination: {', '.join(sizes)}, rank {len(self.explained)}>"


def ordinate(state: Stage1State, factors: Factors, threads: int | None) -> Ordination:
    margins, axes = state.margins, [f"factor {a + 1}" for a in range(factors.rank)]
    if margins.effects is None:
        cells = cells_at(JointModel(margins, lambda _: factors, threads), state.design.rows)
    else:  # the cavities, since an effect that has seen a site has taken part of its residual
        limits = np.ascontiguousarray(margins.cells.passing().swapaxes(1, 2))
        scale = np.abs(margins.scale.T, order="C")
        scales = np.broadcast_to(scale, limits.shape)
        cells = iter([(np.arange(len(scale)), factors.loadings, limits, scales)])
    found = condition(cells, margins.cells.sign.T, threads)
    return Ordination(
        pd.DataFrame(np.vstack([scores for *_, scores in found]), state.sites, axes),
        pd.DataFrame(factors.loadings, state.labels, axes),
        pd.Series((factors.loadings**2).mean(axis=0), axes),
    )

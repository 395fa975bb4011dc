"""What the outcomes at one site share: the residual factors, and those of unknown effects."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ..._base import Floats, Positions
from ..._data import Rows
from ..._stage1 import Margins
from .factors import Factors

_STEPS = 8  # to which the sd that a term leaves open is rounded down, so that sites go in batches


@dataclass(frozen=True)
class JointModel:
    margins: Margins
    factors: Callable[[int | None], Factors]  # of a random term, or of the residuals
    threads: int | None

    def open_sds(self, rows: Rows) -> Floats:
        """Returns the sd that each term leaves unknown, as a share of its own, by (site, term)."""
        if (effects := self.margins.effects) is None:
            return np.empty((len(rows), 0))
        return np.sqrt(effects.unknown_share(effects.design.at(rows)))

    def term_sd(self, term: int) -> Floats:
        return np.asarray(np.sqrt(self.margins.random.total_variance[:, term]))

    def term_loadings(self, term: int) -> Floats:
        """Returns the loadings of a random term's effects, on the latent scale."""
        return self.term_sd(term)[:, None] * self.factors(term).loadings

    def batches(self, rows: Rows) -> Iterator[tuple[Positions, Floats]]:
        """Yields sites with the (q, rank) loadings that hold at them, the residuals' first."""
        residual, sds = self.factors(None).loadings, np.floor(_STEPS * self.open_sds(rows) + 1e-9)
        terms = np.flatnonzero(sds.any(axis=0)).tolist()
        if not terms:
            yield np.arange(len(rows)), residual
            return
        kinds, kind = np.unique(sds[:, terms] / _STEPS, axis=0, return_inverse=True)
        for at, shares in enumerate(kinds):
            opened = (x * self.term_loadings(term) for x, term in zip(shares, terms, strict=True))
            yield np.flatnonzero(kind.ravel() == at), np.hstack([residual, *opened])

    def pair_cov(self, rows: Rows, pair: list[int], corr: float) -> Floats:
        """Returns the latent covariance at each site of a pair with this residual correlation."""
        cov = np.full(len(rows), corr)
        for term, sd in enumerate(self.open_sds(rows).T):
            if sd.any():
                cov += sd**2 * np.dot(*self.term_loadings(term)[pair])
        return cov

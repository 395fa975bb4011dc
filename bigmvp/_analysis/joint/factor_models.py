"""A fit's factor models, each fitted once."""

from dataclasses import dataclass, field

from ..._base import InputError, check_count, one_blas_thread
from ..._state import Stage1State
from ..._tiles import Estimates
from .factors import Factors, fit_factors
from .random_corr import fit_random_corr


@dataclass
class FactorModels:
    state: Stage1State
    estimates: Estimates | None
    threads: int | None
    _fitted: dict[tuple[int | None, int | None], Factors] = field(default_factory=dict)

    def of(self, term: int | None = None, rank: int | None = None) -> Factors:
        """The factor model of a random term's effects, or by default of the residuals."""
        count = len(self.state.labels)
        if rank is not None and (rank := check_count("rank", rank, 0)) > count:
            raise InputError(f"rank is {rank}; give at most {count}, the outcomes.")
        return self.through(self.estimates, term, rank)

    def through(
        self, estimates: Estimates | None, term: int | None = None, rank: int | None = None
    ) -> Factors:
        """The same model, with the pairs read through this view of the fit's estimates."""
        if (term, rank) not in self._fitted:
            # A store keeps the loadings of the default rank, as every joint prediction needs them.
            stored = estimates.loadings if estimates and rank is None else None
            if stored and (loadings := stored.get(term)) is not None:
                factors = Factors(loadings)
            else:
                with one_blas_thread():
                    if term is None:
                        factors = fit_factors(self.state.pair_model(self.threads), estimates, rank)
                    else:
                        factors = fit_random_corr(self.state.margins, term, rank, self.threads)
                if stored:
                    stored.keep(term, factors.loadings)
            self._fitted[term, rank] = factors
        return self._fitted[term, rank]

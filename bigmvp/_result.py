"""What `bigmvp.fit` returns."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ._correlations import Density, PairModel, Path
from ._design import Design
from ._errors import InputError, check_between, check_count, counted
from ._estimates import AllPairs, ListedPairs
from ._pairs import OutcomeIndex
from ._runtime import check_memory
from ._types import Floats, Label

if TYPE_CHECKING:
    import pandas as pd


class Fit:
    """A fitted multivariate probit model with q outcomes and p terms. `bigmvp.fit` makes one.

    Attributes:
        outcomes: the outcomes' labels.
        terms: "Intercept", then the covariates' labels.
        coef: (q, p) posterior means, on the scale of the covariates as given.
        coef_sd: (q, p) posterior standard deviations.
        coef_cov: (q, p, p) posterior covariances.
    """

    __module__ = "bigmvp"

    def __init__(
        self,
        outcomes: list[Label],
        notes: list[str],
        design: Design,
        model: PairModel,
        estimates: AllPairs | ListedPairs | None,
    ) -> None:
        self.outcomes = outcomes
        self.terms = design.terms
        self.coef, self.coef_cov = model.margins.coefficients(design.to_user_scale())
        self.coef_sd: Floats = np.sqrt(np.diagonal(self.coef_cov, axis1=1, axis2=2))
        self._notes = notes
        self._design = design
        self._model = model
        self._estimates = estimates

    def __repr__(self) -> str:
        sizes = {
            "site": self._model.margins.limit.shape[1],
            "outcome": len(self.outcomes),
            "term": len(self.terms),
            "pair": sum(self.paths.values()),
        }
        return f"<bigmvp.Fit: {', '.join(counted(size, noun) for noun, size in sizes.items())}>"

    @property
    def corr(self) -> Floats:
        """(q, q) posterior means of the residual correlations; NaN at pairs that were not listed.

        Each pair is estimated on its own, so the matrix need not be positive definite.
        """
        return self._stage_two().matrices[0]

    @property
    def corr_sd(self) -> Floats:
        """(q, q) posterior standard deviations of the residual correlations."""
        return self._stage_two().matrices[1]

    @property
    def paths(self) -> dict[str, int]:
        """How many pairs took each path through the kernels. It explains a fit's speed."""
        counts = [0] * len(Path) if self._estimates is None else self._estimates.path_counts
        return {path.name.lower(): int(counts[path]) for path in Path}

    def coef_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per outcome and term: `outcome, term, mean, sd, lower, upper, note`."""
        from ._tables import coef_table

        level = check_between("level", level, 0, 1)
        return coef_table(self.outcomes, self.terms, self._notes, self.coef, self.coef_sd, level)

    def corr_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per pair, in `np.triu_indices` order: `a, b, mean, sd, lower, upper, note`.

        The interval runs between the posterior's quantiles. They are computed on each call, which
        takes about as long as the fit did.
        """
        from ._tables import corr_table

        level = check_between("level", level, 0, 1)
        return corr_table(self.outcomes, self._notes, self._model, self._stage_two().pairs, level)

    def corr_density(self, j: Label, k: Label, points: int = 401) -> Density:
        """The posterior of one correlation as `(corr, density)`, on a grid that follows it.

        `j` and `k` are positions or labels. Any pair will do, whether it was fitted or not.
        """
        first, second = OutcomeIndex(self.outcomes).pair(j, k)
        points = check_count("points", points, 2)
        check_memory(64 * points, f"A grid of {points:,} points", "Ask for fewer.")
        return self._model.density(first, second, points)

    def predict(self, X: Any = None) -> Floats:
        """(sites, q) probabilities of presence, averaged over the coefficients' posterior.

        `X` holds the covariates as `fit` took them. A fit without any gives one row.
        """
        matrix = self._design.new_matrix(X)
        check_memory(
            8 * len(matrix) * len(self.outcomes),
            f"Predicting {len(matrix):,} sites × {len(self.outcomes):,} outcomes",
            "Predict fewer sites at a time.",
        )
        return self._model.margins.predict(matrix)

    def _stage_two(self) -> AllPairs | ListedPairs:
        if self._estimates is None:
            raise InputError(
                "This fit has no correlations, as it had pairs=None. Fit with pairs='all'."
            )
        return self._estimates

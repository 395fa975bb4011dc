"""What `bigmvp.fit` returns."""

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ._correlations import Density, PairModel, Path
from ._errors import (
    InputError,
    check_between,
    check_count,
    check_flag,
    check_path,
    check_seed,
    counted,
)
from ._estimates import Estimates
from ._groundwork import Groundwork
from ._lazy import LazyMatrix
from ._pairs import OutcomeIndex, one_pair
from ._predictive import draw_patterns, pair_chances, presence_chances
from ._regression import change_coef, change_cov
from ._runtime import check_memory
from ._types import Floats, Label, Seed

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
        hyper: the priors' parameters, and the draws of those that were learned.
        threshold: the least |mean| of the pairs that were kept, or None if all were.
    """

    __module__ = "bigmvp"

    def __init__(
        self,
        work: Groundwork,
        estimates: Estimates | None,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        design, margins = work.design, work.margins
        self.outcomes = work.labels
        self.terms = design.terms
        change = design.to_user_scale() @ margins.regression.basis
        self.coef = change_coef(change, margins.coef)
        self.coef_cov = change_cov(change, margins.cov)
        self.coef_sd: Floats = np.sqrt(np.diagonal(self.coef_cov, axis1=1, axis2=2))
        self.hyper = work.hyper
        self.threshold = work.request.threshold
        self._work, self._design, self._margins = work, design, margins
        self._estimates, self._threads, self._progress = estimates, threads, progress

    def __repr__(self) -> str:
        sizes = {
            "site": self._margins.limit.shape[1],
            "outcome": len(self.outcomes),
            "term": len(self.terms),
            "pair": sum(self.paths.values()),
        }
        return f"<bigmvp.Fit: {', '.join(counted(size, noun) for noun, size in sizes.items())}>"

    @property
    def corr(self) -> Floats | LazyMatrix:
        """(q, q) posterior means of the residual correlations; NaN at pairs that were not listed.

        Each pair is estimated on its own, so the matrix need not be positive definite. With a
        store or a threshold it is a `LazyMatrix`.
        """
        return self._stage_two().matrices[0]

    @property
    def corr_sd(self) -> Floats | LazyMatrix:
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
        return coef_table(
            self.outcomes, self.terms, self._margins.notes, self.coef, self.coef_sd, level
        )

    def corr_table(self, level: float = 0.95, *, threshold: float | None = None) -> "pd.DataFrame":
        """One row per kept pair, in `np.triu_indices` order: `a, b, mean, sd, lower, upper, note`.

        With `threshold`, only the pairs whose mean is at least that far from 0. The interval runs
        between the posterior's quantiles. They are computed on each call, at more cost per pair
        than the fit had.
        """
        from ._tables import corr_table

        level = check_between("level", level, 0, 1)
        least = 0.0 if threshold is None else check_between("threshold", threshold, 0, 1)
        if 0 < least < (self.threshold or 0):
            raise InputError(
                f"threshold is {least:g}, but the fit kept only pairs beyond {self.threshold:g}. "
                "Give at least that, or fit again."
            )
        selection = self._stage_two().selection(least)
        notes = self._margins.notes
        return corr_table(self.outcomes, notes, self._model, *selection, level, self._progress)

    def corr_density(self, j: Label, k: Label, points: int = 401) -> Density:
        """The posterior of one correlation as `(corr, density)`, on a grid that follows it.

        `j` and `k` are positions or labels. Any pair will do, whether it was fitted or not.
        """
        first, second = self._index.pair(j, k)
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
        return presence_chances(self._margins, matrix)

    def predict_pair(self, X: Any, j: Label, k: Label) -> Floats:
        """(sites, 2, 2): entry `[i, a, b]` is the probability that y_j = a and y_k = b at site i.

        It averages over the coefficients' posterior, at the correlation's posterior mean. Summed
        over one outcome it gives `predict` for the other. Any pair will do, fitted or not.
        """
        pair = one_pair(*self._index.pair(j, k))
        matrix = self._design.new_matrix(X)
        corr = np.nan if self._estimates is None else self._estimates.entries(*pair, 0).item()
        if np.isnan(corr):
            corr = self._model.listed(pair).values[0].item()
        return pair_chances(self._margins, matrix, [*map(self._index.position, (j, k))], corr)

    def sample_pair(
        self, X: Any, j: Label, k: Label, draws: int = 100, seed: Seed = 0
    ) -> NDArray[np.int8]:
        """(draws, sites, 2) zeros and ones: independent draws of (y_j, y_k) from `predict_pair`."""
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        chances = self.predict_pair(X, j, k)
        check_memory(
            16 * draws * len(chances),
            f"{draws:,} draws at {len(chances):,} sites",
            "Ask for fewer.",
        )
        return draw_patterns(chances, draws, rng)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole fit to a folder, in the format of `store=`. `bigmvp.load` opens it.

        `overwrite` replaces a store that is there, and never anything else.
        """
        from ._storing import save

        save(
            check_path("path", path),
            self._work,
            self._estimates,
            check_flag("overwrite", overwrite),
        )

    @cached_property
    def _index(self) -> OutcomeIndex:
        return OutcomeIndex(self.outcomes)

    @property
    def _model(self) -> PairModel:
        return self._work.pair_model(self._threads)

    def _stage_two(self) -> Estimates:
        if self._estimates is None:
            raise InputError(
                "This fit has no correlations, as it had pairs=None. Fit with pairs='all'."
            )
        return self._estimates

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
)
from ._estimates import Estimates, TiledPairs
from ._groundwork import Groundwork
from ._lazy import LazyMatrix
from ._network import Network, network_of
from ._pair_tables import PairTables
from ._pairs import OutcomeIndex, one_pair
from ._predictive import draw_patterns, pair_chances, presence_chances
from ._regression import change_coef, change_cov
from ._runtime import check_memory
from ._summary import summarise
from ._types import Floats, Label, Positions, Seed

if TYPE_CHECKING:
    import pandas as pd


class Fit:
    """A fitted multivariate probit model with q outcomes and p terms. `bigmvp.fit` makes one.

    Attributes:
        outcomes: the outcomes' labels.
        sites: the labels of the sites that were fitted, or their row numbers.
        terms: "Intercept", then the covariates' labels, or the columns of the formula.
        formula: as given to `fit`.
        cautions: the warnings that the fit gave of its data and its chains.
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
        self.sites = work.sites or [*range(margins.limit.shape[1])]
        self.terms, self.formula, self.cautions = design.terms, design.formula, work.cautions
        change = design.to_user_scale() @ margins.regression.basis
        self.coef = change_coef(change, margins.coef)
        self.coef_cov = change_cov(change, margins.cov)
        self.coef_sd: Floats = np.sqrt(np.diagonal(self.coef_cov, axis1=1, axis2=2))
        self.hyper = work.hyper
        self.threshold = work.request.threshold
        self._work, self._design, self._margins = work, design, margins
        self._estimates, self._threads, self._progress = estimates, threads, progress

    def __repr__(self) -> str:
        return summarise(self).text()

    def _repr_html_(self) -> str:
        return summarise(self).html()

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

    def corr_table(
        self,
        level: float = 0.95,
        fdr: float | None = None,
        *,
        threshold: float | None = None,
        top: int | None = None,
    ) -> "pd.DataFrame":
        """One row per kept pair, in `np.triu_indices` order: `a, b, mean, sd, lower, upper, note`.

        Args:
            level: of the interval, which runs between the posterior's quantiles. They are computed
                on each call, at more cost per pair than the fit had.
            fdr: only the pairs that are associated, with this false discovery rate. It adds the
                columns `p_value` and `q_value`.
            threshold: only the pairs whose mean is at least this far from 0.
            top: at most so many pairs: the most significant with `fdr`, and else the strongest.
        """
        return self._pair_tables.table(level, fdr, threshold, top)

    def network(self, fdr: float = 0.05, *, level: float = 0.95, top: int | None = None) -> Network:
        """The outcomes, joined by the pairs of `corr_table(level, fdr, top=top)`."""
        from ._tables import outcome_table

        table = self.corr_table(level, check_between("fdr", fdr, 0, 1), top=top)
        return network_of(outcome_table(self.outcomes, self._margins), table)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        fdr: float = 0.05,
        overwrite: bool = False,
    ) -> None:
        """Write one self-contained HTML page: cautions, plots and the main findings in words."""
        from ._report import report_page
        from ._writing import check_target, replacing

        check_target(target := check_path("path", path), check_flag("overwrite", overwrite))
        with replacing(target) as draft:
            draft.write_text(report_page(self, level, fdr), "utf-8")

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

    @cached_property
    def _pair_tables(self) -> PairTables:
        return PairTables(self._work, self._stage_two(), self._threads, self._progress)

    @property
    def _model(self) -> PairModel:
        return self._work.pair_model(self._threads)

    def _corr_among(self, outcomes: Positions) -> Floats:
        """Their square of `corr`, without building the whole."""
        estimates = self._stage_two()
        if isinstance(estimates, TiledPairs):
            ascending, back = np.unique(outcomes, return_inverse=True)
            return estimates.block(ascending, ascending, 0)[np.ix_(back, back)]
        rows, columns = np.meshgrid(outcomes, outcomes)
        found = estimates.entries(rows.ravel(), columns.ravel(), 0).reshape(rows.shape)
        return np.where(rows == columns, 1, found)

    def _stage_two(self) -> Estimates:
        if self._estimates is None:
            raise InputError(
                "This fit has no correlations, as it had pairs=None. Fit with pairs='all'."
            )
        return self._estimates

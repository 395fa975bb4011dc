"""What `bigmvp.fit` returns."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analysis import (
    Correlations,
    Factors,
    Network,
    Ordination,
    chances_given,
    check_given,
    coef_table,
    draw_outcomes,
    draw_patterns,
    network_of,
    new_sites,
    ordinate,
    outcome_table,
    pair_chances,
    presence_chances,
    presence_interval,
    quantile_residuals,
    richness,
    richness_table,
    shared_corr,
    summarise,
    trait_table,
    variance_partition,
)
from .._base import (
    Floats,
    Label,
    Seed,
    check_between,
    check_count,
    check_flag,
    check_path,
    check_seed,
    check_target,
    replacing,
)
from .._stage2 import Density
from .._state import Stage1State
from .._tiles import Estimates, LazyMatrix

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
        marginals: "laplace" or "ep".
        threshold: the least |mean| of the pairs that were kept, or None if all were.
    """

    __module__ = "bigmvp"

    def __init__(
        self,
        state: Stage1State,
        estimates: Estimates | None,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        design, margins = state.design, state.margins
        self.outcomes = state.labels
        self.sites = state.sites or [*range(margins.limit.shape[1])]
        self.terms, self.formula, self.cautions = design.terms, design.formula, state.cautions
        self.coef, self.coef_cov, self.coef_sd = state.coefficients
        self.hyper = state.hyper
        self.threshold = state.settings.threshold
        self.marginals = state.settings.marginals
        self._state = state
        self._correlations = Correlations(state, estimates, threads, progress)

    def __repr__(self) -> str:
        return summarise(self._state, self._correlations.computed).text()

    def _repr_html_(self) -> str:
        return summarise(self._state, self._correlations.computed).html()

    @property
    def corr(self) -> Floats | LazyMatrix:
        """(q, q) posterior means of the residual correlations; NaN at pairs that were not listed.

        Each pair is estimated on its own, so the matrix need not be positive definite. With a
        store or a threshold it is a `LazyMatrix`.
        """
        return self._correlations.estimates.matrices[0]

    @property
    def corr_sd(self) -> Floats | LazyMatrix:
        """(q, q) posterior standard deviations of the residual correlations."""
        return self._correlations.estimates.matrices[1]

    @property
    def paths(self) -> dict[str, int]:
        """How many pairs took each path through the kernels. It explains a fit's speed."""
        return self._correlations.paths

    def coef_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per outcome and term: `outcome, term, mean, sd, lower, upper, note`."""
        level = check_between("level", level, 0, 1)
        return coef_table(
            self.outcomes, self.terms, self._state.margins.notes, self.coef, self.coef_sd, level
        )

    def trait_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per trait and term: `trait, term, mean, sd, lower, upper, ess, rhat`.

        `mean` is how much the term's coefficient rises with one unit of the trait.
        """
        return trait_table(self.hyper, level)

    def corr_table(
        self,
        level: float = 0.95,
        fdr: float | None = None,
        *,
        threshold: float | None = None,
        top: int | None = None,
        shared: bool = False,
    ) -> "pd.DataFrame":
        """One row per kept pair, in `np.triu_indices` order: `a, b, mean, sd, lower, upper, note`.

        Args:
            level: of the interval, which runs between the posterior's quantiles. They are computed
                on each call, at more cost per pair than the fit had.
            fdr: only the pairs that are associated, with this false discovery rate. It adds the
                columns `p_value` and `q_value`.
            threshold: only the pairs whose mean is at least this far from 0.
            top: at most so many pairs: the most significant with `fdr`, and else the strongest.
            shared: add the column `shared`, the pair's entry of `shared_corr`.
        """
        return self._correlations.table(level, fdr, threshold, top, shared)

    def network(self, fdr: float = 0.05, *, level: float = 0.95, top: int | None = None) -> Network:
        """The outcomes, joined by the pairs of `corr_table(level, fdr, top=top)`."""
        table = self.corr_table(level, check_between("fdr", fdr, 0, 1), top=top)
        return network_of(outcome_table(self.outcomes, self._state.margins), table)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        fdr: float = 0.05,
        overwrite: bool = False,
    ) -> None:
        """Write one self-contained HTML page: cautions, plots and the main findings in words."""
        from .._report import report_page

        check_target(target := check_path("path", path), check_flag("overwrite", overwrite))
        with replacing(target) as draft:
            draft.write_text(report_page(self, level, fdr), "utf-8")

    def corr_density(self, j: Label, k: Label, points: int = 401) -> Density:
        """The posterior of one correlation as `(corr, density)`, on a grid that follows it.

        `j` and `k` are positions or labels. Any pair will do, whether it was fitted or not.
        """
        pair = self._state.index.pair(j, k)
        return self._correlations.density(*pair, check_count("points", points, 2))

    def predict(self, X: Any = None, given: Any = None) -> Floats:
        """(sites, q) probabilities of presence, averaged over the coefficients' posterior.

        Args:
            X: the covariates as `fit` took them. A fit without any gives one row.
            given: sites × outcomes, with 0 or 1 where an outcome is known and NaN elsewhere. A
                DataFrame may leave outcomes out. The others are then predicted given those, under
                `factors()`, and a known cell is returned as it is.
        """
        state = self._state
        matrix = new_sites(state, X)
        if given is None:
            return presence_chances(state.margins, matrix)
        matrix, sign = check_given(given, self.outcomes, X, matrix)
        return chances_given(
            state.margins, self.factors(), matrix, sign, self._correlations.threads
        )

    def predict_interval(self, X: Any = None, level: float = 0.95) -> tuple[Floats, Floats]:
        """`(lower, upper)`, each (sites, q): the posterior interval of each probability."""
        level = check_between("level", level, 0, 1)
        lower, upper = presence_interval(self._state.margins, new_sites(self._state, X, 16), level)
        return lower, upper

    def predict_pair(self, X: Any, j: Label, k: Label) -> Floats:
        """(sites, 2, 2): entry `[i, a, b]` is the probability that y_j = a and y_k = b at site i.

        It averages over the coefficients' posterior, at the correlation's posterior mean. Summed
        over one outcome it gives `predict` for the other. Any pair will do, fitted or not.
        """
        state = self._state
        pair, matrix = state.index.pair(j, k), state.design.new_matrix(X)
        in_order = [*map(state.index.position, (j, k))]
        return pair_chances(state.margins, matrix, in_order, self._correlations.mean_of(*pair))

    def sample_pair(
        self, X: Any, j: Label, k: Label, draws: int = 100, seed: Seed = 0
    ) -> NDArray[np.int8]:
        """(draws, sites, 2) zeros and ones: independent draws of (y_j, y_k) from `predict_pair`."""
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        return draw_patterns(self.predict_pair(X, j, k), draws, rng)

    def factors(self, rank: int | None = None) -> Factors:
        """A valid correlation matrix, as `loadings` plus a diagonal, fitted to the pairs.

        By default the rank follows from the factors that stand out from the noise.
        """
        return self._correlations.factors(rank)

    def simulate(self, X: Any = None, draws: int = 1, seed: Seed = 0) -> NDArray[np.int8]:
        """(draws, sites, q) zeros and ones: whole communities, under `factors()`."""
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        return draw_outcomes(
            self._state.margins, self.factors(), new_sites(self._state, X, draws), draws, rng
        )

    def richness(
        self, X: Any = None, level: float = 0.95, *, draws: int = 1000, seed: Seed = 0
    ) -> "pd.DataFrame":
        """One row per site, `mean, sd, lower, upper`: how many outcomes a survey would find."""
        level, draws = check_between("level", level, 0, 1), check_count("draws", draws, 2)
        factors, matrix = self.factors(), self._state.design.new_matrix(X)
        found = richness(self._state.margins, factors, matrix, level, draws, check_seed(seed))
        return richness_table(found, X)

    def ordination(self, rank: int | None = None) -> Ordination:
        """The fitted sites and the outcomes, on the axes of `factors(rank)`."""
        return ordinate(self._state, self.factors(rank), self._correlations.threads)

    def residuals(self, seed: Seed = 0) -> Floats:
        """(fitted sites, q) randomised quantile residuals, normal if the model is right."""
        return quantile_residuals(self._state.margins, check_seed(seed))

    def variance_partition(self, groups: Mapping[Label, Any] | None = None) -> "pd.DataFrame":
        """Each outcome's latent variance, in shares for each covariate and the `residual`.

        `groups` gathers covariates or terms, as in `{"climate": ["rain", "heat"]}`.
        """
        return variance_partition(self._state, groups)

    def shared_corr(self) -> Floats:
        """(q, q): the correlations of the linear predictors, over the fitted sites."""
        return shared_corr(self._state)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole fit to a folder, in the format of `store=`. `bigmvp.load` opens it.

        `overwrite` replaces a store that is there, and never anything else.
        """
        from .._store import save_fit

        save_fit(
            check_path("path", path),
            self._state,
            self._correlations.computed,
            check_flag("overwrite", overwrite),
        )

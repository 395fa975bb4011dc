"""What `bigmvp.fit` returns."""

import os
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._analysis import (
    Factors,
    Network,
    Ordination,
    PairTables,
    check_given,
    coef_table,
    conditional_chances,
    draw_outcomes,
    draw_patterns,
    fit_factors,
    network_of,
    ordinate,
    outcome_table,
    pair_chances,
    presence_chances,
    presence_interval,
    quantile_residuals,
    richness,
    shared_corr,
    summarise,
    variance_partition,
)
from .._base import (
    Floats,
    InputError,
    Label,
    OutcomeIndex,
    Seed,
    check_between,
    check_count,
    check_flag,
    check_memory,
    check_path,
    check_seed,
    check_target,
    one_pair,
    replacing,
)
from .._stage2 import Density, PairModel, counts_by_name, counts_of
from .._state import Groundwork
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
        work: Groundwork,
        estimates: Estimates | None,
        threads: int | None,
        progress: bool | None,
    ) -> None:
        design, margins = work.design, work.margins
        self.outcomes = work.labels
        self.sites = work.sites or [*range(margins.limit.shape[1])]
        self.terms, self.formula, self.cautions = design.terms, design.formula, work.cautions
        self.coef, self.coef_cov, self.coef_sd = work.coefficients
        self.hyper = work.hyper
        self.threshold = work.request.threshold
        self.marginals = work.request.marginals
        self._factors: dict[int | None, Factors] = {}
        self._work, self._design, self._margins = work, design, margins
        self._estimates, self._threads, self._progress = estimates, threads, progress

    def __repr__(self) -> str:
        return summarise(self._work, self._estimates).text()

    def _repr_html_(self) -> str:
        return summarise(self._work, self._estimates).html()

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
        estimates = self._estimates
        return counts_by_name(counts_of({}) if estimates is None else estimates.path_counts)

    def coef_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per outcome and term: `outcome, term, mean, sd, lower, upper, note`."""
        level = check_between("level", level, 0, 1)
        return coef_table(
            self.outcomes, self.terms, self._margins.notes, self.coef, self.coef_sd, level
        )

    def trait_table(self, level: float = 0.95) -> "pd.DataFrame":
        """One row per trait and term: `trait, term, mean, sd, lower, upper, ess, rhat`.

        `mean` is how much the term's coefficient rises with one unit of the trait.
        """
        if not self.hyper.traits:
            raise InputError("This fit has no traits. Give traits= to bigmvp.fit.")
        table = self.hyper.table(level).rename(columns={"a": "trait", "b": "term"})
        return table[table.pop("name") == "trait_effects"].reset_index(drop=True)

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
        return self._pair_tables.table(level, fdr, threshold, top, shared)

    def network(self, fdr: float = 0.05, *, level: float = 0.95, top: int | None = None) -> Network:
        """The outcomes, joined by the pairs of `corr_table(level, fdr, top=top)`."""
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
        from .._report import report_page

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

    def predict(self, X: Any = None, given: Any = None) -> Floats:
        """(sites, q) probabilities of presence, averaged over the coefficients' posterior.

        Args:
            X: the covariates as `fit` took them. A fit without any gives one row.
            given: sites × outcomes, with 0 or 1 where an outcome is known and NaN elsewhere. A
                DataFrame may leave outcomes out. The others are then predicted given those, under
                `factors()`, and a known cell is returned as it is.
        """
        matrix = self._new_sites(X)
        if given is None:
            return presence_chances(self._margins, matrix)
        matrix, sign = check_given(given, self.outcomes, X, matrix)
        chances = conditional_chances(self._margins, self.factors(), matrix, sign, self._threads)
        np.copyto(chances, sign > 0, where=sign != 0)
        return chances

    def predict_interval(self, X: Any = None, level: float = 0.95) -> tuple[Floats, Floats]:
        """`(lower, upper)`, each (sites, q): the posterior interval of each probability."""
        level = check_between("level", level, 0, 1)
        lower, upper = presence_interval(self._margins, self._new_sites(X, 16), level)
        return lower, upper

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

    def factors(self, rank: int | None = None) -> Factors:
        """A valid correlation matrix, as `loadings` plus a diagonal, fitted to the pairs.

        By default the rank follows from the factors that stand out from the noise.
        """
        if rank is not None and (rank := check_count("rank", rank, 0)) > len(self.outcomes):
            raise InputError(f"rank is {rank}; give at most {len(self.outcomes)}, the outcomes.")
        if rank not in self._factors:
            self._factors[rank] = fit_factors(self._model, self._estimates, rank)
        return self._factors[rank]

    def simulate(self, X: Any = None, draws: int = 1, seed: Seed = 0) -> NDArray[np.int8]:
        """(draws, sites, q) zeros and ones: whole communities, under `factors()`."""
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        return draw_outcomes(self._margins, self.factors(), self._new_sites(X, draws), draws, rng)

    def richness(
        self, X: Any = None, level: float = 0.95, *, draws: int = 1000, seed: Seed = 0
    ) -> "pd.DataFrame":
        """One row per site, `mean, sd, lower, upper`: how many outcomes a survey would find."""
        import pandas as pd

        level, draws = check_between("level", level, 0, 1), check_count("draws", draws, 2)
        found = richness(
            self._margins,
            self.factors(),
            self._design.new_matrix(X),
            level,
            draws,
            check_seed(seed),
        )
        return pd.DataFrame(
            found.T,
            X.index if isinstance(X, pd.DataFrame) else None,
            ["mean", "sd", "lower", "upper"],
        )

    def ordination(self, rank: int | None = None) -> Ordination:
        """The fitted sites and the outcomes, on the axes of `factors(rank)`."""
        return ordinate(self._work, self.factors(rank), self._threads)

    def residuals(self, seed: Seed = 0) -> Floats:
        """(fitted sites, q) randomised quantile residuals, normal if the model is right."""
        return quantile_residuals(self._margins, check_seed(seed))

    def variance_partition(self, groups: Mapping[Label, Any] | None = None) -> "pd.DataFrame":
        """Each outcome's latent variance, in shares for each covariate and the `residual`.

        `groups` gathers covariates or terms, as in `{"climate": ["rain", "heat"]}`.
        """
        return variance_partition(self._work, groups)

    def shared_corr(self) -> Floats:
        """(q, q): the correlations of the linear predictors, over the fitted sites."""
        return shared_corr(self._work)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole fit to a folder, in the format of `store=`. `bigmvp.load` opens it.

        `overwrite` replaces a store that is there, and never anything else.
        """
        from .._store import save_fit

        save_fit(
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

    def _new_sites(self, X: Any, bytes_per_cell: int = 8) -> Floats:
        matrix = self._design.new_matrix(X)
        check_memory(
            bytes_per_cell * len(matrix) * len(self.outcomes),
            f"The results for {len(matrix):,} sites × {len(self.outcomes):,} outcomes",
            "Ask for fewer at a time.",
        )
        return matrix

    def _stage_two(self) -> Estimates:
        if self._estimates is None:
            raise InputError(
                "This fit has no correlations, as it had pairs=None. Fit with pairs='all'."
            )
        return self._estimates

"""What `bigmvp.fit` returns."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._analysis import (
    CorrBy,
    Factors,
    Network,
    Ordination,
    Results,
    TermTest,
    chance_draws,
    chances_given,
    chances_of_classes,
    class_table,
    classes_given,
    coef_table,
    contrast_table,
    cutpoints_of,
    draw_outcomes,
    draw_patterns,
    find_term,
    levels_of,
    network_of,
    new_sites,
    ordinate,
    pair_chances,
    passing_cells,
    presence_chances,
    presence_interval,
    quantile_residuals,
    random_effects,
    random_table,
    richness,
    richness_table,
    shared_corr,
    summarise,
    trait_table,
    variance_partition,
)
from .._base import (
    Floats,
    InputError,
    Label,
    Seed,
    check_between,
    check_count,
    check_flag,
    check_memory,
    check_path,
    check_seed,
    new_file,
    pd,
)
from .._data import check_given, labelled
from .._stage2 import Density
from .._state import Stage1State
from .._tiles import Estimates, LazyMatrix


class Fit:
    """A fitted multivariate probit model with q outcomes and p terms. `bigmvp.fit` makes one.

    Its arrays are in the order of `outcomes`. They are the fit's own, so copy one before you change
    it. A method that asks for an outcome takes its position or its label.

    Attributes:
        outcomes: The outcomes' labels. Those of an array are `y0, y1, …`.
        sites: The labels of the sites that were fitted, or their row numbers.
        terms: "Intercept", then the covariates' labels, or the formula's fixed columns.
        random_terms: The names of the formula's groupings, fields and smooths.
        formula: As given to `fit`.
        cautions: The warnings that the fit gave of its data and its chains.
        coef: (q, p) posterior means, on the scale of the covariates as given.
        coef_sd: (q, p) posterior standard deviations.
        coef_cov: (q, p, p) posterior covariances.
        family: "binary" or "ordinal".
        classes: The most classes that an outcome has; 2 in a binary fit.
        cutpoints: (q, classes − 1) on the latent scale. The first is 0, and those past an outcome's
            last class are NaN.
        hyper: The priors' parameters, and the draws of those that were learned.
        marginals: "laplace" or "ep".
        threshold: The least |mean| of the pairs that were kept, or None if all were.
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
        self.family = "ordinal" if state.classes else "binary"
        self.classes, self.cutpoints = state.class_count, cutpoints_of(state)[0]
        self.hyper, self.random_terms = state.hyper, state.random_terms
        self.threshold = state.settings.threshold
        self.marginals = state.settings.marginals
        self._state, self._results = state, Results(state, estimates, threads, progress)

    def __repr__(self) -> str:
        return summarise(self._state, self._results.correlations.computed).text()

    def _repr_html_(self) -> str:
        return summarise(self._state, self._results.correlations.computed).html()

    @property
    def corr(self) -> Floats | LazyMatrix:
        """(q, q) posterior means of the residual correlations; NaN at pairs that were not listed.

        Each pair is estimated on its own, so the matrix need not be positive definite. With all the
        pairs in a store or under a threshold, it is a `LazyMatrix`.

        Raises:
            InputError: If the fit had `pairs=None`, or a matrix of listed pairs is too large for
                memory.
        """
        return self._results.correlations.estimates.matrices[0]

    @property
    def corr_sd(self) -> Floats | LazyMatrix:
        """(q, q) posterior standard deviations of the residual correlations, held as `corr` is.

        Raises:
            InputError: As for `corr`.
        """
        return self._results.correlations.estimates.matrices[1]

    @property
    def paths(self) -> dict[str, int]:
        """How many pairs took each path through the kernels. It explains a fit's speed.

        The keys are "grid", "series", "mixed" and "genz", from the fastest to the slowest, and
        "unresolved". On the first, pairs come from matrix products.
        """
        return self._results.correlations.paths

    def coef_table(self, level: float = 0.95) -> "pd.DataFrame":
        """Each outcome's coefficients, with intervals.

        Args:
            level: The intervals' probability, between 0 and 1.

        Returns:
            A row per outcome and term, with `outcome, term, mean, sd, lower, upper, note`. The note
            is empty, or says why the row needs care.

        Raises:
            InputError: If `level` is out of range.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> table = bigmvp.fit(data.Y, data.X).coef_table(level=0.9)
            >>> table.loc[table["outcome"] == "y0", "term"].tolist()
            ['Intercept', 'x0', 'x1']
        """
        return coef_table(self._state, check_between("level", level, 0, 1))

    def test_term(
        self, term: Label, relative: bool = False, units: Any = None, seed: Seed = 0
    ) -> TermTest:
        """Test whether the community responds to one term, and which outcomes do.

        The test holds where outcomes are correlated, and where the sites of one unit are more alike
        than the model says. It does not use the priors' shrinkage, so it can call an outcome whose
        interval holds 0, or the reverse.

        Args:
            term: As in the formula, such as "diagnosis", "arm:post" or "s(temp)". A main effect is
                tested without its interactions.
            relative: For read counts in a fit with `adjust_depth`, test against the commonest
                change among the outcomes, and not against no change in their share of the reads.
            units: The independent units, as the name of a column in the fit or a label for each
                site. The default is the formula's top groups, blocks of its map, or the sites.
            seed: For the community's test; anything that `numpy.random.default_rng` takes.

        Returns:
            The community's `p_value`, and a `table` with each outcome's.

        Raises:
            InputError: If the fit has no such term, `relative` lacks the depth, or no valid test
                exists, as with too few units. The message says why.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> test = bigmvp.fit(data.Y, data.X).test_term("x0")
            >>> test.p_value, len(test.table)
            (0.001, 8)
        """
        return self._results.tests.of(term, check_flag("relative", relative), units, seed)

    def anova(
        self, fdr: float = 0.05, *, relative: bool = False, units: Any = None, seed: Seed = 0
    ) -> "pd.DataFrame":
        """`test_term` for each of the formula's fixed terms and smooths.

        Args:
            fdr: The false discovery rate at which the outcomes that respond are counted.
            relative: As in `test_term`, for every term but the depth.
            units: As in `test_term`.
            seed: As in `test_term`.

        Returns:
            A row per term, with `term, df, p_value, outcomes, units, note`. Where no valid test
            exists the numbers are missing, and the note says why.

        Raises:
            InputError: If an argument is out of range, or `relative` lacks the depth.

        Warns:
            FitWarning: Of the terms that could not be tested.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> bigmvp.fit(data.Y, data.X).anova()["term"].tolist()
            ['x0', 'x1']
        """
        fdr, relative = check_between("fdr", fdr, 0, 1), check_flag("relative", relative)
        return self._results.tests.table(fdr, relative, units, seed)

    def contrast(self, combination: str, level: float = 0.95) -> "pd.DataFrame":
        """A linear combination of each outcome's coefficients, with intervals.

        Args:
            combination: Of `terms`, such as "a - b" or "(a + b) / 2", with commas between several.
                A factor's name gives the difference of each pair of its levels, averaged over the
                fitted sites if the factor is in an interaction.
            level: The intervals' probability, between 0 and 1.

        Returns:
            The columns of `coef_table`, with the combination as the `term`.

        Raises:
            InputError: If the combination is not linear, names something unknown, or cannot be
                estimated from these sites; or if `level` is out of range.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> bigmvp.fit(data.Y, data.X).contrast("x0 - x1")["term"].unique().tolist()
            ['x0 - x1']
        """
        return contrast_table(self._state, combination, check_between("level", level, 0, 1))

    def class_table(self) -> "pd.DataFrame":
        """What each outcome's classes hold, and the cutpoints between them.

        Returns:
            A row per outcome and class, with `outcome, class, holds, sites, cutpoint, cutpoint_sd`.
            `holds` is the range of the values, as text, and `cutpoint` the one below the class.

        Examples:
            >>> import bigmvp
            >>> counts = [0, 0, 0, 1, 1, 2, 3, 5, 40] * 10
            >>> fixed = {"coef_prior": "normal", "corr_prior": "uniform"}
            >>> fit = bigmvp.fit(counts, family="ordinal", **fixed)
            >>> fit.class_table()["holds"].tolist()
            ['0', '1', '2 to 3', '5 to 40']
        """
        return class_table(self._state)

    def trait_table(self, level: float = 0.95) -> "pd.DataFrame":
        """How the coefficients depend on the outcomes' traits.

        Args:
            level: The intervals' probability, between 0 and 1.

        Returns:
            A row per trait and term, with `trait, term, mean, sd, lower, upper, ess, rhat`. `mean`
            is how much the term's coefficient rises with one unit of the trait.

        Raises:
            InputError: If the fit has no traits, or `level` is out of range.
        """
        return trait_table(self.hyper, level)

    def random_table(self, level: float = 0.95) -> "pd.DataFrame":
        """How much each outcome varies with each random term.

        Args:
            level: The intervals' probability, between 0 and 1.

        Returns:
            A row per outcome and term, with `outcome, term, sd, lower, upper`. The sd is on the
            probit scale, where the residual's is 1; a slope's is per unit of its covariate. It
            takes in the effects that all the outcomes share.

        Raises:
            InputError: If the fit has no random terms, or `level` is out of range.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=1, groups=30)
            >>> X = {"depth": data.X[:, 0], "plot": data.site_groups}
            >>> fit = bigmvp.fit(data.Y, X, formula="~ depth + (1|plot)")
            >>> fit.random_table()["term"].unique().tolist()
            ['(1|plot)']
            >>> fit.random_effects("(1|plot)").shape
            (30, 8)
        """
        return random_table(self._state, check_between("level", level, 0, 1))

    def random_effects(self, term: str | None = None, *, sd: bool = False) -> "pd.DataFrame":
        """The posterior means of one random term's effects, on the probit scale.

        Args:
            term: One of `random_terms`, or a grouping's factor. A fit with only one needs none.
            sd: Give their posterior standard deviations instead.

        Returns:
            A column per outcome, and a row per level. For a field or a smooth the rows are the
            fitted sites. A smooth's straight part is not in it, but among the fixed terms.

        Raises:
            InputError: If the fit has no such term, or the result is too large for memory.
        """
        at, threads = find_term(self._state, term), self._results.threads
        return random_effects(self._state, at, check_flag("sd", sd), threads)

    def random_corr(self, term: str | None = None, rank: int | None = None) -> Factors:
        """How the outcomes vary together between the levels, or the places, of one random term.

        It rests on as many observations as the term has levels, and is shrunk accordingly.

        Args:
            term: As in `random_effects`.
            rank: How many factors, as in `factors`.

        Returns:
            The correlations of the outcomes' effects, as a factor model.

        Raises:
            InputError: If the fit has no such term, or `rank` is out of range.
        """
        return self._results.factors.of(find_term(self._state, term), rank)

    def corr_table(
        self,
        level: float = 0.95,
        fdr: float | None = None,
        *,
        threshold: float | None = None,
        top: int | None = None,
        shared: bool = False,
    ) -> "pd.DataFrame":
        """The residual correlations with intervals: of the pairs that were kept, or a selection.

        Args:
            level: The intervals' probability. They run between the posterior's quantiles, strictly
                inside (−1, 1), and are computed on each call, at more cost per pair than the fit.
            fdr: Only the pairs that are associated, at this false discovery rate. It also finds
                pairs that the fit's threshold dropped, and adds `p_value` and `q_value`.
            threshold: Only the pairs whose mean is at least this far from 0.
            top: At most so many pairs: the most significant with `fdr`, and else the strongest.
            shared: Add the column `shared`, the pair's entry of `shared_corr`.

        Returns:
            A row per pair, in `np.triu_indices` order, with `a, b, mean, sd, lower, upper, note`.

        Raises:
            InputError: If the fit had `pairs=None`, an argument is out of range, the table is too
                large for memory, or without `fdr` the `threshold` is below the fit's.

        Warns:
            FitWarning: Of pairs whose posterior did not converge.

        Examples:
            Here two blocks of two outcomes are correlated within, and not between.

            >>> import bigmvp
            >>> data = bigmvp.simulate(600, 4, 1, corr="block", block_size=2, seed=1)
            >>> fit = bigmvp.fit(data.Y, data.X, coef_prior="normal")
            >>> len(fit.corr_table())
            6
            >>> fit.corr_table(fdr=0.01)[["a", "b"]].to_numpy().tolist()
            [['y0', 'y1'], ['y2', 'y3']]
        """
        return self._results.correlations.table(
            level, fdr, threshold, top, check_flag("shared", shared)
        )

    def network(self, fdr: float = 0.05, *, level: float = 0.95, top: int | None = None) -> Network:
        """The outcomes, joined by the pairs of `corr_table(level, fdr, top=top)`.

        Args:
            fdr: The false discovery rate at which the pairs are selected.
            level: The probability of the edges' intervals.
            top: At most so many edges, the most significant.

        Returns:
            The graph, with a node for every outcome.

        Raises:
            InputError: As `corr_table` does.

        Warns:
            FitWarning: As `corr_table` does.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(600, 4, 1, corr="block", block_size=2, seed=1)
            >>> bigmvp.fit(data.Y, data.X, coef_prior="normal").network(fdr=0.01)
            <bigmvp.Network: 4 outcomes, 2 associations>
        """
        table = self.corr_table(level, check_between("fdr", fdr, 0, 1), top=top)
        return network_of(self._state, table)

    def corr_by(self, factor: Any, *, corr_prior: Any = None, seed: Seed = 0) -> CorrBy:
        """The residual correlations at each level of a factor, and where they differ.

        The responses stay those of this fit, which should have the factor among its terms. Each
        level's correlations have a prior that is learned from its own pairs.

        Args:
            factor: The name of a covariate or a grouping in the fit, or one label for each site. A
                Series is matched by its index.
            corr_prior: Another prior, as in `bigmvp.fit`. The default is the adaptive one, or the
                hierarchical one if this fit's prior is normal.
            seed: For the sample of pairs that a prior is learned from, if there are very many.

        Returns:
            The correlations by level, with a table and a test of their differences.

        Raises:
            InputError: If the factor is unknown, is missing at a site, or has not 2 to 30 levels.

        Warns:
            FitWarning: If the factor is not in the model, of levels too small to say anything or
                with too few groups to test, and of random effects that could pass for differences.

        Examples:
            Here the outcomes go together in the first half of the sites only.

            >>> import numpy as np
            >>> import bigmvp
            >>> halves = [bigmvp.simulate(500, 3, 0, corr="equal", rho=x).Y for x in (0.7, 0)]
            >>> fit = bigmvp.fit(np.vstack(halves), {"habitat": np.repeat(["wood", "bog"], 500)})
            >>> by = fit.corr_by("habitat")
            >>> by.corr["wood"].shape, len(by.differences())
            ((3, 3), 3)
        """
        levels = levels_of(self._state, factor)
        return CorrBy(self._results.correlations, levels, corr_prior, check_seed(seed))

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        level: float = 0.95,
        fdr: float = 0.05,
        corr_by: Any = None,
        relative: bool = False,
        units: Any = None,
        overwrite: bool = False,
    ) -> None:
        """Write one self-contained HTML page: cautions, plots and the main findings in words.

        Without matplotlib the page has no plots, and says how to get them.

        Args:
            path: The file, in a folder that exists.
            level: The intervals' probability.
            fdr: The false discovery rate at which responses and associations are selected.
            corr_by: A factor as in `corr_by`, for a section on the pairs that differ by its levels.
            relative: For the tests of the terms, as in `test_term`.
            units: Likewise.
            overwrite: Replace a file that is there.

        Raises:
            InputError: If the file exists without `overwrite`, its folder does not, `level` or
                `fdr` is out of range, or `anova` refuses.
        """
        from .._report import Tested, report_page

        with new_file(path, overwrite) as draft:
            by = None if corr_by is None else self.corr_by(corr_by)
            tested = Tested.of(self, fdr, relative, units)
            draft.write_text(report_page(self, level, tested, by=by), "utf-8")

    def corr_density(self, j: Label, k: Label, points: int = 401) -> Density:
        """The posterior of one correlation, whether the pair was fitted or not.

        `variance="two-stage"` does not widen it.

        Args:
            j: One outcome, by position or label.
            k: Another.
            points: The size of the grid, which follows the posterior.

        Returns:
            A named tuple `(corr, density)`, with the grid's ascending values and the density there.

        Raises:
            InputError: For an unknown or repeated outcome, for under 2 points, or if `pairs=None`
                left the correlations' prior unlearned.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> corr, density = bigmvp.fit(data.Y, data.X).corr_density("y0", "y1")
            >>> round(float((corr[1:] - corr[:-1]) @ density[1:]), 1)  # its area
            1.0
        """
        pair = self._state.index.pair(j, k)
        points = check_count("points", points, 2)
        check_memory(64 * points, f"A grid of {points:,} points", "Ask for fewer.")
        return self._results.correlations.model.density(*pair, points)

    def predict(self, X: Any = None, given: Any = None, random: bool = True) -> Floats:
        """Each outcome's probability of presence, averaged over the coefficients' posterior.

        For an ordinal outcome, that is the probability of being above its lowest class.

        Args:
            X: Sites × covariates as `fit` took them, or a dict of columns, or one site. Columns are
                matched by label if both tables have labels. A fit without covariates needs none,
                and then gives one row.
            given: Sites × outcomes, with 0 or 1 where an outcome is known and NaN elsewhere. A
                DataFrame is matched by label, and may leave outcomes out. The unknown cells are
                predicted given the site's known ones, under `factors()`. An ordinal fit takes
                values as its `Y` had them, such as counts.
            random: Whether a level or a place that the fit knows uses its effect. A new or missing
                one is averaged over, and with False every one is. Smooths always apply.

        Returns:
            An array of (sites, q). A cell that was `given` is returned as it is.

        Raises:
            InputError: If `X` lacks a covariate or a value, or has a level of a fixed factor that
                the fit did not see; if `given` does not match, or `factors()` refuses; or if the
                result is too large for memory.

        Warns:
            FitWarning: If a covariate is far outside its fitted values, if `X` lacks the column of
                a grouping or a field, or if conditioning on `given` did not converge at some sites.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> fit = bigmvp.fit(data.Y, data.X)
            >>> fit.predict({"x0": [-1, 0, 1], "x1": 0}).shape
            (3, 8)
            >>> known = [[1, 0] + 6 * [float("nan")]]
            >>> fit.predict(data.X[:1], given=known)[0, :2].tolist()
            [1.0, 0.0]
        """
        model, rows = self._results.joint, new_sites(self._state, X, random)
        if given is None:
            return presence_chances(model.margins, rows, threads=model.threads)
        rows, known = check_given(given, self.outcomes, self._state.classes, X, rows)
        return chances_given(model, rows, known)

    def predict_table(
        self, X: Any = None, given: Any = None, random: bool = True
    ) -> "pd.DataFrame":
        """What `predict` gives, with the labels of the sites and the outcomes.

        Args:
            X: The sites, as in `predict`.
            given: The cells that are known, as in `predict`.
            random: As in `predict`.

        Returns:
            A DataFrame of sites × outcomes, with the index of `X` if that has one.

        Raises:
            InputError: As `predict` does.

        Warns:
            FitWarning: As `predict` does.

        Examples:
            >>> import bigmvp, pandas as pd
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> new = pd.DataFrame({"x0": [-1, 1], "x1": 0}, index=["bog", "ridge"])
            >>> bigmvp.fit(data.Y, data.X).predict_table(new)["y3"].index.tolist()
            ['bog', 'ridge']
        """
        return labelled(self.predict(X, given, random), given if X is None else X, self.outcomes)

    def predict_classes(self, X: Any = None, given: Any = None, random: bool = True) -> Floats:
        """The probability of each of an outcome's classes, which `class_table` lists.

        Args:
            X: The sites, as in `predict`.
            given: The cells that are known, as in `predict`.
            random: As in `predict`.

        Returns:
            An array of (sites, q, classes) that sums to 1 along its last axis, with 0 past an
            outcome's last class. All but the lowest class add up to `predict`.

        Raises:
            InputError: As `predict` does.

        Warns:
            FitWarning: As `predict` does.

        Examples:
            >>> import numpy as np
            >>> import bigmvp
            >>> counts = np.random.default_rng(0).poisson(2, (300, 5))
            >>> fit = bigmvp.fit(counts, family="ordinal", coef_prior="normal")
            >>> fit.predict_classes().shape
            (1, 5, 4)
        """
        model, rows = self._results.joint, new_sites(self._state, X, random, 8 * self.classes)
        if given is None:
            cells = passing_cells(model.margins, rows, model.threads)
            return chances_of_classes(cells, (len(rows), len(self.outcomes), self.classes))
        rows, known = check_given(given, self.outcomes, self._state.classes, X, rows)
        return classes_given(model, rows, known, self.classes)

    def predict_interval(
        self, X: Any = None, level: float = 0.95, *, random: bool = True
    ) -> tuple[Floats, Floats]:
        """Posterior quantiles of each probability of presence, Φ(x'β).

        `predict` is its mean, which for a very small probability can lie above the interval. Where
        an effect is averaged over, the interval takes in how groups or places differ.

        Args:
            X: The sites, as in `predict`.
            level: The intervals' probability, between 0 and 1.
            random: As in `predict`.

        Returns:
            The arrays `(lower, upper)`, each of (sites, q).

        Raises:
            InputError: As `predict` does for `X`, or if `level` is out of range.
        """
        level = check_between("level", level, 0, 1)
        model, rows = self._results.joint, new_sites(self._state, X, random, 16)
        lower, upper = presence_interval(model.margins, rows, level, model.threads)
        return lower, upper

    def predict_draws(
        self, X: Any = None, draws: int = 200, seed: Seed = 0, *, random: bool = True
    ) -> Floats:
        """Posterior draws of the probabilities of presence, for intervals on what is made of them.

        The outcomes' errors go together as their residuals do, so a sum over outcomes has an honest
        spread. `predict` is the draws' mean, and `predict_interval` gives their quantiles.

        Args:
            X: The sites, as in `predict`.
            draws: How many. Within one, the sites share the coefficients and the effects, and a new
                level gets one effect for all its sites.
            seed: Anything that `numpy.random.default_rng` takes.
            random: As in `predict`.

        Returns:
            An array of (draws, sites, q).

        Raises:
            InputError: As `predict` does for `X`, or if `draws` is under 1 or too many for memory.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> drawn = bigmvp.fit(data.Y, data.X).predict_draws({"x0": [-1, 1], "x1": 0})
            >>> gain = (drawn[:, 1] - drawn[:, 0]).sum(axis=1)  # in expected richness
            >>> drawn.shape, gain.shape
            ((200, 2, 8), (200,))
        """
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        rows = new_sites(self._state, X, random, 8 * draws)
        drawn = np.empty((draws, len(rows), len(self.outcomes)))
        for at, chances in enumerate(
            chance_draws(self._state, self._results.joint, rows, draws, rng)
        ):
            drawn[at] = chances
        return drawn

    def predict_pair(self, X: Any, j: Label, k: Label, *, random: bool = True) -> Floats:
        """The joint probabilities of two outcomes, whether the pair was fitted or not.

        They average over the coefficients' posterior, at the correlation's posterior mean. Summed
        over one outcome they give `predict` for the other.

        Args:
            X: The sites, as in `predict`.
            j: One outcome, by position or label.
            k: Another.
            random: As in `predict`.

        Returns:
            An array of (sites, 2, 2), whose entry `[i, a, b]` is P(y_j = a, y_k = b) at site i.
            For an ordinal outcome, 1 stands for every class above the lowest.

        Raises:
            InputError: As `predict` does for `X`, for an unknown or repeated outcome, or if
                `pairs=None` left the correlations' prior unlearned.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> chances = bigmvp.fit(data.Y, data.X).predict_pair(data.X[:3], "y0", "y1")
            >>> chances.sum(axis=(1, 2)).round(6).tolist()
            [1.0, 1.0, 1.0]
        """
        state, results = self._state, self._results
        pair, rows = state.index.pair(j, k), new_sites(state, X, random, 0)
        in_order = [*map(state.index.position, (j, k))]
        cov = results.joint.pair_cov(rows, in_order, results.correlations.mean_of(*pair))
        return pair_chances(state.margins, rows, in_order, cov)

    def sample_pair(
        self, X: Any, j: Label, k: Label, draws: int = 100, seed: Seed = 0, *, random: bool = True
    ) -> NDArray[np.int8]:
        """Independent draws of two outcomes from `predict_pair`.

        Args:
            X: The sites, as in `predict`.
            j: One outcome, by position or label.
            k: Another.
            draws: How many at each site.
            seed: Anything that `numpy.random.default_rng` takes.
            random: As in `predict`.

        Returns:
            An array of (draws, sites, 2) zeros and ones, with y_j before y_k.

        Raises:
            InputError: As `predict_pair` does, or if `draws` is under 1 or too many for memory.
        """
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        return draw_patterns(self.predict_pair(X, j, k, random=random), draws, rng)

    def factors(self, rank: int | None = None) -> Factors:
        """A valid correlation matrix, as a few factors fitted to the pairs.

        `predict`, `simulate` and `richness` use the default rank, whichever is asked for here.

        Args:
            rank: How many factors, from 0 to q. By default it follows from those that stand out
                from the noise.

        Returns:
            The factor model. It is computed once for each rank, and then kept. A store keeps that
            of the default rank too.

        Raises:
            InputError: If `rank` is out of range, or `pairs=None` left the correlations' prior
                unlearned.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> factors = bigmvp.fit(data.Y, data.X).factors(rank=2)
            >>> factors.loadings.shape, factors.matrix().shape
            ((8, 2), (8, 8))
        """
        return self._results.factors.of(rank=rank)

    def simulate(
        self, X: Any = None, draws: int = 1, seed: Seed = 0, *, random: bool = True
    ) -> NDArray[np.int8]:
        """Draw whole communities, under `factors()`.

        Args:
            X: The sites, as in `predict`.
            draws: How many communities. Within one, the sites share a draw of the coefficients and
                the effects. A new level gets one effect for all its sites, under `random_corr`.
            seed: Anything that `numpy.random.default_rng` takes.
            random: As in `predict`.

        Returns:
            An array of (draws, sites, q) zeros and ones, or for an ordinal fit class numbers.

        Raises:
            InputError: As `factors` does and `predict` does for `X`, or if `draws` is under 1 or
                too many for memory.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> bigmvp.fit(data.Y, data.X).simulate(data.X[:5], draws=20).shape
            (20, 5, 8)
        """
        draws, rng = check_count("draws", draws, 1), check_seed(seed)
        rows = new_sites(self._state, X, random, draws)
        return draw_outcomes(self._results.joint, rows, draws, rng)

    def richness(
        self,
        X: Any = None,
        level: float = 0.95,
        *,
        draws: int = 1000,
        seed: Seed = 0,
        random: bool = True,
    ) -> "pd.DataFrame":
        """How many outcomes a survey would find at each site, under `factors()`.

        Args:
            X: The sites, as in `predict`.
            level: The intervals' probability, between 0 and 1.
            draws: How many surveys to simulate, at least 2.
            seed: Anything that `numpy.random.default_rng` takes.
            random: As in `predict`.

        Returns:
            A row per site, with `mean, sd, lower, upper`. The mean is exact, and the rest is
            simulated.

        Raises:
            InputError: As `factors` does and `predict` does for `X`, if `level` or `draws` is out
                of range, or if the draws are too many for memory.
        """
        level, draws = check_between("level", level, 0, 1), check_count("draws", draws, 2)
        rows = new_sites(self._state, X, random, 0)
        found = richness(self._results.joint, rows, level, draws, check_seed(seed))
        return richness_table(found, X)

    def ordination(self, rank: int | None = None) -> Ordination:
        """The fitted sites and the outcomes, on the axes of `factors(rank)`.

        Args:
            rank: How many axes, as in `factors`.

        Returns:
            Their places on the axes. `bigmvp.plot.ordination` draws them.

        Raises:
            InputError: As `factors` does.

        Warns:
            FitWarning: If the factors of some sites did not converge.
        """
        return ordinate(self._state, self.factors(rank), self._results.threads)

    def residuals(self, seed: Seed = 0) -> Floats:
        """Randomised quantile residuals, which are standard normal if the model is right.

        Under `marginals="ep"` each cell is left out of its own prediction.

        Args:
            seed: Anything that `numpy.random.default_rng` takes.

        Returns:
            An array of (fitted sites, q), with NaN where a cell is missing.

        Raises:
            InputError: If `seed` is not one.
        """
        return quantile_residuals(self._state.margins, check_seed(seed))

    def variance_partition(self, groups: Mapping[Label, Any] | None = None) -> "pd.DataFrame":
        """Each outcome's latent variance, in shares for the terms and the residual.

        Args:
            groups: Covariates or terms to take together, as in `{"climate": ["rain", "heat"]}`.

        Returns:
            A row per outcome, which sums to 1. It has a column for each group and each other
            covariate, for each random term, for any `offset`, and then `residual`.

        Raises:
            InputError: If `groups` lists something unknown or twice, or a group's name is taken.

        Warns:
            FitWarning: Of outcomes that were never or always seen. Their shares are NaN.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> shares = bigmvp.fit(data.Y, data.X).variance_partition({"climate": ["x0", "x1"]})
            >>> shares.columns.tolist()
            ['climate', 'residual']
        """
        return variance_partition(self._state, groups, self._results.threads)

    def shared_corr(self) -> Floats:
        """How alike the outcomes respond to the covariates.

        Returns:
            The (q, q) correlations of their linear predictors over the fitted sites, at the
            coefficients' posterior means.

        Raises:
            InputError: If the matrix is too large for memory. `corr_table(shared=True)` gives some
                of its entries.
        """
        return shared_corr(self._state, self._results.threads)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the whole fit to a folder, in the format of `store=`. `bigmvp.load` opens it.

        Args:
            path: A folder that is new or empty.
            overwrite: Replace a store that is there, once the new one is whole. Nothing else is
                ever replaced.

        Raises:
            InputError: If the folder holds anything else, another fit is writing to it, or the disk
                has too little room.

        Examples:
            >>> import bigmvp
            >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
            >>> bigmvp.fit(data.Y, data.X).save("survey.zarr")
            >>> bigmvp.load("survey.zarr").coef.shape
            (8, 3)
        """
        from .._store import save_fit

        target, estimates = check_path("path", path), self._results.correlations.computed
        save_fit(target, self._state, estimates, check_flag("overwrite", overwrite))


def results_of(fit: object) -> Results:
    """Gives the rest of the package its only way into a `Fit`."""
    if not isinstance(fit, Fit):
        raise InputError(f"fit is a {type(fit).__name__}; give what bigmvp.fit returns.")
    return fit._results

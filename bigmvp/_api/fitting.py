"""`bigmvp.fit` checks the input, then runs the two stages. `bigmvp.load` opens a stored fit."""

import os
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, Literal

import numpy as np

from .._analysis import warn_of_common_shifts, warn_of_dependence, warn_of_leaks
from .._base import (
    Label,
    Seed,
    Wanted,
    cautions_so_far,
    check_flag,
    check_path,
    check_seed,
    recording_cautions,
)
from .._data import Data, Traits
from .._hierarchy import CoefPrior, Hyper, Task, check_coef_prior, fit_random_terms
from .._native import runtime
from .._stage1 import Margins, fit_margins, warn_of_outcomes
from .._state import ADAPTIVE, Options, Settings, Stage1State, as_the_store_began, fingerprint_of
from .._tiles import Runner, Tiling, check_client
from ..priors import CorrPrior, HierarchicalFisher, Normal, NormalInverseWishart
from .arguments import check_data, check_method, check_pairs, priors_and_method
from .result import Fit


@recording_cautions()
def fit(
    Y: Any,
    X: Any = None,
    *,
    formula: str | None = None,
    traits: Any = None,
    tree: str | os.PathLike[str] | None = None,
    family: Literal["binary", "ordinal"] = "binary",
    classes: int = 4,
    binarize: bool = False,
    min_presences: int = 0,
    drop_incomplete: bool = False,
    adjust_depth: bool = False,
    depth: Any = None,
    coef_prior: (
        Literal["adaptive", "hierarchical", "normal"] | NormalInverseWishart | Normal
    ) = ADAPTIVE,
    corr_prior: (
        Literal["adaptive", "hierarchical", "uniform"]
        | HierarchicalFisher
        | CorrPrior
        | Callable[[Any], Any]
    ) = ADAPTIVE,
    standardize: bool = True,
    marginals: Literal["laplace", "ep"] | None = None,
    variance: Literal["posterior", "two-stage"] = "posterior",
    pairs: Literal["all"] | Iterable[tuple[Label, Label]] | None = "all",
    threshold: float | None = None,
    engine: Literal["fast", "exact"] = "fast",
    store: str | os.PathLike[str] | None = None,
    client: Any = None,
    threads: int | None = None,
    seed: Seed = 0,
    progress: bool | None = None,
) -> Fit:
    """Fit a multivariate probit regression by the two-stage method of Chakraborty, Ou and Dunson.

    The paper's bigMVP is `coef_prior="normal", corr_prior="uniform", standardize=False`. Its
    bigMVPh has both priors "hierarchical", and `standardize=False, marginals="laplace"`.

    Args:
        Y: Sites × outcomes, of 0, 1 and NaN: an array, a DataFrame, a SciPy sparse matrix, or a
            table of polars, Arrow, xarray, AnnData or BIOM. A missing cell drops out of its
            outcome's fit and that outcome's pairs.
        X: Sites × covariates. A date is a number of days. Other text, and categories, are factors.
            An intercept is added. The rows of two DataFrames are matched by index.
        formula: Such as `"~ poly(depth, 2) + habitat"`. The default is every covariate. For
            sites that are not independent it takes `(1|g)`, `(1|a/b)`, `(x||g)` and
            `spatial(x, y)`; and also `s(x)` and `offset(x)`.
        traits: Outcomes × traits. The prior mean of an outcome's coefficients is linear in them,
            which needs a `coef_prior` that is learned. Outcomes with a gap get a mean of their own.
        tree: The outcomes' phylogeny in Newick's format, as a path or as text. Relatives then have
            similar coefficients, as far as the data bear out. It needs the adaptive `coef_prior`.
        family: "binary", or "ordinal" if `Y` holds counts, cover, ordered categoricals or
            Braun-Blanquet's codes. Some of its outcomes may still be binary.
        classes: The most that an ordinal outcome has, from 2 to 32. One with more distinct values
            is cut into zero and quantiles of the rest. `Fit.class_table` shows where.
        binarize: Take every value of `Y` above 0 as a presence.
        min_presences: Leave out the outcomes that are present at fewer sites. Positions then count
            those that remain.
        drop_incomplete: Leave out, and name, the sites that lack a covariate in use or are in only
            one table. Otherwise they are refused.
        adjust_depth: Add the covariate `log_depth`, the log of each site's total count before
            `binarize` and `min_presences`. Use it where sequencing depth or effort is uneven. For
            proportions and rarefied counts, the depth is estimated from the rare outcomes.
        depth: Those totals, if `Y` no longer holds the counts; such as `Tables.depth`.
        coef_prior: "adaptive" learns a normal prior that the outcomes share, and how often one
            departs from it, so a strong effect keeps its size. "hierarchical" learns the normal
            alone, as in the paper, and `priors.NormalInverseWishart` sets how. "normal" is
            N(0, 5²) on every term, and `priors.Normal` any other fixed prior.
        corr_prior: "adaptive" learns a mixture of normals on atanh σ, so a few strong pairs keep
            their size among many null ones. "hierarchical" learns one normal, as in the paper, and
            `priors.HierarchicalFisher` sets how. Or else "uniform", another object from
            `bigmvp.priors`, or a function that gives a log density up to a constant.
        standardize: Whether `coef_prior` applies to covariates scaled to mean 0 and sd 1 (divisor
            n), as the adaptive one always does. The results are on the scale of `X` either way.
        marginals: How each outcome's posterior is approximated: "laplace", as in the paper, or "ep"
            for expectation propagation. The default is "laplace" under a fixed `coef_prior`, or
            the hierarchical one with under 50 outcomes. Random terms and offsets need "ep".
        variance: "posterior", or "two-stage", which widens each correlation's sd and interval by
            the paper's τ, for the error that the coefficients pass on. Not with random terms.
        pairs: "all", a list of `(j, k)` by position or label, or None for coefficients only. A
            prior that is learned uses all the pairs, whichever are listed. `[]` learns it
            and computes pairs only on demand; None does not learn it.
        threshold: Keep only the pairs whose posterior mean is at least this far from 0. Any other
            pair is computed again when it is read. It needs `pairs="all"`.
        engine: "fast" is within 0.02 posterior sd of the mean and 2% of the sd that exact
            integration gives. "exact" is within 1e-4 sd and 0.01%, and a few hundred times slower.
        store: A folder that the results are written to as they come. After an interruption the same
            call resumes from it. `bigmvp.load` opens it.
        client: A `dask.distributed.Client`, on whose workers the pairs are computed.
        threads: The default is every core that the process may use, and 1 for each Dask task. The
            results do not depend on it.
        seed: For the priors that are learned; anything that `numpy.random.default_rng` takes.
        progress: Whether to show a progress bar. By default long work shows one on a terminal or in
            a notebook.

    Returns:
        The fit, which prints as a summary.

    Raises:
        InputError: For data or settings that cannot be used, a store of another call, or too little
            memory or disk. Nearly all are found before stage 1, but the room for the pairs that
            pass a `threshold` only after it.

    Warns:
        FitWarning: Of outcomes that the data do not pin down, of sites and covariates that were
            left out or are redundant, of too few outcomes to pool, of a hierarchical prior that the
            data contradict, and of what did not converge. Also if the residuals depend on a column
            of `X` that groups or places the sites, or on uneven depth; the warning spells the
            formula to use.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> fit = bigmvp.fit(data.Y, data.X)
        >>> fit.terms
        ['Intercept', 'x0', 'x1']
        >>> fit.coef.shape, fit.corr.shape
        ((8, 3), (8, 8))
    """
    check_method(engine, marginals, variance)
    check_client(client)
    runtime.thread_count(threads)
    runner = Runner(threads, None if progress is None else check_flag("progress", progress), client)
    path, rng = None if store is None else check_path("store", store), check_seed(seed)
    pairs = [*pairs] if isinstance(pairs, Iterator) else pairs  # they may be read again

    def fit_with(X: Any, coef_prior: object, corr_prior: object) -> Fit:
        on_coef = check_coef_prior(coef_prior)
        data, known = check_data(
            Y,
            X,
            formula=formula,
            traits=traits,
            tree=tree,
            depth=depth,
            min_presences=min_presences,
            drop_incomplete=drop_incomplete,
            adjust_depth=adjust_depth,
            binarize=binarize,
            family=family,
            classes=classes,
            standardize=standardize,
            coef_prior=coef_prior,
        )
        wanted, least = check_pairs(data.labels, pairs, threshold, in_memory=path is None)
        options = Options(
            *priors_and_method(
                data, known, on_coef, corr_prior, marginals, variance, wanted is not None
            ),
            standardize=bool(standardize),
            variance=variance,
            pairs=wanted,
            threshold=least,
            engine=engine,
            seed=None if seed is None else rng.bit_generator.state,
            adjust_depth=bool(adjust_depth),
            family=family,
            classes=int(classes),
        )
        return _fit_checked(data, known, options, rng, runner, path)

    return as_the_store_began(fit_with, X=X, coef_prior=coef_prior, corr_prior=corr_prior)


def fit_fold(
    data: Data,
    traits: Traits | None,
    wanted: Wanted,
    rng: np.random.Generator,
    *,
    coef_prior: object = "adaptive",
    corr_prior: object = "adaptive",
    marginals: str | None = None,
    variance: str = "posterior",
    engine: str = "fast",
    threads: int | None = None,
) -> Fit:
    """Fit one fold of a cross-validation, whose data are already checked."""
    check_method(engine, marginals, variance)
    runtime.thread_count(threads)
    on_coef = check_coef_prior(coef_prior)
    chosen = priors_and_method(
        data, traits, on_coef, corr_prior, marginals, variance, wanted is not None
    )
    options = Options(*chosen, True, variance, wanted, None, engine, None)
    return _fit_checked(data, traits, options, rng, Runner(threads, False), None)


def load(path: str | os.PathLike[str], *, threads: int | None = None) -> Fit:
    """Open the fit that `store=` or `Fit.save` wrote, in this release or an earlier one.

    No code in the store is run. The correlations stay on disk, and are read as they are needed.

    Args:
        path: The store's folder.
        threads: For what is computed on demand, as in `bigmvp.fit`.

    Returns:
        The fit. If it has all the pairs, its `corr` and `corr_sd` are `LazyMatrix` objects.

    Raises:
        InputError: If the path is no store, or the store is unfinished, damaged or of a later
            format. Damage to a tile of correlations is found when that tile is read.

    Warns:
        FitWarning: If release 0.1.0 made the fit, and read its formula otherwise than R does.

    Examples:
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> fit = bigmvp.fit(data.Y, data.X, store="fit.zarr")
        >>> bigmvp.load("fit.zarr").corr[:2, :3].shape
        (2, 3)
    """
    from .._store import load_fit

    runtime.thread_count(threads)
    return Fit(*load_fit(check_path("path", path), threads), threads, None)


def _fit_checked(
    data: Data,
    traits: Traits | None,
    options: Options,
    rng: np.random.Generator,
    runner: Runner,
    path: Path | None,
) -> Fit:
    traits, wanted = traits or Traits.none(len(data.labels)), options.pairs
    settings = Settings(
        options.marginals,
        options.engine,
        options.variance,
        options.threshold,
        Tiling.suiting(len(data.labels), len(data.rows), options.engine),
        fingerprint_of(data, traits, options),
    )
    run_stage_1 = partial(_run_stage_1, data, traits, options, settings, rng, runner)
    if path is None:
        state = run_stage_1()
        return Fit(state, state.estimate(wanted, runner), runner.threads, runner.progress)
    from .._store import fit_into

    found = fit_into(path, data, settings, wanted, run_stage_1, runner)
    return Fit(*found, runner.threads, runner.progress)


def _run_stage_1(
    data: Data,
    traits: Traits,
    options: Options,
    settings: Settings,
    rng: np.random.Generator,
    runner: Runner,
) -> Stage1State:
    """Fit each outcome alone, and learn the priors: all that comes before the pairs."""
    threads, prior = runtime.thread_count(runner.threads), None
    on_coef, on_corr = options.coef_prior, options.corr_prior
    task = Task(data, traits, options.marginals, rng, threads, runner.progress)
    margins, hyper = (fit_random_terms if data.design.structure else _fit_fixed_terms)(
        on_coef, task
    )
    warn_of_dependence(data, margins)
    warn_of_outcomes(data.labels, margins.notes)
    warn_of_common_shifts(data.design, margins, hyper)
    if options.pairs is not None:
        warn_of_leaks(margins, threads)
    if options.pairs is not None or not on_corr.unpooled:
        prior, hyper = on_corr.settle(margins, hyper, rng, runner.threads)
    return Stage1State(
        data.labels,
        data.sites,
        data.design,
        hyper,
        margins,
        prior,
        settings,
        cautions_so_far(),
        data.classes,
        traits.values if traits.labels else None,
    )


def _fit_fixed_terms(prior: CoefPrior, task: Task) -> tuple[Margins, Hyper]:
    settled = prior.settle(task)
    margins = fit_margins(task.data.sign, settled.regression, task.threads, task.marginals)
    return settled.finish(margins)

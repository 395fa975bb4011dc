"""`bigmvp.fit`: checks the input, then runs the two stages."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, Literal

from . import _pooling, _runtime
from ._cautions import outcome_notes, warn_of_outcomes
from ._correlations import ENGINES, VARIANCES, PairModel
from ._data import with_covariates
from ._errors import check_choice, check_seed
from ._estimates import AllPairs, Estimates, ListedPairs, check_room_for_matrices
from ._inputs import check_outcomes
from ._margins import fit_margins
from ._pairs import OutcomeIndex
from ._result import Fit
from ._types import Label, Seed
from .priors import CorrPrior, HierarchicalFisher, Normal, NormalInverseWishart


def fit(
    Y: Any,
    X: Any = None,
    *,
    coef_prior: Literal["hierarchical", "normal"] | NormalInverseWishart | Normal = "hierarchical",
    corr_prior: (
        Literal["hierarchical", "uniform"] | HierarchicalFisher | CorrPrior | Callable[[Any], Any]
    ) = "hierarchical",
    standardize: bool = True,
    marginals: Literal["laplace"] = "laplace",
    variance: Literal["posterior", "two-stage"] = "posterior",
    pairs: Literal["all"] | Iterable[tuple[Label, Label]] | None = "all",
    engine: Literal["fast", "exact"] = "fast",
    threads: int | None = None,
    seed: Seed = 0,
) -> Fit:
    """Fit a multivariate probit regression by the two-stage method of Chakraborty, Ou and Dunson.

    Args:
        Y: sites × outcomes, of 0, 1 and NaN (missing): an array, a DataFrame or a sparse matrix.
        X: sites × numeric covariates. An intercept is added. Two DataFrames are aligned by index.
        coef_prior: "hierarchical" learns a normal prior that the outcomes share, and
            `priors.NormalInverseWishart` sets how. "normal" is N(0, 5²) on every term, and
            `priors.Normal` any other fixed prior.
        corr_prior: "hierarchical" learns a normal prior on atanh σ that the pairs share, and
            `priors.HierarchicalFisher` sets how. Or else "uniform", another object from
            `bigmvp.priors`, or a function that gives a log density up to a constant.
        standardize: whether `coef_prior` applies to covariates scaled to mean 0 and sd 1. The
            results are on the scale of `X` either way.
        marginals: how each outcome's posterior is approximated.
        variance: "two-stage" widens each correlation's sd and interval by the paper's τ, for
            the error that the coefficients pass on.
        pairs: "all", a list of `(j, k)` by position or label, or None for coefficients only.
        engine: "fast" is within 0.02 posterior sd of the true mean and 2% of the true sd;
            "exact" is within 1e-4 sd and 0.01%.
        threads: the default is OpenMP's. The results do not depend on it.
        seed: for the hierarchical priors; anything that `numpy.random.default_rng` takes.

    Raises:
        InputError: for any input that cannot be used, before the work starts.

    Warns:
        FitWarning: of outcomes that the data do not pin down, of redundant covariates, of too
            few outcomes to pool, and of chains that mixed poorly.
    """
    check_choice("engine", engine, ENGINES)
    check_choice("marginals", marginals, ("laplace",))
    check_choice("variance", variance, VARIANCES)
    thread_count, rng = _runtime.thread_count(threads), check_seed(seed)
    on_coef = _pooling.check_coef_prior(coef_prior)

    outcomes = check_outcomes(Y)
    labels = outcomes.labels
    on_corr = _pooling.check_corr_prior(corr_prior, len(labels))
    every_pair = isinstance(pairs, str) and pairs == "all"
    listed = None if every_pair or pairs is None else OutcomeIndex(labels).pairs(pairs)
    if every_pair:
        check_room_for_matrices(
            len(labels), "Fit fewer outcomes, or pass pairs=None or a list of pairs."
        )
    data = with_covariates(outcomes, X, standardize)
    on_coef, on_corr = _pooling.unpool_if_few(data, on_coef, on_corr, pairs is not None)

    regression, hyper = _pooling.settle_coef_prior(data, on_coef, rng, thread_count)
    margins = fit_margins(data.sign, regression, thread_count)
    notes = outcome_notes(margins)
    warn_of_outcomes(labels, notes)
    if pairs is None and isinstance(on_corr, HierarchicalFisher):
        return Fit(labels, notes, data.design, hyper, margins, None, None)

    z_prior, hyper, curves = _pooling.settle_corr_prior(margins, on_corr, hyper, rng, threads)
    model = PairModel(margins, z_prior, engine, threads, variance)
    primed = replace(model, curves=curves)  # the fit does not keep them, as they are large
    estimates: Estimates | None = None
    if every_pair:
        estimates = AllPairs(primed, labels)
    elif listed is not None:
        estimates = ListedPairs(primed, labels, listed)
    return Fit(labels, notes, data.design, hyper, margins, model, estimates)

"""`bigmvp.fit`: checks the input, then runs the two stages."""

from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np

from . import _runtime, _z_prior, priors
from ._cautions import outcome_notes, warn_of_outcomes
from ._correlations import ENGINES, PairModel
from ._design import build_design
from ._errors import InputError, check_choice, quote
from ._estimates import AllPairs, ListedPairs, check_room_for_matrices
from ._inputs import Covariates, check_covariates, check_outcomes
from ._margins import fit_margins
from ._pairs import OutcomeIndex
from ._result import Fit
from ._sites import match_sites
from ._types import Label
from ._z_prior import ZPrior


def fit(
    Y: Any,
    X: Any = None,
    *,
    coef_prior: Literal["normal"] | priors.Normal = "normal",
    corr_prior: Literal["uniform"] | priors.CorrPrior | Callable[[Any], Any] = "uniform",
    standardize: bool = True,
    marginals: Literal["laplace"] = "laplace",
    pairs: Literal["all"] | Iterable[tuple[Label, Label]] | None = "all",
    engine: Literal["fast", "exact"] = "fast",
    threads: int | None = None,
) -> Fit:
    """Fit a multivariate probit regression by the two-stage method of Chakraborty, Ou and Dunson.

    Args:
        Y: sites × outcomes, of 0, 1 and NaN (missing): an array, a DataFrame or a sparse matrix.
        X: sites × numeric covariates. An intercept is added. Two DataFrames are aligned by index.
        coef_prior: "normal" for N(0, 5²) on every term, or a `priors.Normal`.
        corr_prior: "uniform", an object from `bigmvp.priors`, or a function that gives the log
            density of a correlation up to a constant.
        standardize: whether `coef_prior` applies to covariates scaled to mean 0 and sd 1. The
            results are on the scale of `X` either way.
        marginals: how each outcome's posterior is approximated.
        pairs: "all", a list of `(j, k)` by position or label, or None for coefficients only.
        engine: "fast" is within 0.02 posterior sd of the true mean and 2% of the true sd;
            "exact" is within 1e-4 sd and 0.01%.
        threads: the default is OpenMP's. The results do not depend on it.

    Raises:
        InputError: for any input that cannot be used, before the work starts.

    Warns:
        FitWarning: of outcomes that the data do not pin down, and of redundant covariates.
    """
    check_choice("engine", engine, ENGINES)
    check_choice("marginals", marginals, ("laplace",))
    if not isinstance(standardize, bool | np.bool_):
        raise InputError(f"standardize is {quote(standardize)}; give True or False.")
    thread_count = _runtime.thread_count(threads)
    normal = _coef_prior(coef_prior)

    outcomes = check_outcomes(Y)
    labels, sites = outcomes.labels, outcomes.sign.shape[1]
    z_prior = _corr_prior(corr_prior, len(labels))
    every_pair = isinstance(pairs, str) and pairs == "all"
    listed = None if every_pair or pairs is None else OutcomeIndex(labels).pairs(pairs)
    if every_pair:
        check_room_for_matrices(
            len(labels), "Fit fewer outcomes, or pass pairs=None or a list of pairs."
        )
    if X is None:
        covariates = Covariates(np.empty((sites, 0)), [], None)
    else:
        covariates = match_sites(outcomes, check_covariates(X))
    _check_room_for_terms(len(labels), covariates.values.shape[1] + 1)
    design, matrix = build_design(covariates, standardize)

    margins = fit_margins(outcomes.sign, matrix, *normal._for_terms(design.terms), thread_count)
    notes = outcome_notes(margins)
    warn_of_outcomes(labels, notes)

    model = PairModel(margins, z_prior, engine, threads)
    estimates: AllPairs | ListedPairs | None = None
    if every_pair:
        estimates = AllPairs(model, labels)
    elif listed is not None:
        estimates = ListedPairs(model, labels, listed)
    return Fit(labels, notes, design, model, estimates)


def _coef_prior(prior: object) -> priors.Normal:
    if isinstance(prior, priors.Normal):
        return prior
    if isinstance(prior, str) and prior == "normal":
        return priors.Normal()
    raise InputError(
        f"coef_prior is {quote(prior)}; give 'normal' or bigmvp.priors.Normal(mean, cov)."
    )


def _corr_prior(prior: object, outcomes: int) -> ZPrior:
    if isinstance(prior, str) and prior == "uniform":
        prior = priors.Uniform()
    if isinstance(prior, priors.CorrPrior):
        return prior._in_z(outcomes)
    if callable(prior) and not isinstance(prior, type):
        return _z_prior.tabulate(prior)
    raise InputError(
        f"corr_prior is {quote(prior)}; give 'uniform', a prior such as bigmvp.priors.LKJ(1), "
        "or a log-density function."
    )


def _check_room_for_terms(outcomes: int, terms: int) -> None:
    _runtime.check_memory(
        32 * outcomes * terms**2,
        f"The covariances of {terms:,} terms for {outcomes:,} outcomes",
        "Use fewer covariates, and check that X has its sites in rows.",
    )

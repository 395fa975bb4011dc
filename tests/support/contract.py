"""The accuracy contract, and the comparisons that check it."""

import warnings

import numpy as np
import oracle
import pytest
from numpy.testing import assert_array_equal

import bigmvp

# The error of the mean in posterior sd, and the relative error of the sd.
CONTRACT = {"fast": 0.02, "exact": 1e-4}
LEAST_UNIT = 0.05  # stands for any smaller sd, under the adaptive prior alone

PLAIN = {"coef_prior": "normal", "corr_prior": "uniform"}
HIERARCHICAL = dict.fromkeys(PLAIN, "hierarchical") | {"marginals": "laplace"}  # as the oracle's

# For data that are awkward on purpose. A failure to converge is still an error.
ignore_cautions = pytest.mark.filterwarnings("ignore:(?!.*did not converge):bigmvp.FitWarning")


def slow(*values):
    """A case that only `pytest -m slow` runs."""
    return pytest.param(*values, marks=pytest.mark.slow)


def quiet_fit(Y, X=None, **options):
    """The paper's plain model unless told otherwise, for data that are awkward on purpose."""
    with warnings.catch_warnings():
        warnings.filterwarnings(
            "ignore", "Results for some|Constant cov|Some cov", bigmvp.FitWarning
        )
        return bigmvp.fit(Y, X, **{"standardize": False} | PLAIN | options)


def share(fit, *paths):
    """Of the fit's pairs, those that took one of these paths."""
    return sum(fit.paths[path] for path in paths) / sum(fit.paths.values())


def assert_ran(engine, fit):
    """The fast engine may hand a few pairs to the exact one. With more, it would go untested."""
    if engine == "exact":
        assert share(fit, "genz") == 1, fit.paths
    else:
        assert share(fit, "grid", "series", "mixed") >= 0.8, fit.paths


def assert_fast_meets_the_contract(fast, exact):
    assert_ran("fast", fast)
    assert_ran("exact", exact)
    assert fast_errors(fast, exact).max() <= CONTRACT["fast"]


def assert_same_pairs(fit, other):
    values = np.array([fit.corr[:], fit.corr_sd[:]])
    assert_array_equal(values, [other.corr[:], other.corr_sd[:]])
    assert fit.paths == other.paths
    assert np.triu(np.isfinite(values), 1).sum() >= 2 * sum(fit.paths.values())


def errors(fit, found, truth):
    """Of (mean, sd), in the contract's unit under this fit's prior."""
    least = 0 if fit.hyper.corr_weights is None else LEAST_UNIT
    return np.abs(np.subtract(found, truth)) / np.maximum(truth[1], least)


def fast_errors(fast, exact):
    """The errors of the mean and of the sd, for every pair."""
    upper = np.triu_indices(len(exact.outcomes), 1)
    return errors(fast, *([x.corr[upper], x.corr_sd[upper]] for x in (fast, exact)))


def oracle_model(fit, Y, X):
    """The oracle's first stage and log prior, under the priors that the fit ended with."""
    hyper = fit.hyper
    margins = oracle.first_stage(Y, X, hyper.coef_mean, hyper.coef_cov)
    if hyper.corr_sd is None:
        return margins, oracle.UNIFORM
    if hyper.corr_weights is not None:
        return margins, oracle.mixture_prior(hyper.corr_widths, hyper.corr_weights)
    return margins, oracle.fisher_prior(hyper.corr_mean, hyper.corr_sd)


def oracle_errors(fit, margins, pairs, **options):
    truths = [(j, k, oracle.Posterior(margins, j, k, **options)) for j, k in pairs]
    return np.abs(
        [[(fit.corr[j, k] - t.mean) / t.sd, fit.corr_sd[j, k] / t.sd - 1] for j, k, t in truths]
    ).T


def extreme_pairs(fast, exact, at_random):
    """The extremes of the mean, of the sd and of the fast engine's errors, and a random few."""
    first, second = np.triu_indices(len(exact.outcomes), 1)
    mean, sd = exact.corr[first, second], exact.corr_sd[first, second]
    chosen = {mean.argmin(), mean.argmax(), sd.argmin(), sd.argmax()}
    chosen.update(fast_errors(fast, exact).argmax(axis=1))
    chosen.update(np.random.default_rng(0).integers(len(mean), size=at_random))
    return [(first[i], second[i]) for i in sorted(chosen)]

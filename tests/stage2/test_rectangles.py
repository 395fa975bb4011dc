"""Stage 2 of ordinal outcomes, against an oracle that takes no Φ2."""

import itertools

import numpy as np
import oracle
import ordinal_oracle
import pytest
import real_data
from contract import (
    CONTRACT,
    assert_fast_meets_the_contract,
    extreme_pairs,
    ignore_cautions,
    quiet_fit,
    share,
    slow,
)
from counts import community, cut
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from bigmvp import priors, special
from bigmvp._base import one_pair
from bigmvp._native import core, runtime

pytestmark = ignore_cautions


def log_rectangle(*arguments):
    arrays = (np.array(x, float).ravel() for x in np.broadcast_arrays(*arguments))
    return core.rectangle_log(runtime.variant(), *arrays)


@pytest.mark.parametrize(("spread", "narrowest"), [(1.5, 0.1), (4, 0.1), (15, 0.1), (2, 1e-6)])
def test_a_rectangle_keeps_its_digits_in_the_tails_and_when_narrow(variant, spread, narrowest):
    rng, sides = np.random.default_rng(0), []
    for _ in range(2):
        lower, kind = rng.normal(0, spread, 203), rng.random(203)
        upper = lower + np.exp(rng.uniform(np.log(narrowest), 1, 203))
        sides += [np.where(kind < 0.15, -np.inf, lower), np.where(kind > 0.85, np.inf, upper)]
    rho = np.tanh(rng.normal(0, 1.5, 203))
    truth = ordinal_oracle.log_rectangle(*sides, rho)
    assert truth.min() < -100
    assert_allclose(log_rectangle(*sides, rho), truth, rtol=1e-12, atol=1e-7)


def test_rectangles_at_the_boundaries(variant):
    inf, rho = np.inf, np.array([-0.9, 0, 0.5])
    assert_allclose(log_rectangle(-inf, -3, -inf, 1, rho), special.bvn_logcdf(-3, 1, rho))
    assert_allclose(log_rectangle(-inf, inf, 5, inf, rho), norm.logsf(5))
    assert_allclose(log_rectangle(-inf, inf, -inf, inf, rho), 0, atol=1e-15)
    assert_array_equal(log_rectangle(1, 1, 0, 2, rho), -inf)
    assert np.isnan(log_rectangle([2, np.nan, 0], 1, 0, 2, [0, 0, 1])).all()
    ends = [-inf, -1, 0.3, 0.31, 4, inf]
    tiles = [(*a, *b) for a in itertools.pairwise(ends) for b in itertools.pairwise(ends)]
    assert np.exp(log_rectangle(*np.transpose(tiles), 0.97)).sum() == pytest.approx(1, abs=1e-14)


def awkward(name):
    """Counts, covariates and the most classes."""
    designs = {
        "usual": {},
        "few sites": {"sites": 20},
        "rare": {"sites": 150, "intercept": -2},
        "strong": {"loading": 8},
        "steep": {"slope": 2.5, "loading": 2},
        "everywhere": {"intercept": 3},
        "twelve classes": {"intercept": 1, "loading": 2},
    }
    truth = community(**{"sites": 70, "outcomes": 10} | designs.get(name, {}))
    Y = truth.counts()
    if name == "mixed and missing":
        Y[:, ::3] = Y[:, ::3] > 0
        Y[np.random.default_rng(1).random(Y.shape) < 0.2] = np.nan
    if name == "copies":
        Y = np.column_stack([Y[:, :3], Y[:, :3], Y.max() - Y[:, :3]])
    return Y, truth.X, 12 if name == "twelve classes" else 4


PRIORS = {
    "uniform": ("uniform", oracle.UNIFORM),
    "narrow": (priors.FisherNormal(0.1, 0.2), oracle.fisher_prior(0.1, 0.2)),
    "wide": (priors.FisherNormal(0, 2), oracle.fisher_prior(0, 2)),
}
CASES = ["usual", "few sites", "rare", "strong", "steep", "everywhere", "twelve classes"]
CASES += ["mixed and missing", "copies"]


def assert_the_contract(Y, X, classes, prior, at_random):
    options = {"family": "ordinal", "classes": classes, "corr_prior": PRIORS[prior][0]}
    fits = {engine: quiet_fit(Y, X, engine=engine, **options) for engine in CONTRACT}
    assert_fast_meets_the_contract(*fits.values())
    assert share(fits["fast"], "mixed") > 0
    margins = ordinal_oracle.first_stage(cut(Y, classes), X)
    for j, k in extreme_pairs(*fits.values(), at_random):
        truth = ordinal_oracle.posterior(margins, j, k, PRIORS[prior][1])
        for engine, fit in fits.items():
            errors = (fit.corr[j, k] - truth.mean) / truth.sd, fit.corr_sd[j, k] / truth.sd - 1
            assert np.abs(errors).max() <= CONTRACT[engine], (engine, j, k)


@pytest.mark.parametrize("prior", ["uniform", slow("narrow"), slow("wide")])
@pytest.mark.parametrize("name", CASES)
def test_both_engines_meet_the_contract(name, prior):
    assert_the_contract(*awkward(name), prior, at_random=0)


@pytest.mark.parametrize("name", ["strong", "mixed and missing", "rare"])
def test_every_variant_meets_the_contract(variant, name):
    Y, X, _ = awkward(name)
    fits = (quiet_fit(Y[:, :6], X, family="ordinal", engine=engine) for engine in CONTRACT)
    assert_fast_meets_the_contract(*fits)


@pytest.mark.slow
@pytest.mark.real_data
@pytest.mark.parametrize("name", ["beetles", "soil_microbes"])
def test_the_contract_on_real_counts(name):
    Y, X = real_data.load(name)
    X = X.select_dtypes("number")
    Y = Y.iloc[:, :: -(-Y.shape[1] // 70)].to_numpy()
    assert_the_contract(Y, ((X - X.mean()) / X.std()).to_numpy(), 4, "uniform", at_random=10)


def test_the_series_alone_serves_weak_correlations_at_many_sites():
    truth = community(1500, 4, loading=0.2)
    fast, exact = (quiet_fit(truth.counts(), truth.X, family="ordinal", engine=x) for x in CONTRACT)
    assert share(fast, "series") == 1
    assert_fast_meets_the_contract(fast, exact)


def test_quantiles_and_the_density_are_the_oracles():
    Y, X, _ = awkward("usual")
    fit = quiet_fit(Y[:, :2], X, family="ordinal")
    truth = ordinal_oracle.posterior(ordinal_oracle.first_stage(cut(Y[:, :2]), X), 0, 1)
    bounds = fit.corr_table(0.9)[["lower", "upper"]].to_numpy()[0]
    assert_allclose(bounds, [*map(truth.quantile, (0.05, 0.95))], atol=0.03 * truth.sd)
    corr, density = fit.corr_density(0, 1)
    assert_allclose(density, truth.density(corr), atol=5e-3 * density.max())


def test_the_bits_depend_on_neither_the_threads_nor_the_other_pairs():
    Y, X, _ = awkward("mixed and missing")
    one, two = (quiet_fit(Y, X, family="ordinal", marginals="ep", threads=x) for x in (1, 2))
    assert_array_equal(one.corr, two.corr)
    listed = quiet_fit(Y, X, family="ordinal", marginals="ep", pairs=[(2, 7)])
    assert listed.corr[2, 7] == one.corr[2, 7]


def test_the_corrected_variance_is_that_of_every_pair_of_classes(variant):
    """By differences of the oracle's chances, in each coefficient and cutpoint."""
    truth = community(41, 2, 1, loading=1.5)
    Y, corr = truth.classes(0.5, 1.0), 0.55
    Y[:, 1], Y[5, 0] = Y[:, 1].clip(max=2), np.nan
    found = ordinal_oracle.first_stage(Y, truth.X)
    design, shrink = np.c_[np.ones(40), np.delete(truth.X, 5, 0)], np.delete(found.shrink, 5, 0)
    start = np.concatenate([np.r_[b, t[1:]] for b, t in zip(*found[:2], strict=True)] + [[corr]])

    def chances(theta):
        a, b = (
            (np.r_[-np.inf, 0, x[2:], np.inf][:, None] - design @ x[:2]) * shrink[:, j]
            for j, x in enumerate((theta[:4], theta[4:7]))
        )
        rho = theta[-1] * shrink.prod(axis=1)
        return ordinal_oracle.rectangle(a[:-1, None], a[1:, None], b[:-1], b[1:], rho)

    p = chances(start)
    slopes = np.array([chances(start + h) - chances(start - h) for h in 1e-5 * np.eye(8)]) / 2e-5
    moments = np.einsum("acdi,cdi->a", slopes, slopes[-1] / p)
    shifts = found.cov[0] @ moments[:4], found.cov[1] @ moments[4:7]
    first = np.tensordot(shifts[0], slopes[:4].sum(axis=2), 1) / p.sum(axis=1)
    second = np.tensordot(shifts[1], slopes[4:7].sum(axis=1), 1) / p.sum(axis=0)
    inherited = np.concatenate(shifts) @ moments[:7] + 2 * (p * first[:, None] * second).sum()

    margins = quiet_fit(Y, truth.X, family="ordinal")._state.margins
    cells = margins.limit, margins.scale, margins.regression.design
    cov, pair = margins.cells.joint_cov(margins.cov), one_pair(0, 1)
    ours = core.corrected_variance(
        variant, *cells, cov, *pair, np.array([corr]), margins.cells.cuts, 1
    )
    assert_allclose(np.ravel(ours), [moments[-1], inherited], rtol=1e-5)


def test_binary_outcomes_beside_ordinal_ones_keep_their_corrected_variance():
    truth = community(120, 4, loading=1.5)
    Y = np.c_[truth.classes()[:, :3], truth.counts()[:, 3]]
    mixed = quiet_fit(Y, truth.X, family="ordinal", variance="two-stage", engine="exact")
    alone = quiet_fit(Y[:, :3], truth.X, variance="two-stage", engine="exact")
    assert mixed._state.margins.cells.lower is not None
    assert_allclose(mixed.corr_sd[:3, :3], alone.corr_sd, rtol=1e-6)

"""Both engines against the contract, on seeded data that are meant to be hard."""

import functools

import numpy as np
import oracle
import pytest
from contract import (
    CONTRACT,
    assert_fast_meets_the_contract,
    assert_ran,
    extreme_pairs,
    oracle_errors,
    quiet_fit,
    share,
    slow,
)
from numpy.testing import assert_allclose
from scipy.special import softmax

import bigmvp
from bigmvp import priors
from bigmvp._native import core
from bigmvp._stage2.products import plan

OUTCOMES = 9
PRIORS = [
    (priors.Uniform(), oracle.UNIFORM),
    (priors.LKJ(1), oracle.power_prior(1 + OUTCOMES / 2 - 2)),
    (priors.Uniform(), oracle.UNIFORM),
    (priors.HuangWand(1), oracle.power_prior(-0.5)),
    (priors.FisherNormal(0, 0.3), oracle.fisher_prior(0, 0.3)),
    (priors.InverseWishart(300), oracle.power_prior((300 - OUTCOMES - 1) / 2)),
    (priors.FisherNormal(2, 2), oracle.fisher_prior(2, 2)),
]
UNSUITED = {3, 6}  # of these priors, one is heaped at ±1 and one is far off centre
SITES = [10, 11, 17, 33, 64, 100, 250, 600, 1500] * 3 + [5000, 20_000]
SEEDS = [seed if sites < 5000 else slow(seed) for seed, sites in enumerate(SITES)]


def hard_data(seed, sites):
    """Any prevalence and strength of correlation, with copies, complements and missing cells."""
    rng = np.random.default_rng(seed)
    X = rng.standard_t(rng.choice([3, 100]), (sites, seed % 3))
    loadings = rng.normal(size=(2, OUTCOMES)) * rng.choice([0.3, 1, 5])
    noise = rng.normal(size=(sites, 2)) @ loadings + rng.normal(size=(sites, OUTCOMES))
    latent = X @ rng.normal(size=(X.shape[1], OUTCOMES)) + noise / noise.std(axis=0)
    prevalence = rng.choice([0, 1 / sites, 3 / sites, 0.02, 0.1, 0.3, 0.5, 0.9, 1], OUTCOMES)
    prevalence[2] = rng.uniform(0.05, 0.95)
    Y = (latent.argsort(axis=0).argsort(axis=0) < np.round(prevalence * sites)).astype(float)
    Y[:, 1], Y[:, 3], Y[:, 4], Y[:, 5] = Y[:, 0], Y[:, 2], 1 - Y[:, 2], Y[:, 2]
    Y[0, 5] = 1 - Y[0, 5]
    Y[rng.random(Y.shape) < rng.choice([0, 0, 0.1, 0.6])] = np.nan
    return Y, X


@functools.cache
def exact_fit(seed):
    Y, X = hard_data(seed, SITES[seed])
    options = {"Y": Y, "X": X, "corr_prior": PRIORS[seed % len(PRIORS)][0]}
    return options, quiet_fit(**options, engine="exact")


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("products", [False, True])
def test_fast_matches_exact_on_every_pair(variant, monkeypatch, seed, products):
    monkeypatch.setattr(plan, "pays", lambda _: products)
    options, exact = exact_fit(seed)
    fast = quiet_fit(**options)
    assert_fast_meets_the_contract(fast, exact)
    if products and seed % len(PRIORS) not in UNSUITED:
        assert share(fast, "grid") > 0.2
    else:
        assert fast.paths["grid"] == 0


@pytest.mark.parametrize(
    ("seed", "path"), [(5, "series"), (26, "series"), (13, "mixed"), (25, "mixed")]
)
def test_those_data_reach_both_paths_of_a_single_pair(variant, seed, path):
    assert share(quiet_fit(**exact_fit(seed)[0]), path) > 0.7


@pytest.mark.parametrize("seed", SEEDS)
def test_exact_matches_the_oracle_at_the_extremes(seed):
    options, exact = exact_fit(seed)
    assert_ran("exact", exact)
    pairs = (
        extreme_pairs(quiet_fit(**options), exact, at_random=2)
        if SITES[seed] < 5000
        else [(2, 3), (4, 5)]
    )
    margins = oracle.first_stage(options["Y"], options["X"])
    errors = oracle_errors(exact, margins, pairs, log_prior=PRIORS[seed % len(PRIORS)][1])
    assert errors.max() <= CONTRACT["exact"]


@pytest.mark.parametrize("engine", CONTRACT)
@pytest.mark.parametrize(
    ("prior", "log_prior", "grid"),
    [
        (priors.Uniform(), oracle.UNIFORM, {}),
        (priors.HuangWand(0.05), oracle.power_prior(-0.975), {"reach": 1000, "points": 1601}),
        (priors.LKJ(5000), oracle.power_prior(5000 + OUTCOMES / 2 - 2), {}),
        (priors.FisherNormal(0, 50), oracle.fisher_prior(0, 50), {"reach": 500, "points": 1601}),
        (priors.FisherNormal(-0.5, 0.02), oracle.fisher_prior(-0.5, 0.02), {}),
    ],
    ids=["uniform", "poles", "narrow", "wide", "off-centre"],
)
def test_extreme_priors(variant, engine, prior, log_prior, grid):
    Y, X = hard_data(1, 60)
    pairs = [(0, 1), (2, 3), (2, 4), (2, 5), (6, 7), (3, 8)]
    fit = quiet_fit(Y, X, corr_prior=prior, engine=engine, pairs=pairs)
    assert_ran(engine, fit)
    errors = oracle_errors(fit, oracle.first_stage(Y, X), pairs, log_prior=log_prior, **grid)
    assert errors.max() <= CONTRACT[engine]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("coef_prior", "corr_prior", "tries_products"),
    [
        (priors.Normal(0, 1e-8), "uniform", True),  # every scale is within rounding of ±1
        (priors.Normal(2, 1e-4), "uniform", True),  # limits too low for float32
        (priors.Normal(0, 1e-8), priors.FisherNormal(0, 1e-3), True),  # the narrowest that it takes
        (priors.Normal(0, 1e-8), priors.FisherNormal(0, 1e-4), False),
        (priors.Normal(2, 1e-4), priors.FisherNormal(0, 100), False),
        (priors.Normal(-1, 0.01), priors.FisherNormal(6, 2), False),
    ],
)
@pytest.mark.usefixtures("always_products")
def test_priors_that_contradict_the_data(
    variant, spy, seed, coef_prior, corr_prior, tries_products
):
    calls, options = spy(core, "SweepKernel"), {"coef_prior": coef_prior, "corr_prior": corr_prior}
    Y, X = hard_data(seed, [900, 40, 100, 500][seed])
    fast, exact = (quiet_fit(Y, X, engine=engine, **options) for engine in CONTRACT)
    assert_fast_meets_the_contract(fast, exact)
    assert len(calls) == tries_products


def test_one_wildly_surprising_cell_does_not_cost_the_pair_its_fast_path(variant):
    truth = bigmvp.simulate(4000, 3, 1)
    truth.X[0], truth.Y[0] = 8 / truth.coef[0, 1], 0
    assert oracle.first_stage(truth.Y, truth.X).limit[0, 0] < -6
    fast, exact = (quiet_fit(truth.Y, truth.X, engine=engine) for engine in CONTRACT)
    assert fast.paths["genz"] == 0
    assert_fast_meets_the_contract(fast, exact)


@pytest.mark.parametrize(
    ("a", "b", "corr"),
    [(-0.5, 0.3, 0), (-1.6, -0.9, 0.9), slow(-2.4, -1.4, -0.95), slow(-2.8, 0.7, 0.8)],
)
def test_rounding_does_not_add_up_over_many_equal_cells(variant, a, b, corr):
    """In the last two, one of the four kinds of site never occurs, so the posterior reaches ±1."""
    sites, kinds = 500_000, np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
    logs = bigmvp.special.bvn_logcdf(*(kinds * [a, b]).T, corr * kinds.prod(axis=1))
    counts = np.round(sites * np.exp(logs)).astype(int)
    order = np.random.default_rng(0).permutation(counts.sum())
    fit = quiet_fit((kinds > 0).repeat(counts, axis=0)[order])
    assert share(fit, "series", "mixed") == 1

    margins, at = fit._state.margins, np.argsort(order)[counts.cumsum()[counts > 0] - 1]
    nodes = (fit.corr[0, 1] + fit.corr_sd[0, 1] * np.linspace(-12, 12, 20_001))[:, None]
    nodes = nodes[np.abs(nodes[:, 0]) < 1]
    terms = bigmvp.special.bvn_logcdf(*margins.limit[:, at], nodes * margins.scale[:, at].prod(0))
    weights = softmax(terms @ counts[counts > 0])
    sd = np.sqrt(np.cov(nodes[:, 0], aweights=weights, bias=True))
    assert fit.corr[0, 1] == pytest.approx(weights @ nodes[:, 0], abs=0.005 * sd)
    assert fit.corr_sd[0, 1] == pytest.approx(sd, rel=0.005)


def test_a_pair_that_does_not_converge_is_counted_named_and_marked(variant):
    options = {"coef_prior": priors.Normal(1e7, 1e-8), "pairs": [(0, 4), (2, 3)]}
    named = r"did not converge for 1 pairs?, among them \('y0', 'y4'\)"
    with pytest.warns(bigmvp.FitWarning, match=named):
        fit = quiet_fit(*hard_data(1, 40), **options)
    assert fit.paths["unresolved"] == 1
    with pytest.warns(bigmvp.FitWarning, match=named):
        assert fit.corr_table()["note"].tolist() == ["not converged", ""]


@pytest.mark.parametrize("engine", CONTRACT)
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_intervals_are_the_posterior_quantiles(variant, engine, level):
    Y, X = hard_data(4, 80)
    margins, pairs = oracle.first_stage(Y, X), [(0, 1), (2, 3), (2, 4), (2, 6), (7, 8)]
    fit = quiet_fit(Y, X, engine=engine, pairs=pairs)
    assert_ran(engine, fit)
    table = fit.corr_table(level)
    for (j, k), row in zip(pairs, table.itertuples(), strict=True):
        truth = oracle.Posterior(margins, j, k)
        expected = [truth.quantile((1 - level) / 2), truth.quantile((1 + level) / 2)]
        assert_allclose([row.lower, row.upper], expected, rtol=0, atol=CONTRACT[engine] * truth.sd)


@pytest.mark.parametrize("prior", [priors.Uniform(), priors.HuangWand(0.01)])
def test_intervals_stay_strictly_inside(variant, prior):
    table = quiet_fit(*hard_data(3, 3000), corr_prior=prior).corr_table(0.999)
    assert table["lower"].min() > -1
    assert table["upper"].max() < 1
    assert (table["lower"] <= table["upper"]).all()
    assert table["mean"].max() > 0.999


@pytest.mark.parametrize("pair", [(2, 3), (4, 2), (6, 7)])
def test_density_matches_the_oracle(variant, pair):
    Y, X = hard_data(4, 80)
    corr, density = quiet_fit(Y, X, pairs=None).corr_density(*pair)
    truth = oracle.Posterior(oracle.first_stage(Y, X), *pair)
    assert (np.diff(corr) > 0).all()
    assert_allclose(density, truth.density(corr), rtol=1e-4, atol=1e-5 * density.max())
    assert np.diff(corr) @ (density[1:] + density[:-1]) / 2 == pytest.approx(1, abs=2e-4)


def test_a_density_that_is_infinite_at_the_ends_still_sums_to_one():
    corr, density = quiet_fit(*hard_data(4, 80), corr_prior=priors.HuangWand(1)).corr_density(2, 3)
    assert np.diff(corr) @ (density[1:] + density[:-1]) / 2 == pytest.approx(1, abs=2e-3)


def test_the_papers_error_and_coverage_are_reproduced():
    """Dense factor design, n = 200, q = 10: the paper's error is 0.023."""
    errors, covered = [], []
    upper = np.triu_indices(10, 1)
    for seed in range(40):
        truth = bigmvp.simulate(200, 10, seed=seed)
        fit = quiet_fit(truth.Y, truth.X)
        miss = fit.corr - truth.corr_matrix()
        errors.append(np.linalg.norm(miss) / 100)
        covered.append(np.abs(miss[upper]) < 1.96 * fit.corr_sd[upper])
    assert np.mean(errors) == pytest.approx(0.023, abs=0.002)
    assert 0.92 < np.mean(covered) < 0.97

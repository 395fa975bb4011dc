"""The posterior of ω and μ, and the curves that it keeps."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from contract import (
    CONTRACT,
    HIERARCHICAL,
    assert_fast_meets_the_contract,
    extreme_pairs,
    oracle_errors,
    oracle_model,
    quiet_fit,
    slow,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bigmvp
from bigmvp._base.pairs import all_pairs, some_pairs
from bigmvp._hierarchy.corr import normal, normal_likelihood
from bigmvp._mcmc.density_scan import Guess, scan
from bigmvp._stage2 import KernelPath, PairModel
from bigmvp._stage2.curve_cache import CurveCache
from bigmvp.priors import HierarchicalFisher, _z_prior


def brute_force(Y, X, prior):
    """The means and sds of μ and ω, by sums over fine grids of every variable."""
    margins = oracle.first_stage(Y, X)
    v = np.linspace(-1, 1, 701) * np.arcsinh(20 / 0.5)
    z, dz = 0.5 * np.sinh(v), np.cosh(v)
    pairs = zip(*np.triu_indices(Y.shape[1], 1), strict=True)
    curves = np.array([oracle.loglik(margins, j, k, np.tanh(z)) for j, k in pairs])
    curves = np.exp(curves - curves.max(axis=1, keepdims=True)) * dz

    edges = np.geomspace(0.012, 3, 201)
    omegas = np.sqrt(edges[1:] * edges[:-1])
    mus = np.array([prior.mean])
    if prior.learn_mean:  # many pairs hold it close to 0
        mus = np.linspace(-3, 3, 201) / (30 if len(curves) > 1000 else 1)
    level = np.empty((len(mus), len(omegas)))
    for row, mu in zip(level, mus, strict=True):
        densities = np.exp(-(((z[:, None] - mu) / omegas) ** 2) / 2) / omegas
        row[:] = np.log(curves @ densities + 1e-300).sum(axis=0)
    level += stats.invgamma.logpdf(omegas**2, prior.shape, scale=prior.scale) + 2 * np.log(omegas)
    if prior.learn_mean:
        level += stats.norm.logpdf(mus[:, None], prior.mean, omegas / np.sqrt(prior.weight))
    mass = np.exp(level - level.max())
    mass /= mass.sum()
    found = {}
    for name, values in {"corr_mean": mus[:, None], "corr_sd": omegas}.items():
        mean = (mass * values).sum()
        found[name] = mean, np.sqrt((mass * (values - mean) ** 2).sum())
    return found


@pytest.mark.parametrize(
    ("design", "prior"),
    [
        ({"outcomes": 12}, HierarchicalFisher()),
        ({"outcomes": 3}, HierarchicalFisher()),
        ({"outcomes": 8, "coef": "rare"}, HierarchicalFisher()),
        ({"outcomes": 12, "corr": "equal", "rho": 0}, HierarchicalFisher()),
        slow({"outcomes": 46, "corr": "block", "covariates": 0}, HierarchicalFisher()),
        ({"outcomes": 6}, HierarchicalFisher(0.3, shape=5, scale=0.2)),
        ({"outcomes": 10, "corr": "equal"}, HierarchicalFisher(learn_mean=True)),
        ({"outcomes": 4}, HierarchicalFisher(-0.5, learn_mean=True, weight=2)),
        slow({"outcomes": 46, "covariates": 0}, HierarchicalFisher(learn_mean=True)),
    ],
    ids=[
        "factor",
        "three",
        "rare",
        "null",
        "block",
        "informative",
        "mean",
        "few-with-mean",
        "many-with-mean",
    ],
)
@pytest.mark.filterwarnings("ignore:The data contradict the hierarchical")
def test_against_brute_force(spy, design, prior):
    pilots = spy(normal, "_guess_from")
    truth = bigmvp.simulate(**{"sites": 120, "covariates": 1} | design)
    hyper = quiet_fit(truth.Y, truth.X, corr_prior=prior, pairs=[]).hyper
    assert bool(pilots) == (design["outcomes"] == 46)
    assert set(hyper.draws) == ({"corr_mean", "corr_sd"} if prior.learn_mean else {"corr_sd"})
    for name, (mean, sd) in brute_force(truth.Y, truth.X, prior).items():
        assert getattr(hyper, name) == pytest.approx(mean, abs=0.04 * sd + 1e-12)
        if name in hyper.draws:
            assert hyper.draws[name].mean() == pytest.approx(mean, abs=0.12 * sd)
            assert hyper.draws[name].std() == pytest.approx(sd, rel=0.12)
            assert hyper.ess[name] > 700


@pytest.mark.parametrize("learn_mean", [False, True])
def test_a_pilot_of_a_few_pairs_does_not_move_the_answer(monkeypatch, spy, learn_mean):
    truth, pilots = bigmvp.simulate(120, 16, 1), spy(normal, "_guess_from")
    options = {"corr_prior": HierarchicalFisher(learn_mean=learn_mean), "pairs": []}
    plain = quiet_fit(truth.Y, truth.X, **options).hyper
    assert not pilots
    monkeypatch.setattr(normal, "_PILOT_ABOVE", 100)
    piloted = quiet_fit(truth.Y, truth.X, **options).hyper
    assert len(pilots) == len(plain.draws) == 1 + learn_mean
    for name, draws in plain.draws.items():
        assert getattr(piloted, name) == pytest.approx(getattr(plain, name), abs=0.04 * draws.std())


def test_omega_recovers_the_spread_of_the_truth():
    truth = bigmvp.simulate(2000, 50, 2)
    z = np.arctanh(truth.corr(*np.triu_indices(50, 1)))
    hyper = bigmvp.fit(truth.Y, truth.X, pairs=[]).hyper
    assert hyper.corr_sd == pytest.approx(np.sqrt(np.mean(z**2)), rel=0.05)


def test_of_very_many_pairs_a_subset_stands_for_all(monkeypatch):
    truth = bigmvp.simulate(200, 80, 1)
    whole = quiet_fit(truth.Y, truth.X, corr_prior="hierarchical")
    monkeypatch.setattr("bigmvp._hierarchy.corr.normal.MOST_PAIRS", 500)
    part = quiet_fit(truth.Y, truth.X, corr_prior="hierarchical")
    sd = part.hyper.draws["corr_sd"].std()
    assert sd > 2 * whole.hyper.draws["corr_sd"].std()
    assert part.hyper.corr_sd == pytest.approx(whole.hyper.corr_sd, abs=3 * sd)
    assert_allclose(part.corr, whole.corr, atol=0.05)


@pytest.mark.parametrize(("outcomes", "most"), [(30, 434), (100_000, 20_000)])
def test_a_subset_of_pairs_is_uniform_and_has_no_repeats(outcomes, most):
    first, second = some_pairs(outcomes, most, np.random.default_rng(0))
    assert ((first >= 0) & (first < second) & (second < outcomes)).all()
    assert (np.diff(first * outcomes + second) > 0).sum() == most - 1
    assert_allclose([first.mean(), second.mean()], np.array([1, 2]) * outcomes / 3, rtol=0.08)


@pytest.mark.parametrize(
    "design", [{"coef": "rare"}, {"corr": "block"}, {"corr": "equal", "rho": 0.97}], ids=str
)
def test_a_learned_prior_meets_the_contract(variant, design):
    truth = bigmvp.simulate(150, 14, 2, **design)
    Y = np.column_stack([truth.Y, truth.Y[:, 0], 1 - truth.Y[:, 1]])
    fast, exact = (quiet_fit(Y, truth.X, corr_prior="hierarchical", engine=x) for x in CONTRACT)
    assert fast.hyper.corr_sd == exact.hyper.corr_sd
    assert_fast_meets_the_contract(fast, exact)
    margins, log_prior = oracle_model(exact, Y, truth.X)
    errors = oracle_errors(exact, margins, extreme_pairs(fast, exact, 0), log_prior=log_prior)
    assert errors.max() <= CONTRACT["exact"]


@pytest.fixture(scope="module")
def afresh():
    """Some pairs, their model, and the exact answers under a run of priors with nothing kept."""
    truth = bigmvp.simulate(400, 8, 1, corr="block")
    pairs = all_pairs(8)
    model = quiet_fit(truth.Y, truth.X, engine="exact", pairs=[])._results.correlations.model
    run = [(0, 0.3), (0, 0.01), (0, 3), (1.5, 0.05), (-2, 1), (0, 0.1)]
    priors = [_z_prior.normal(mean, sd) for mean, sd in run]
    return pairs, model, [(x, replace(model, prior=x).integrate(pairs)) for x in priors]


@pytest.mark.parametrize("engine", CONTRACT)
def test_a_kept_curve_serves_any_prior_in_any_order(variant, afresh, engine):
    pairs, model, expected = afresh
    kept = replace(model, engine=engine, cache=CurveCache.blank(pairs))
    for prior, wanted in expected:
        found = replace(kept, prior=prior).integrate(pairs)
        errors = np.abs([found.mean - wanted.mean, found.sd - wanted.sd]) / wanted.sd
        assert errors.max() <= CONTRACT[engine]
        assert_allclose(found.log_mass, wanted.log_mass, atol=CONTRACT[engine])
        by_genz = np.mean(found.path == KernelPath.GENZ)
        assert by_genz == 1 if engine == "exact" else by_genz < 0.2
    assert kept.cache.curves.any(axis=1).all()


def test_learning_keeps_its_curves(spy):
    truth, calls = bigmvp.simulate(200, 10, 1), spy(PairModel, "integrate")
    quiet_fit(truth.Y, truth.X, corr_prior="hierarchical", pairs=[])
    first, later = (call.args[0].cache for call in calls[:2])
    assert first is later
    assert first.curves.any(axis=1).sum() == 45


def test_a_kept_curve_is_not_computed_again(variant):
    truth = bigmvp.simulate(200, 10, 1)
    pairs = all_pairs(10)
    model = replace(
        quiet_fit(truth.Y, truth.X, **HIERARCHICAL)._results.correlations.model,
        cache=CurveCache.blank(pairs),
    )
    first = model.integrate(pairs)
    model.margins.limit[:] = 0  # any new evaluation would now go wrong
    assert_array_equal(model.integrate(pairs).mean.round(3), first.mean.round(3))
    spoiled = replace(model, cache=CurveCache.none()).integrate(pairs)
    assert np.abs(spoiled.mean - first.mean).max() > 0.05


@pytest.mark.parametrize(
    ("law", "guess"),
    [
        (stats.norm(1.234, 1e-4), Guess(-2, 0.5)),
        (stats.norm(0, 1e-4), Guess(0, 0.2)),
        (stats.norm(0, 1), Guess(3, 1e-3)),
        (stats.loggamma(0.7), Guess(0, 0.5)),
        (stats.expon(-5, 0.3), Guess(0, 1)),
        (stats.uniform(-6, 12), Guess(0, 0.1)),
    ],
    ids=["narrow", "on-a-knot", "far", "skewed", "at-an-end", "flat"],
)
def test_a_scan_finds_a_density(law, guess):
    found = scan(law.logpdf, guess, (-5, 5), tolerance=0.02)
    low, high = law.cdf([-5, 5])
    shares = np.array([0.025, 0.5, 0.975])
    expected = law.ppf(low + shares * (high - low))
    assert_allclose(found.quantile(shares), expected, atol=0.02 * law.std())
    assert found.log_mass == pytest.approx(np.log(high - low), abs=0.01)


@pytest.mark.parametrize("learn_mean", [False, True])
@pytest.mark.parametrize("corr", ["factor", "block", "equal"])
@pytest.mark.filterwarnings("ignore:The data contradict the hierarchical")
@pytest.mark.usefixtures("always_products")
def test_the_products_give_the_posterior_that_the_pairs_give_one_by_one(
    variant, monkeypatch, spy, corr, learn_mean
):
    truth = bigmvp.simulate(150, 100, 1, corr=corr, rho=0)
    options = {"corr_prior": HierarchicalFisher(learn_mean=learn_mean), "pairs": []}
    checks = spy(normal_likelihood.Nearby, "holds_for")
    found = quiet_fit(truth.Y, truth.X, **options).hyper
    assert checks[-1].result
    monkeypatch.setattr(normal, "_MOST_REFERENCES", 0)
    plain = quiet_fit(truth.Y, truth.X, **options).hyper
    for name, draws in plain.draws.items():
        assert getattr(found, name) == pytest.approx(getattr(plain, name), abs=0.1 * draws.std())
        assert found.draws[name].std() == pytest.approx(draws.std(), rel=0.05)

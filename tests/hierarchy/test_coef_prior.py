"""The chains for η and Ω, and what a fit reports of them."""

import numpy as np
import oracle
import paper_sampler
import pytest
from contract import HIERARCHICAL, PLAIN, ignore_cautions, quiet_fit, share
from numpy.testing import assert_allclose, assert_array_equal

import bigmvp
from bigmvp import FitWarning
from bigmvp._native import core, runtime
from bigmvp.priors import FisherNormal, Normal, NormalInverseWishart


def assert_same_posterior(hyper, literal, name, *, within):
    """Means and quartiles, in posterior sd."""
    ours, theirs = np.concatenate(hyper.draws[name]), literal[name]
    sd = theirs.std(axis=0)
    assert np.abs((getattr(hyper, name) - theirs.mean(axis=0)) / sd).max() < within
    quartiles = [np.quantile(x, [0.25, 0.5, 0.75], axis=0) for x in (ours, theirs)]
    assert np.abs((quartiles[0] - quartiles[1]) / sd).max() < 1.25 * within


@pytest.mark.slow
def test_the_whole_model_matches_the_papers_sampler():
    truth = bigmvp.simulate(400, 5, 1, seed=2)
    X = np.sign(truth.X)  # few distinct sites keep the slow sampler quick
    literal = paper_sampler.run(truth.Y, X, 800, (np.zeros(2), 0.001, 2, np.eye(2)), (0.01, 0.01))
    prior = NormalInverseWishart(sweeps=2000)
    hyper = quiet_fit(truth.Y, X, **HIERARCHICAL | {"coef_prior": prior}).hyper
    for name in literal:
        assert_same_posterior(hyper, literal, name, within=0.25)


@pytest.mark.parametrize(
    "hyperprior",
    [
        (np.zeros(3), 0.001, 3, np.eye(3)),
        (np.array([-1, 1, 0]), 8, 12, np.array([[6, 2, 0], [2, 3, -1], [0, -1, 9]])),
    ],
    ids=["default", "informative"],
)
@pytest.mark.slow
def test_rare_outcomes_match_the_papers_sampler(hyperprior):
    truth = bigmvp.simulate(100, 20, 2, coef="rare")
    X = truth.X + np.array([0.5, 0])
    literal = paper_sampler.run(truth.Y, X, 2500, hyperprior)
    mean, weight, df, scale = hyperprior
    prior = NormalInverseWishart(mean, weight=weight, df=df, scale=scale, sweeps=3000)
    hyper = quiet_fit(truth.Y, X, coef_prior=prior, marginals="laplace", pairs=None).hyper
    for name in ("coef_mean", "coef_cov"):
        assert_same_posterior(hyper, literal, name, within=0.25)


def test_kept_expansions_cost_little_accuracy(variant, monkeypatch):
    """With the same random numbers, against Newton's method run to its end on every draw."""
    truth = bigmvp.simulate(200, 40, 2, coef="rare")
    options = {
        "coef_prior": NormalInverseWishart(sweeps=1000),
        "marginals": "laplace",
        "pairs": None,
    }
    lazy = quiet_fit(truth.Y, truth.X, **options).hyper
    monkeypatch.setattr("bigmvp._hierarchy.coef.chains._TYPICAL_SHIFT", 1e-6)
    strict = quiet_fit(truth.Y, truth.X, **options).hyper
    for name in ("coef_mean", "coef_cov"):
        draws = strict.draws[name]
        error = (getattr(lazy, name) - getattr(strict, name)) / draws.std(axis=(0, 1))
        assert 0 < np.abs(error).max() < 0.06


def test_the_plug_in_values_are_on_the_users_scale_and_give_the_fit(community):
    Y, X = community
    X = X * [30, 0.1] + [100, -1]
    fit = bigmvp.fit(Y, X, **HIERARCHICAL)
    hyper = fit.hyper
    margins = oracle.first_stage(Y, X, hyper.coef_mean, hyper.coef_cov)
    assert_allclose(fit.coef, margins.coef, rtol=1e-6)
    assert_allclose(fit.coef_cov, margins.cov, rtol=1e-5)

    priors = Normal(hyper.coef_mean, hyper.coef_cov), FisherNormal(hyper.corr_mean, hyper.corr_sd)
    fixed = quiet_fit(Y, X, **dict(zip(PLAIN, priors, strict=True)))
    assert_allclose(fixed.corr, fit.corr, atol=2e-3)
    assert (fixed.hyper.corr_sd, fixed.hyper.draws) == (hyper.corr_sd, {})
    assert fixed.hyper.table().empty


def test_pooling_helps_rare_outcomes():
    truth = bigmvp.simulate(200, 60, coef="rare")
    plain, pooled = (quiet_fit(truth.Y, truth.X, pairs=None, **x) for x in (PLAIN, HIERARCHICAL))
    assert np.linalg.norm(pooled.coef - truth.coef) < 0.8 * np.linalg.norm(plain.coef - truth.coef)


def test_of_very_many_outcomes_a_subset_is_pooled(monkeypatch):
    truth = bigmvp.simulate(100, 400, 1)
    Y = truth.Y[:, np.argsort(truth.coef[:, 0])]  # so that the first few would mislead
    whole = quiet_fit(Y, truth.X, pairs=None, **HIERARCHICAL).hyper
    monkeypatch.setattr("bigmvp._hierarchy.coef.wishart.MOST_OUTCOMES", 100)
    fit = quiet_fit(Y, truth.X, pairs=None, **HIERARCHICAL)
    sd, whole_sd = (x.draws["coef_mean"].std(axis=(0, 1)) for x in (fit.hyper, whole))
    assert_allclose(sd / whole_sd, 2, rtol=0.25)
    assert (np.abs(fit.hyper.coef_mean - whole.coef_mean) < 3 * sd).all()
    assert len(fit.coef) == 400


def test_the_schedule_sets_the_draws(community):
    prior = NormalInverseWishart(sweeps=np.int16(300), burn_in=np.uint8(20), chains=np.int8(3))
    hyper = bigmvp.fit(*community, coef_prior=prior).hyper
    shapes = {"coef_mean": (3,), "coef_cov": (3, 3), "corr_sd": ()}
    assert {name: x.shape for name, x in hyper.draws.items()} == {
        name: (3, 280, *shape) for name, shape in shapes.items()
    }
    for diagnostic in (hyper.ess, hyper.rhat):
        assert {name: x.shape for name, x in diagnostic.items()} == shapes
    assert repr(hyper) == "<bigmvp.Hyper: learned coef_mean, coef_cov, corr_sd>"


def test_the_table(community):
    hyper = bigmvp.fit(*community).hyper
    table = hyper.table(level=0.5).set_index(["name", "a", "b"]).sort_index()
    assert len(table) == 3 + 6 + 1
    row = table.loc["coef_cov", "Intercept", "forest"]
    assert (row["mean"], row["ess"]) == (hyper.coef_cov[0, 2], hyper.ess["coef_cov"][0, 2])
    assert row["upper"] == np.quantile(hyper.draws["coef_cov"][:, :, 0, 2], 0.75)
    assert table.loc["corr_sd", "", ""]["mean"] == hyper.corr_sd


def test_short_chains_warn_and_the_default_runs_on():
    truth = bigmvp.simulate(200, 50, coef="rare")
    with pytest.warns(FitWarning, match=r"poorly. With 150 draws each, the least ESS is \d+"):
        quiet_fit(truth.Y, truth.X, coef_prior=NormalInverseWishart(sweeps=200), pairs=None)
    hyper = quiet_fit(truth.Y, truth.X, pairs=None, **HIERARCHICAL).hyper
    assert hyper.draws["coef_mean"].shape[1] > 150
    assert min(x.min() for x in hyper.ess.values()) >= 100


@pytest.mark.usefixtures("always_products")
def test_the_seed_decides_and_the_threads_do_not(variant, monkeypatch, spy):
    monkeypatch.setattr("bigmvp._hierarchy.coef.chains._CELLS_PER_THREAD", 1)
    sweeps = spy(core, "coef_sweeps")
    truth = bigmvp.simulate(101, 80, 2)
    one, *others, reseeded = (
        quiet_fit(truth.Y, truth.X, threads=threads, seed=seed, **HIERARCHICAL)
        for threads, seed in [(1, 5), (2, 5), (3, 5), (1, 6)]
    )
    assert {call.args[-1] for call in sweeps} == {*map(runtime.thread_count, (1, 2, 3))}
    assert share(one, "grid") > 0.7
    for other in others:
        assert_array_equal(other.coef_cov, one.coef_cov)
        assert_array_equal(other.corr, one.corr)
        assert_array_equal(other.hyper.draws["corr_sd"], one.hyper.draws["corr_sd"])
    assert 0 < np.abs((reseeded.coef - one.coef) / one.coef_sd).max() < 0.1


@pytest.mark.parametrize(("outcomes", "empty"), [(1, 0), (2, 0), (2, 2)])
def test_with_nothing_to_pool_it_says_so(community, outcomes, empty):
    Y, X = (table.to_numpy(float, copy=True) for table in community)
    Y = Y[:, : outcomes + empty]
    Y[:, outcomes:] = np.nan
    with pytest.warns(FitWarning, match=f"With {outcomes} observed outcomes? there is nothing to"):
        fit = quiet_fit(Y, X, **HIERARCHICAL)
    plain = quiet_fit(Y, X)
    assert_array_equal(fit.coef, plain.coef)
    assert_allclose([fit.corr, fit.corr_sd], [plain.corr, plain.corr_sd], atol=0.02)
    assert fit.hyper.draws == {}


@ignore_cautions
@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda Y, X: (0 * Y, X),
        lambda Y, X: (Y[:, :3] * 0 + (X[:, :1] > 0), X),
        lambda Y, X: (Y[:, [0, 0, 0, 0]], X),
        lambda Y, X: (Y[:2], X[:2]),
        lambda Y, X: (Y[:1], None),
        lambda Y, X: (Y, X[:, [0, 0, 1]]),
        lambda Y, X: (Y, X * [1e-6, 500] + [0, 6.7e6]),
        lambda Y, X: (Y, X * [1e-30, 1e5] + [1e-29, 0]),
        lambda Y, X: (Y[:6], np.random.default_rng(0).normal(size=(6, 12))),
    ],
    ids=[
        "unseen",
        "separated",
        "duplicated",
        "two-sites",
        "one-site",
        "collinear",
        "metres",
        "extreme",
        "many-terms",
    ],
)
def test_data_that_tell_the_hierarchy_little_give_finite_results(community, spoil, standardize):
    fit = bigmvp.fit(*spoil(*(x.to_numpy(float) for x in community)), standardize=standardize)
    for result in (fit.coef, fit.coef_sd, fit.corr, fit.corr_sd, fit.hyper.coef_cov):
        assert np.isfinite(result).all()
    assert fit.paths["unresolved"] == 0


def test_a_scale_that_rounding_would_spoil_is_refused(community):
    Y, X = community
    with pytest.raises(bigmvp.InputError, match="Use standardize=True"):
        bigmvp.fit(Y, X * 1e15 + 1.7e18, coef_prior="hierarchical", standardize=False)
    with pytest.raises(bigmvp.InputError, match="mean or scale is too large"):
        bigmvp.fit(Y, X, coef_prior=NormalInverseWishart(mean=1e10))


@pytest.mark.parametrize("seed", range(4))
def test_a_mean_that_the_data_cannot_tell_makes_no_effect_significant(seed):
    truth = bigmvp.simulate(200, 30, 2)
    year = np.random.default_rng(0).integers(2000, 2021, 200)
    X = np.column_stack([truth.X, year, year**2])
    with pytest.warns(FitWarning, match="effects of 'Intercept', 'x2', 'x3', so their intervals"):
        fit = quiet_fit(truth.Y, X, standardize=True, pairs=None, seed=seed, **HIERARCHICAL)
    assert (np.abs(fit.coef / fit.coef_sd)[:, 3:] < 1.96).all()
    without = quiet_fit(truth.Y, X[:, :3], standardize=True, pairs=None, **HIERARCHICAL)
    assert_allclose(fit.coef_sd[:, 1:3], without.coef_sd[:, 1:3], rtol=0.15)

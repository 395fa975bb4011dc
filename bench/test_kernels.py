"""Each kernel on one thread, in every variant that this machine has."""

import itertools
from functools import partial

import numpy as np
import pytest
from study.trials import PLAIN

import bigmvp
from bigmvp.special import bvn_cdf, bvn_logcdf

pytestmark = [
    pytest.mark.filterwarnings("ignore::bigmvp.FitWarning"),
    pytest.mark.usefixtures("variant"),
]
plain_fit = partial(bigmvp.fit, **PLAIN, threads=1)


@pytest.mark.benchmark(group="bivariate CDF, 100,000 points")
@pytest.mark.parametrize("function", [bvn_cdf, bvn_logcdf])
def test_bivariate_cdf(benchmark, function):
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 1.5, (2, 100_000))
    assert np.isfinite(benchmark(function, a, b, rng.uniform(-1, 1, 100_000))).all()


@pytest.mark.benchmark(group="probit, 500 sites x 200 outcomes")
def test_probit(benchmark):
    truth = bigmvp.simulate(500, 200)
    assert np.isfinite(benchmark(plain_fit, truth.Y, truth.X, pairs=None).coef).all()


@pytest.mark.benchmark(group="fast engine, 500 sites x 100 outcomes")
@pytest.mark.parametrize(("rho", "path"), [(0, "grid"), (0.9, "mixed")])
def test_fast_engine(benchmark, rho, path):
    """Weak correlations time the products, and strong ones the pairs that they leave."""
    truth = bigmvp.simulate(500, 100, 0, corr="equal", rho=rho)
    paths = benchmark(plain_fit, truth.Y).paths
    assert max(paths, key=paths.get) == path


@pytest.mark.benchmark(group="exact engine, 500 sites x 10 outcomes")
def test_exact_engine(benchmark):
    truth = bigmvp.simulate(500, 10)
    assert benchmark(plain_fit, truth.Y, truth.X, engine="exact").paths["genz"] == 45


@pytest.mark.benchmark(group="exact engine, 500 sites x 10 outcomes")
def test_two_stage_variance(benchmark):
    truth = bigmvp.simulate(500, 10)
    assert np.isfinite(benchmark(plain_fit, truth.Y, truth.X, variance="two-stage").corr_sd).all()


@pytest.mark.benchmark(group="quadrature and quantiles, 16 sites x 200 outcomes")
def test_quadrature(benchmark):
    """With so few sites, nearly all the time is the fixed cost of a pair."""
    fit = plain_fit(bigmvp.simulate(16, 200, 0).Y)
    levels = itertools.cycle([0.9, 0.95])  # or it would reuse its last table
    assert len(benchmark(lambda: fit.corr_table(next(levels)))) == 19_900


@pytest.mark.benchmark(group="Gibbs sampler, 500 sites x 5 outcomes, 200 sweeps")
def test_gibbs(benchmark):
    truth = bigmvp.simulate(500, 5)
    assert np.isfinite(benchmark(bigmvp.gibbs, truth.Y, truth.X, sweeps=200, chains=1).corr).all()

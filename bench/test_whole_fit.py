"""A whole fit with the paper's priors, plain and hierarchical, beside the authors' R package."""

import os
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from peer import r_package_cost, site_pairs
from study.trials import PLAIN

import bigmvp

pytestmark = pytest.mark.filterwarnings("ignore::bigmvp.FitWarning")


def vegetation():
    if "BIGMVP_DATA" not in os.environ:
        pytest.skip("set BIGMVP_DATA to the folder of real data sets")
    folder = Path(os.environ["BIGMVP_DATA"], "norberg_vegetation")
    return [pd.read_csv(folder / name, index_col=0).to_numpy()[:600] for name in ("Y.csv", "X.csv")]


def simulated(coef):
    truth = bigmvp.simulate(500, 600, coef=coef)
    return truth.Y, truth.X


DATA = {
    "vegetation": vegetation,
    "dense": lambda: simulated("dense"),
    "sparse": lambda: simulated("rare"),
}


def beside_the_r_package(benchmark, pytestconfig, Y, X, plain_fits):
    """A line for the report. The R package does the same job in so many of its plain fits."""
    seconds = benchmark.stats["median"]
    theirs = r_package_cost(Y[:, : pytestconfig.getoption("peer_outcomes")], X)
    ratio = plain_fits * theirs.seconds * site_pairs(Y) / seconds
    benchmark.extra_info.update(ratio=ratio, peer=theirs.source)
    return (
        f"{seconds:.2f} s, {seconds / site_pairs(Y) * 1e9:.1f} ns per site-pair; R package "
        f"{plain_fits} × {theirs.seconds * 1e9:,.0f} ns ({theirs.source}); ratio {ratio:,.0f}"
    )


@pytest.mark.benchmark(group="plain fit", min_rounds=7)
@pytest.mark.parametrize("name", DATA)
def test_plain_fit(benchmark, report, pytestconfig, name):
    Y, X = DATA[name]()
    fit = benchmark(bigmvp.fit, Y, X, **PLAIN)
    assert np.isfinite(fit.corr).all()
    if not benchmark.disabled:
        benchmark.extra_info.update(paths=fit.paths)
        line = beside_the_r_package(benchmark, pytestconfig, Y, X, plain_fits=1)
        report(f"plain, {name}: {line}\n    {fit.paths}")


@pytest.mark.benchmark(group="hierarchical fit", min_rounds=7)
@pytest.mark.parametrize("coef", ["dense", "rare"])
def test_hierarchical_fit(benchmark, report, pytestconfig, coef):
    """The R package repeats its plain fit in each sweep of its one chain, and once at the end."""
    truth = bigmvp.simulate(500, 200, coef=coef)
    prior = bigmvp.priors.NormalInverseWishart(sweeps=200, burn_in=50)
    fit = benchmark(bigmvp.fit, truth.Y, truth.X, coef_prior=prior, standardize=False)
    assert np.isfinite(fit.corr).all()
    if not benchmark.disabled:
        line = beside_the_r_package(benchmark, pytestconfig, truth.Y, truth.X, plain_fits=201)
        report(f"hierarchical, {coef}: {line}")


@pytest.mark.benchmark(group="two-stage variance")
def test_two_stage_variance(benchmark, report):
    truth = bigmvp.simulate(500, 30)
    fit = partial(bigmvp.fit, truth.Y, truth.X, **PLAIN)
    assert np.isfinite(benchmark(fit, variance="two-stage").corr_sd).all()
    if not benchmark.disabled:
        # In turns, so that a change in the machine's load meets both alike.
        calls = [partial(fit, engine="exact", variance=x) for x in ("posterior", "two-stage")]
        exact, corrected = np.min(
            [[timeit.timeit(x, number=1) for x in calls] for _ in range(9)], 0
        )
        report(
            f"two-stage variance, over the exact engine without it: {corrected / exact:.2f} with "
            f"that engine, {benchmark.stats['median'] / exact:.3f} with the fast one"
        )

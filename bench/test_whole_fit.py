"""A whole fit with the paper's priors, beside the authors' R package."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from peer import r_package_cost, site_pairs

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


@pytest.mark.benchmark(group="whole fit", min_rounds=7)
@pytest.mark.parametrize("name", DATA)
def test_whole_fit(benchmark, report, pytestconfig, name):
    Y, X = DATA[name]()
    fit = benchmark(bigmvp.fit, Y, X, coef_prior="normal", corr_prior="uniform", standardize=False)
    assert np.isfinite(fit.corr).all()
    if benchmark.disabled:
        return

    ours = benchmark.stats["median"] / site_pairs(Y)
    theirs = r_package_cost(Y[:, : pytestconfig.getoption("peer_outcomes")], X)
    benchmark.extra_info.update(ratio=theirs.seconds / ours, peer=theirs.source, paths=fit.paths)
    report(
        f"{name:<10} {benchmark.stats['median']:.2f} s, {ours * 1e9:.1f} ns per site-pair; "
        f"R package {theirs.seconds * 1e9:,.0f} ns ({theirs.source}); "
        f"ratio {theirs.seconds / ours:.0f}\n{'':<10} {fit.paths}"
    )

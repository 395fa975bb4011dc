from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import real_data
from contract import (
    CONTRACT,
    HIERARCHICAL,
    PLAIN,
    assert_ran,
    extreme_pairs,
    fast_errors,
    ignore_cautions,
    oracle_errors,
    oracle_model,
    quiet_fit,
    share,
    slow,
)

import bigmvp
from bigmvp._base import Pairs, all_pairs, some_pairs
from bigmvp._cli import main
from bigmvp._stage2 import KernelPath

SETS = ["norberg_birds", "norberg_vegetation", "swiss_birds", "butterflies"]
ONE_QUICK = [name if name == "swiss_birds" else slow(name) for name in SETS]


@pytest.mark.parametrize("name", ONE_QUICK)
@pytest.mark.real_data
def test_the_command_fits_it(name, tmp_path):
    assert (
        main(["fit", *map(str, real_data.files(name)), "--out", str(tmp_path), "--no-report"]) == 0
    )
    Y, X = real_data.load(name)
    q = Y.shape[1]
    for file, rows in {
        "coefficients": q * (X.shape[1] + 1),
        "correlations": q * (q - 1) // 2,
    }.items():
        numbers = pd.read_csv(tmp_path / f"{file}.csv")[["mean", "sd", "lower", "upper"]]
        assert len(numbers) == rows
        assert np.isfinite(numbers.to_numpy()).all()


@pytest.mark.parametrize(
    ("name", "outcomes", "at_random"),
    [("swiss_birds", 24, 3), *(slow(name, None, 50) for name in SETS)],
)
@pytest.mark.parametrize(
    "priors",
    [PLAIN, slow(HIERARCHICAL), slow(HIERARCHICAL | {"corr_prior": "adaptive"})],
    ids=["plain", "hierarchical", "adaptive"],
)
@pytest.mark.real_data
@pytest.mark.usefixtures("always_products")
def test_contract(name, outcomes, at_random, priors):
    Y, X = real_data.load(name)
    Y = Y.iloc[:, :outcomes]
    fast, exact = (quiet_fit(Y, X, engine=engine, **priors) for engine in CONTRACT)
    assert share(fast, "grid") > 0.6
    assert_ran("fast", fast)
    assert_ran("exact", exact)
    margins, log_prior = oracle_model(exact, Y, X)
    worst = {
        "fast": fast_errors(fast, exact).max(axis=1),
        "exact": oracle_errors(
            exact, margins, extreme_pairs(fast, exact, at_random), log_prior=log_prior
        ).max(axis=1),
    }
    print(
        f"\n{name}, {priors['corr_prior']}: worst errors of (mean, sd) {worst}; paths {fast.paths}"
    )
    for engine, bound in CONTRACT.items():
        assert worst[engine].max() <= bound


@pytest.mark.slow
@pytest.mark.real_data
@ignore_cautions
def test_the_contract_on_a_sample_of_wide_data():
    """Pairs at random, and all those among common outcomes, where the strong ones are."""
    Y, X = real_data.load("midas_sludge")
    fit = bigmvp.fit(Y, X, formula="~ Year + log(reads) + Period", pairs=[])
    model, rng = fit._results.correlations.model, np.random.default_rng(0)
    common = np.sort(rng.choice(np.flatnonzero(Y.mean() > 0.1), 283, replace=False))
    for pairs in some_pairs(Y.shape[1], 60_000, rng), Pairs(*common[np.array(all_pairs(283))]):
        (mean, sd), paths, _ = model.listed(pairs)
        exact = replace(model, engine="exact").integrate(pairs)
        worst = np.abs([(mean - exact.mean) / exact.sd, sd / exact.sd - 1]).max(axis=1)
        print(
            f"\nmidas_sludge, {len(mean)} pairs: worst errors of (mean, sd) {worst}; paths {paths}"
        )
        assert worst.max() <= CONTRACT["fast"]
        assert paths[KernelPath.GRID] > 0.8 * len(mean)


def validation_loss(fit, Y, X):
    chance = fit.predict(X[600:])
    return -np.log(np.where(Y[600:], chance, 1 - chance)).mean()


@pytest.mark.parametrize(
    ("name", "plain", "hierarchical", "omega"),
    [("norberg_birds", 0.2915, 0.2907, 0.18), slow("norberg_vegetation", 0.2459, 0.2450, 0.36)],
)
@pytest.mark.real_data
def test_the_validation_sites(name, plain, hierarchical, omega):
    """The expected values come from a separate NumPy implementation."""
    Y, X = real_data.load(name)
    fit = quiet_fit(Y[:600], X[:600], pairs=None)
    assert validation_loss(fit, Y, X) == pytest.approx(plain, abs=1e-4)
    for standardize in (False, True):
        fit = quiet_fit(Y[:600], X[:600], pairs=[], standardize=standardize, **HIERARCHICAL)
        assert validation_loss(fit, Y, X) == pytest.approx(hierarchical, abs=3e-4)
        assert fit.hyper.corr_sd == pytest.approx(omega, abs=0.01)

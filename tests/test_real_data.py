import numpy as np
import oracle
import pandas as pd
import pytest
from contract import CONTRACT, extreme_pairs, fast_errors, oracle_errors, quiet_fit

from bigmvp._cli import main

SETS = ["norberg_birds", "norberg_vegetation", "swiss_birds", "butterflies"]


def read(folder):
    return (pd.read_csv(folder / name, index_col=0) for name in ("Y.csv", "X.csv"))


@pytest.mark.parametrize("name", SETS)
def test_the_command_fits_it(data_folder, name, tmp_path):
    folder = data_folder / name
    assert main(["fit", f"{folder}/Y.csv", f"{folder}/X.csv", "--out", str(tmp_path)]) == 0
    Y, X = read(folder)
    q = Y.shape[1]
    for file, rows in {
        "coefficients": q * (X.shape[1] + 1),
        "correlations": q * (q - 1) // 2,
    }.items():
        numbers = pd.read_csv(tmp_path / f"{file}.csv")[["mean", "sd", "lower", "upper"]]
        assert len(numbers) == rows
        assert np.isfinite(numbers.to_numpy()).all()


@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(
    ("outcomes", "at_random"),
    [pytest.param(24, 3, id="some"), pytest.param(None, 50, id="all", marks=pytest.mark.slow)],
)
def test_contract(data_folder, name, outcomes, at_random):
    Y, X = read(data_folder / name)
    Y = Y.iloc[:, :outcomes]
    fast, exact = (quiet_fit(Y, X, engine=engine) for engine in CONTRACT)
    worst = {
        "fast": fast_errors(fast, exact).max(axis=1),
        "exact": oracle_errors(
            exact, oracle.first_stage(Y, X), extreme_pairs(fast, exact, at_random)
        ).max(axis=1),
    }
    print(f"\n{name}: worst errors of (mean, sd) {worst}; paths {fast.paths}")
    for engine, bound in CONTRACT.items():
        assert worst[engine].max() <= bound


@pytest.mark.parametrize(
    ("name", "expected"), [("norberg_birds", 0.2915), ("norberg_vegetation", 0.2459)]
)
def test_log_loss_on_the_validation_sites(data_folder, name, expected):
    """The expected values come from a separate NumPy implementation."""
    Y, X = read(data_folder / name)
    chance = quiet_fit(Y[:600], X[:600], pairs=None).predict(X[600:])
    assert -np.log(np.where(Y[600:], chance, 1 - chance)).mean() == pytest.approx(
        expected, abs=1e-4
    )

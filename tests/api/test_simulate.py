import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bigmvp


@pytest.mark.parametrize("corr", ["factor", "block", "equal"])
@pytest.mark.parametrize(("errors", "family"), [("normal", {"df": 1e9}), ("t", {"df": 3})])
def test_joint_frequencies_follow_the_truth(corr, errors, family):
    truth = bigmvp.simulate(300_000, 7, 0, corr=corr, errors=errors, df=3)
    matrix = truth.corr_matrix()
    assert np.linalg.eigvalsh(matrix).min() > 0
    for pair in ([0, 1], [2, 4], [4, 5], [5, 6]):
        law = stats.multivariate_t(shape=matrix[np.ix_(pair, pair)], **family)
        expected = law.cdf(truth.coef[pair, 0], maxpts=20_000, random_state=0)
        assert truth.Y[:, pair].all(axis=1).mean() == pytest.approx(expected, abs=0.004)


def test_a_fit_recovers_the_coefficients():
    truth = bigmvp.simulate(20_000, 5, 3)
    fit = bigmvp.fit(truth.Y, truth.X, pairs=None)
    assert np.abs((fit.coef - truth.coef) / fit.coef_sd).max() < 4


def test_designs():
    assert_array_equal(bigmvp.simulate(coef="rare").coef[:, 0], -3)
    blocks = bigmvp.simulate(outcomes=7, corr="block").corr_matrix()
    assert_array_equal(blocks[:5, 5:], 0)
    assert (blocks[:5, :5] != 0).all()
    assert_allclose(bigmvp.simulate(corr="equal", rho=0.3).corr([0, 1, 2], 2), [0.3, 0.3, 1])
    assert_array_equal(bigmvp.simulate(corr="equal", rho=0).corr_matrix(), np.eye(20))


def test_the_seed_decides():
    assert_array_equal(bigmvp.simulate(seed=1).Y, bigmvp.simulate(seed=1).Y)
    assert (bigmvp.simulate(seed=1).Y != bigmvp.simulate(seed=2).Y).any()


@pytest.mark.parametrize("corr", ["factor", "block", "equal"])
def test_wide_data_need_no_square_matrix(corr):
    tracemalloc.start()
    truth = bigmvp.simulate(20, 30_000, corr=corr)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert truth.Y.shape == (20, 30_000)
    assert peak < 40e6


@pytest.mark.parametrize(
    "options",
    [
        {"sites": 0},
        {"outcomes": 2.5},
        {"coef": "x"},
        {"corr": "equal", "rho": 1},
        {"errors": "t", "df": 0},
        {"seed": -1},
    ],
)
def test_bad_options_are_named(options):
    with pytest.raises(bigmvp.InputError, match=list(options)[-1]):
        bigmvp.simulate(**options)

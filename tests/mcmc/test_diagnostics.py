import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from bigmvp._mcmc.diagnostics import ess_and_rhat


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


@pytest.mark.parametrize("memory", [-0.3, 0, 0.5, 0.9])
def test_the_ess_of_an_autoregression(memory):
    draws = lfilter([1], [1, -memory], noise(4, 5000, 20), axis=1)
    ess, rhat = ess_and_rhat(np.exp(draws))
    assert ess.mean() == pytest.approx(20_000 * (1 - memory) / (1 + memory), rel=0.05)
    assert rhat.max() < 1.02


@pytest.mark.parametrize(
    "spoil",
    [
        lambda x: x + np.array([[0], [1]]),
        lambda x: x * [[1], [3]],
        lambda x: (x + np.linspace(0, 2, 1000))[:1],
    ],
    ids=["apart", "unequal spread", "one drifting chain"],
)
def test_rhat_finds_chains_that_disagree(spoil):
    assert ess_and_rhat(spoil(noise(2, 1000)))[1] > 1.1


def test_a_symmetric_matrix_has_the_diagnostics_of_its_entries():
    draws = noise(2, 100, 3, 3).cumsum(axis=1)
    draws = draws + draws.swapaxes(2, 3)
    assert_allclose(np.reshape(ess_and_rhat(draws), (2, 9)), ess_and_rhat(draws.reshape(2, 100, 9)))


def test_a_constant_has_no_diagnostics():
    draws = noise(2, 101, 2) * [0, 1]
    assert_allclose(ess_and_rhat(draws)[1], [np.nan, 1], atol=0.03)

import numpy as np
import pytest
from contract import quiet_fit
from numpy.testing import assert_allclose, assert_array_equal

import bigmvp
from bigmvp import InputError


@pytest.fixture(scope="module")
def fit(community):
    return bigmvp.fit(*(table[:50] for table in community))


def test_matches_draws_of_the_coefficients_and_errors(fit, community):
    upper = np.abs(np.triu(fit.corr, 1))
    j, k = np.unravel_index(upper.argmax(), upper.shape)
    rng, X = np.random.default_rng(0), community[1][-4:]
    design = np.column_stack([np.ones(4), X])
    errors = rng.multivariate_normal([0, 0], fit.corr[np.ix_([j, k], [j, k])], 400_000)
    first, second = (
        rng.multivariate_normal(fit.coef[o], fit.coef_cov[o], 400_000) @ design.T + error[:, None]
        > 0
        for o, error in zip((j, k), errors.T, strict=True)
    )
    shares = [[((first == a) & (second == b)).mean(axis=0) for b in (0, 1)] for a in (0, 1)]
    assert_allclose(fit.predict_pair(X, j, k), np.moveaxis(shares, 2, 0), atol=3e-3)


@pytest.mark.filterwarnings("ignore:X is far outside")
def test_is_coherent_with_predict(fit, community):
    X = community[1] * 3
    chances, alone = fit.predict_pair(X, "Grünfink", "Parus major"), fit.predict(X)
    assert_allclose(chances.sum(axis=(1, 2)), 1, atol=1e-14)
    assert_allclose(chances[:, 1].sum(axis=1), alone[:, 4], atol=1e-14)
    assert_allclose(chances[:, :, 1].sum(axis=1), alone[:, 1], atol=1e-14)
    assert_allclose(fit.predict_pair(X, 1, 4), chances.swapaxes(1, 2), atol=1e-14)


def test_unlikely_patterns_keep_their_relative_accuracy():
    truth = bigmvp.simulate(5000, 2, 1, corr="equal", rho=0.9)
    fit, X = quiet_fit(truth.Y, truth.X), np.linspace(-6, 6, 31)
    chances = fit.predict_pair(X, 0, 1)
    assert 0 < chances.min() < 1e-25
    assert_allclose(chances[:, 1].sum(axis=1), fit.predict(X)[:, 0], rtol=1e-6)


def test_shapes(fit, community, monkeypatch):
    assert fit.predict_pair(community[1].iloc[0], 0, 1).shape == (1, 2, 2)
    assert quiet_fit(community[0]).predict_pair(None, 0, 1).shape == (1, 2, 2)
    whole = fit.predict_pair(community[1], 0, 1)
    monkeypatch.setattr("bigmvp._analysis.joint.predictive._NUMBERS_AT_ONCE", 100)
    assert_allclose(fit.predict_pair(community[1], 0, 1), whole)


def test_samples_follow_the_closed_form(fit, community):
    X = community[1][:5]
    draws = fit.sample_pair(X, 3, 0, 100_000, seed=1)
    assert draws.shape == (100_000, 5, 2)
    for a, b in np.ndindex(2, 2):
        share = (draws == [a, b]).all(axis=2).mean(axis=0)
        assert_allclose(share, fit.predict_pair(X, 3, 0)[:, a, b], atol=6e-3)
    assert_array_equal(draws, fit.sample_pair(X, 3, 0, 100_000, seed=1))
    assert (draws != fit.sample_pair(X, 3, 0, 100_000, seed=2)).any()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, "owl"), "one outcome twice"),
        ((0, "eagle"), "no outcome 'eagle'"),
        ((0, 1, 0), "draws is 0"),
        ((0, 1, 10**12), "GiB"),
        ((0, 1, 5, "a"), "seed is 'a'"),
    ],
)
def test_bad_arguments(fit, community, arguments, message):
    with pytest.raises(InputError, match=message):
        fit.sample_pair(community[1], *arguments)

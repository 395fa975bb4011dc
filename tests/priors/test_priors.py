"""A pair that was never observed together has its prior as posterior, which lets us see it."""

import math

import numpy as np
import pytest
from contract import CONTRACT, assert_fast_meets_the_contract, assert_ran, fast_errors, quiet_fit
from numpy.testing import assert_allclose
from scipy import stats

import bigmvp
from bigmvp import InputError, priors

Q, DRAWS = 5, 40_000


def prior_table(prior, level=0.95, engine="fast"):
    fit = quiet_fit(np.full((3, Q), np.nan), corr_prior=prior, pairs=[(1, 3)], engine=engine)
    assert_ran(engine, fit)
    return fit.corr_table(level).iloc[0]


def correlation(cov):
    return cov[:, 1, 3] / np.sqrt(cov[:, 1, 1] * cov[:, 3, 3])


def lkj_draws(nu, rng):
    """A Wishart matrix with 2ν + q − 1 degrees of freedom has LKJ(ν) correlations."""
    return correlation(stats.wishart(2 * nu + Q - 1, np.eye(Q)).rvs(DRAWS, rng))


def inverse_wishart_draws(df, rng):
    return correlation(stats.invwishart(df, np.diag(np.arange(1.0, Q + 1))).rvs(DRAWS, rng))


def huang_wand_draws(nu, rng):
    root = np.sqrt(2 * nu / stats.invgamma(0.5).rvs((DRAWS, Q), rng))
    unit = stats.invwishart(nu + Q - 1, np.eye(Q)).rvs(DRAWS, rng)
    return correlation(root[:, :, None] * unit * root[:, None])


@pytest.mark.parametrize(
    ("prior", "draw"),
    [
        (priors.Uniform(), lambda rng: rng.uniform(-1, 1, DRAWS)),
        (priors.LKJ(1), lambda rng: lkj_draws(1, rng)),
        (priors.LKJ(3.5), lambda rng: lkj_draws(3.5, rng)),
        (priors.HuangWand(1), lambda rng: huang_wand_draws(1, rng)),
        (priors.HuangWand(6), lambda rng: huang_wand_draws(6, rng)),
        (priors.InverseWishart(5), lambda rng: inverse_wishart_draws(5, rng)),
        (priors.InverseWishart(12), lambda rng: inverse_wishart_draws(12, rng)),
        (priors.FisherNormal(0.4, 0.7), lambda rng: np.tanh(rng.normal(0.4, 0.7, DRAWS))),
    ],
)
def test_marginals_match_draws_from_the_joint_prior(prior, draw):
    draws = draw(np.random.default_rng(0))
    row = prior_table(prior, level=0.8)
    assert row["note"] == "no shared sites"
    assert row["mean"] == pytest.approx(draws.mean(), abs=0.015)
    assert row["sd"] == pytest.approx(draws.std(), rel=0.012)
    assert [(draws < row[end]).mean() for end in ("lower", "upper")] == pytest.approx(
        [0.1, 0.9], abs=0.006
    )


@pytest.mark.parametrize("engine", CONTRACT)
@pytest.mark.parametrize("nu", [2e-4, 0.01, 0.5, 3, 1e3, 1e8])
def test_the_whole_range_of_shapes(variant, engine, nu):
    sd = prior_table(priors.HuangWand(nu), engine=engine)["sd"]
    assert sd == pytest.approx((nu + 1) ** -0.5, rel=CONTRACT[engine])


@pytest.mark.parametrize("engine", CONTRACT)
@pytest.mark.parametrize(
    ("function", "prior"),
    [
        (lambda s: 0.0, priors.Uniform()),
        (lambda s: 3 * np.log1p(-(s**2)), priors.HuangWand(8)),
        (lambda s: -0.5 * math.log(1 - s * s), priors.HuangWand(1)),  # takes no arrays
        (
            lambda s: -50 * (np.arctanh(s) - 0.3) ** 2 - np.log1p(-(s**2)),
            priors.FisherNormal(0.3, 0.1),
        ),
    ],
)
def test_a_function_gives_the_same_as_its_built_in_prior(
    variant, community, engine, function, prior
):
    given = quiet_fit(*community, corr_prior=function, engine=engine)
    built_in = quiet_fit(*community, corr_prior=prior, engine="exact")
    assert_ran(engine, given)
    assert fast_errors(given, built_in).max() <= CONTRACT[engine]


@pytest.mark.parametrize("engine", CONTRACT)
@pytest.mark.parametrize(
    ("function", "mean", "square"),
    [
        (lambda s: np.where(s > 0.2, 0, -np.inf), 0.6, (1 - 0.2**3) / 2.4),
        (lambda s: np.where(abs(s) > 0.5, 0, -np.inf), 0, (1 - 0.5**3) / 1.5),
        (lambda s: np.log(0.5 + stats.norm.pdf(s, 0.3, 0.002)), 0.15, (1 / 3 + 0.090004) / 2),
    ],
    ids=["truncated", "hole", "spike"],
)
def test_functions_with_jumps_and_spikes(variant, engine, function, mean, square):
    row, sd = prior_table(function, engine=engine), math.sqrt(square - mean**2)
    assert_allclose([row["mean"], row["sd"]], [mean, sd], rtol=0, atol=CONTRACT[engine] * sd)


@pytest.mark.parametrize("width", [1e-2, 1e-3, 1e-4])
def test_a_spike_does_not_hide_its_slab(variant, width):
    truth = bigmvp.simulate(200, 10, 2)
    options = {"corr_prior": lambda s: np.log(0.99 * stats.norm.pdf(s, 0, width) + 0.005)}
    fast, exact = (quiet_fit(truth.Y, truth.X, engine=engine, **options) for engine in CONTRACT)
    assert_fast_meets_the_contract(fast, exact)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: priors.Normal(np.nan), "mean is nan"),
        (lambda: priors.Normal("a"), "mean is 'a'"),
        (lambda: priors.Normal([[0]]), r"mean has shape \(1, 1\)"),
        (lambda: priors.Normal(0, -1), "positive"),
        (lambda: priors.Normal(sd=[1, -2]), "positive"),
        (lambda: priors.Normal(0, 1, sd=1), "both cov and sd"),
        (lambda: priors.Normal(0, np.ones((2, 3))), "square"),
        (lambda: priors.Normal(0, [[1, 0.5], [0, 1]]), "not symmetric"),
        (lambda: priors.Normal(0, [[1, 2], [2, 1]]), "not positive definite"),
        (lambda: priors.LKJ(0), "nu is 0"),
        (lambda: priors.HuangWand(np.inf), "nu is inf"),
        (lambda: priors.InverseWishart("5"), "df is '5'"),
        (lambda: priors.FisherNormal(0, -1), "sd is -1"),
        (lambda: priors.NormalInverseWishart(weight=0), "weight is 0"),
        (lambda: priors.NormalInverseWishart(scale=[[1, 2], [2, 1]]), "scale is not positive def"),
        (lambda: priors.NormalInverseWishart(chains=0), "chains is 0"),
        (lambda: priors.NormalInverseWishart(sweeps=2.5), "sweeps is 2.5"),
        (lambda: priors.NormalInverseWishart(burn_in=-1), "burn_in is -1"),
        (lambda: priors.NormalInverseWishart(sweeps=50, burn_in=50), "leaves 0 draws"),
        (lambda: priors.HierarchicalFisher(shape=0), "shape is 0"),
        (lambda: priors.HierarchicalFisher(learn_mean="yes"), "True or False"),
        (lambda: priors.FisherNormal(np.nan, 1), "mean is nan"),
    ],
)
def test_an_invalid_prior_is_refused_when_it_is_made(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"coef_prior": priors.Normal([0, 0])}, "2 terms, but the model has 3: 'Intercept'"),
        ({"coef_prior": priors.Normal(0, np.eye(4))}, "covariance is for 4 terms"),
        ({"coef_prior": priors.NormalInverseWishart(df=2)}, "3 terms it must exceed 2"),
        ({"coef_prior": priors.NormalInverseWishart(scale=[1, 1])}, "scale is for 2 terms"),
        ({"coef_prior": priors.NormalInverseWishart(sweeps=10**12)}, "GiB.*fewer chains or sweeps"),
        ({"coef_prior": priors.LKJ()}, "coef_prior is LKJ"),
        ({"corr_prior": priors.Normal()}, "corr_prior is Normal"),
        ({"corr_prior": priors.LKJ}, r"such as bigmvp.priors.LKJ\(1\)"),
        ({"corr_prior": "flat"}, "corr_prior is 'flat'"),
        ({"corr_prior": priors.InverseWishart(5)}, "6 outcomes it must exceed 5"),
        ({"corr_prior": np.log}, "gives nan at -0.99"),
        ({"corr_prior": lambda s: -np.inf}, "-inf everywhere"),
        ({"corr_prior": lambda s: "flat"}, "must map a correlation to a log density"),
        ({"corr_prior": lambda s: -np.log1p(-(s**2))}, "infinite mass"),
        ({"corr_prior": lambda s: np.random.default_rng(0).random(s.shape)}, "too rough"),
    ],
)
def test_a_prior_that_does_not_suit_is_refused(community, options, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(*community, **options)

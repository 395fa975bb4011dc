"""The full-posterior sampler, against exact integration and by simulation-based calibration."""

import numpy as np
import oracle
import pytest
from contract import quiet_fit, slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.special import log_ndtr, roots_legendre

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp.priors import LKJ, FisherNormal, HuangWand, InverseWishart, Normal

pytestmark = pytest.mark.filterwarnings("ignore:Results for some:bigmvp.FitWarning")


def to_corr(cov):
    sd = np.sqrt(np.diagonal(cov, axis1=-2, axis2=-1))
    return cov / sd[..., :, None] / sd[..., None, :]


def draw_lkj(rng, nu, q):
    """The correlations of a Wishart with 2ν + q − 1 degrees of freedom are LKJ(ν)."""
    return to_corr(stats.wishart.rvs(2 * nu + q - 1, np.eye(q), random_state=rng))


def draw_huang_wand(rng, nu, q):
    scales = stats.invgamma.rvs(0.5, size=q, random_state=rng)
    return to_corr(stats.invwishart.rvs(nu + q - 1, np.diag(2 * nu / scales), random_state=rng))


def assert_moments(sample, name, entry, mean, sd):
    draws, error = sample.draws[name][:, :, *entry], sd / np.sqrt(sample.ess[name][entry])
    assert error < 0.025 * sd
    assert draws.mean() == pytest.approx(mean, abs=4 * error)
    assert draws.std() == pytest.approx(sd, abs=4 * error)


@pytest.mark.parametrize(("prior", "exponent"), [(LKJ(3), 2), (HuangWand(2), 0)], ids=str)
def test_two_outcomes_match_exact_integration(variant, prior, exponent):
    patterns = {(1, 1): 3, (1, 0): 1, (0, 1): 7, (0, 0): 19, (np.nan, 1): 4}
    Y = np.repeat(list(patterns), list(patterns.values()), axis=0)
    nodes, weights = roots_legendre(40)
    a, b, corr = np.meshgrid(2.2 * nodes - 1, 1.5 * nodes - 0.2, nodes, indexing="ij")
    level = stats.norm.logpdf([a, b], 0.5, 1.5).sum(axis=0) + exponent * np.log(1 - corr**2)
    level += patterns.pop((np.nan, 1)) * log_ndtr(b)
    for (first, second), count in patterns.items():
        r, s = 2 * first - 1, 2 * second - 1
        level += count * np.log(oracle.bivariate_cdf(r * a, s * b, r * s * corr).clip(1e-300))
    mass = np.exp(level - level.max()) * np.einsum("a,b,c", weights, weights, weights)

    sample = bigmvp.gibbs(Y, coef_prior=Normal(0.5, sd=1.5), corr_prior=prior, sweeps=8000)
    for name, entry, values in [("coef", (0, 0), a), ("coef", (1, 0), b), ("corr", (0, 1), corr)]:
        mean = np.average(values, weights=mass)
        assert_moments(
            sample, name, entry, mean, np.average((values - mean) ** 2, weights=mass) ** 0.5
        )


def test_cells_far_in_the_tail_match_exact_integration(variant):
    """A prior at odds with the data puts every latent value's cut 12 sd from its mean."""
    coef = np.linspace(-13, -11, 2001)
    level = stats.norm.logpdf(coef, -18, 0.1) + 50 * log_ndtr(coef)
    mass = np.exp(level - level.max())
    mean = np.average(coef, weights=mass)
    sample = bigmvp.gibbs(np.ones((50, 1)), coef_prior=Normal(-18, sd=0.1), sweeps=8000)
    assert_moments(
        sample, "coef", (0, 0), mean, np.average((coef - mean) ** 2, weights=mass) ** 0.5
    )


@pytest.mark.filterwarnings("ignore:The chains:bigmvp.FitWarning")
@pytest.mark.parametrize(("prior", "draw"), [(LKJ(1), draw_lkj), (HuangWand(2), draw_huang_wand)])
@pytest.mark.slow
def test_simulation_based_calibration(prior, draw):
    """If the truth is drawn from the prior, its rank among the posterior's draws is uniform."""
    rng, (n, q) = np.random.default_rng(0), (12, 4)
    design = np.column_stack([np.ones(n), rng.normal(1, 1, n)])
    normal = Normal([0.3, -0.5], [[0.6, 0.2], [0.2, 0.4]])
    options = {"sweeps": 525, "burn_in": 50, "thin": 25, "chains": 1, "standardize": False}

    def features(coef, corr):
        return [*coef.ravel(), *corr[np.triu_indices(q, 1)], np.linalg.det(corr), (coef**2).sum()]

    ranks = []
    for _ in range(300):
        coef, corr = rng.multivariate_normal(normal.mean, normal.cov, q), draw(rng, prior.nu, q)
        Y = (design @ coef.T + rng.multivariate_normal(np.zeros(q), corr, n) > 0).astype(float)
        Y[:3, 0] = np.nan
        sample = bigmvp.gibbs(
            Y, design[:, 1], coef_prior=normal, corr_prior=prior, seed=rng, **options
        )
        drawn = [*map(features, sample.draws["coef"][0], sample.draws["corr"][0])]
        ranks.append(np.less(drawn, features(coef, corr)).sum(axis=0))
    counts = np.array([np.bincount(column // 4, minlength=5) for column in np.transpose(ranks)])
    assert stats.chisquare(counts, axis=1).pvalue.min() > 0.01 / len(counts)


@pytest.mark.parametrize(
    ("prior", "draw", "nu"),
    [
        (LKJ(0.8), draw_lkj, 0.8),
        slow(HuangWand(3), draw_huang_wand, 3),
        slow(InverseWishart(8), draw_huang_wand, 4),
    ],
)
def test_without_data_it_draws_from_the_joint_prior(prior, draw, nu):
    rng = np.random.default_rng(0)
    expected = np.linalg.slogdet([draw(rng, nu, 5) for _ in range(2500)])[1]
    sample = bigmvp.gibbs(np.full((1, 5), np.nan), corr_prior=prior, sweeps=10_000, thin=20)
    found = np.linalg.slogdet(sample.draws["corr"])[1].ravel()
    assert stats.ks_2samp(found, expected).pvalue > 0.002


def test_fit_approximates_it_on_the_users_scale():
    truth = bigmvp.simulate(600, 3, 1, corr="equal", seed=4)
    X = truth.X * 40 + 2019
    sample, fit = bigmvp.gibbs(truth.Y, X), quiet_fit(truth.Y, X, standardize=True)
    for table in ("coef_table", "corr_table"):
        full, approximate = getattr(sample, table)(0.8), getattr(fit, table)(0.8)
        assert_array_equal(full.iloc[:, :2], approximate.iloc[:, :2])
        for column in ("mean", "sd", "lower", "upper"):
            assert ((full[column] - approximate[column]).abs() < 0.5 * full["sd"]).all()
        assert (full["ess"] >= 400).all()
    assert_allclose(sample.coef_table()["sd"], sample.coef_sd.ravel())
    assert_allclose(sample.corr_table()["mean"], sample.corr[np.triu_indices(3, 1)])


@pytest.mark.filterwarnings("ignore:The chains:bigmvp.FitWarning")
def test_the_seed_decides_and_the_threads_do_not(variant, community):
    one, two, other = (
        bigmvp.gibbs(
            *community, sweeps=100, burn_in=20, thin=2, chains=3, threads=threads, seed=seed
        )
        for threads, seed in [(1, 0), (2, 0), (1, 1)]
    )
    assert repr(one) == "<bigmvp.GibbsFit: 6 outcomes, 3 terms, 3 chains of 40 draws>"
    assert np.isfinite(one.draws["corr"]).all()
    assert_array_equal(one.draws["corr"], two.draws["corr"])
    assert (np.abs(one.coef - other.coef) > 0).all()


def test_awkward_outcomes_warn_and_stay_valid(community):
    Y, X = (table.to_numpy(float, copy=True) for table in community)
    Y[:, 0], Y[:, 1], Y[:, 2] = 0, Y[:, 5], X[:, 0] > 0
    with pytest.warns(FitWarning) as caught:
        sample = bigmvp.gibbs(Y, X, corr_prior=HuangWand(0.01), sweeps=1000)
    assert "never seen: 'y0'" in str(caught[0].message)
    assert "full posterior mixed poorly" in str(caught[1].message)
    assert sample.coef_table()["note"][0] == "never seen"
    assert sample.corr_table()["note"][0] == "a never seen"
    assert np.isfinite(sample.draws["coef"]).all()
    assert np.linalg.eigvalsh(sample.draws["corr"]).min() > 0
    assert_array_equal(np.diag(sample.corr), 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"Y": np.zeros((150, 51))}, "at most 50. Choose a few"),
        ({"coef_prior": "hierarchical"}, r"give Normal\(fit.hyper"),
        ({"corr_prior": FisherNormal()}, "a prior on the whole matrix"),
        ({"corr_prior": InverseWishart(5)}, "must exceed 5"),
        ({"thin": 0}, "thin is 0"),
        ({"sweeps": 19}, "leaves 7 draws"),
        ({"sweeps": 10**13}, "GiB"),
    ],
)
def test_bad_options(community, options, message):
    with pytest.raises(InputError, match=message):
        bigmvp.gibbs(**{"Y": community[0], "X": community[1]} | options)

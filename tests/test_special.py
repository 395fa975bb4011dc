import functools

import mpmath as mp
import numpy as np
import pytest
from contract import slow
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import log_ndtr, ndtr

from bigmvp import InputError
from bigmvp.special import bvn_cdf, bvn_logcdf

HARD_CASES = [
    (-3, -3, -0.9),  # Genz's sum cancels to nothing
    (-2, -2, -0.29),
    (-6, -6.5, 0.29),
    (-6.9, -6.9, 0.74),
    (2.95, -6.95, -0.7499),
    (-8, -8, -0.99),
    (-30, -25, 0.5),
    (-30, 2, -0.3),
    (-40, 41, -0.999),
    (-9, 9, -1 + 1e-12),
    (-300, -300, 0.99),
    (-2e6, -1, -0.5),
    (1e-9, 0, -1 + 1e-15),
    (0.5, 0.5001, 1 - 1e-9),
    (0.3, -0.2, 0.925),
    (1, -1.02, -0.925),
    (6, 7, 0.3),  # the log is close to 0
    (7, 7, 0.99),
    (5, 5, -0.9),
]


def reference_log(a, b, rho):
    """By the conditional distribution of V given U, which the package never uses."""
    a, b, rho = mp.mpf(min(a, b)), mp.mpf(max(a, b)), mp.mpf(rho)
    spread = mp.sqrt(1 - rho**2)

    def level(x):
        return mp.log(mp.npdf(x) * mp.ncdf((b - rho * x) / spread))

    def slope(x):
        given = (b - rho * x) / spread
        return -x - rho / spread * mp.npdf(given) / mp.ncdf(given)

    below, mode = min(a, 0) - 60, a
    for _ in range(60):
        middle = (below + mode) / 2
        below, mode = (middle, mode) if slope(middle) > 0 else (below, middle)
    finest = spread / (1 + abs(slope(mode)) * spread)
    steps = [0] + [side * finest * 4**i for side in (-1, 1) for i in range(30)]
    breaks = {centre + step for centre in (mode, b / rho) for step in steps if abs(step) < 50}
    breaks = sorted(x for x in {a, *breaks} if mode - 50 < x <= a)
    top = level(mode)
    return top + mp.log(mp.quad(lambda x: mp.exp(level(x) - top), breaks, method="gauss-legendre"))


@functools.cache
def reference(count):
    rng = np.random.default_rng(0)
    a, b = rng.normal(0, 2.5, (2, count))
    b[::3] = (rng.choice([-1, 1], count) * a + 0.01)[::3]
    rho = np.sin(rng.uniform(-1.57, 1.57, count))
    points = np.vstack([np.column_stack([a, b, rho]), HARD_CASES])
    with mp.workdps(24):
        logs = [reference_log(*point) for point in points]
        return points.T, np.array([[mp.exp(x), x] for x in logs], float).T


@pytest.mark.parametrize("count", [12, slow(60)])
def test_cdf_matches_mpmath(variant, count):
    points, (cdf, _) = reference(count)
    assert_allclose(bvn_cdf(*points), cdf, rtol=0, atol=1e-14)


@pytest.mark.parametrize("count", [12, slow(60)])
def test_log_matches_mpmath(variant, count):
    points, (_, log) = reference(count)
    assert_allclose(bvn_logcdf(*points), log, rtol=1e-8)


@pytest.fixture
def cloud():
    rng = np.random.default_rng(1)
    return *rng.normal(0, 4, (2, 20_000)), np.sin(rng.uniform(-np.pi / 2, np.pi / 2, 20_000))


def test_the_two_sides_of_a_limit_add_up(variant, cloud):
    a, b, rho = cloud
    assert_allclose(bvn_cdf(a, b, rho) + bvn_cdf(a, -b, -rho), ndtr(a), rtol=0, atol=1e-14)
    both = np.logaddexp(bvn_logcdf(a, b, rho), bvn_logcdf(a, -b, -rho))
    assert_allclose(both, log_ndtr(a), rtol=1e-8, atol=1e-14)


def test_closed_forms(variant, cloud):
    a, b, rho = cloud
    assert_allclose(bvn_cdf(0, 0, rho), 0.25 + np.arcsin(rho) / (2 * np.pi), rtol=0, atol=1e-15)
    assert_allclose(bvn_cdf(a, b, 1), ndtr(np.minimum(a, b)), rtol=0, atol=1e-15)
    assert_allclose(bvn_cdf(a, b, -1), np.maximum(ndtr(a) - ndtr(-b), 0), rtol=0, atol=1e-15)
    assert_allclose(bvn_logcdf(a, b, 0), log_ndtr(a) + log_ndtr(b), rtol=1e-9)
    assert_allclose(bvn_logcdf(a, b, 1), log_ndtr(np.minimum(a, b)), rtol=1e-9)
    assert_allclose(np.exp(bvn_logcdf(a, b, -1)), bvn_cdf(a, b, -1), rtol=0, atol=1e-15)


@pytest.mark.parametrize("far", [np.inf, 1e300, 1e100, 1e20, 1e5])
@pytest.mark.parametrize("rho", [-1, -0.95, 0, 0.5, 1])
def test_a_far_limit_leaves_the_other(variant, far, rho):
    a = np.array([-50, -3, 0, 3, 20])
    assert_allclose(bvn_cdf(a, far, rho), ndtr(a), rtol=0, atol=1e-15)
    assert_allclose(bvn_logcdf(far, a, rho), log_ndtr(a), rtol=1e-9)
    assert_array_equal(bvn_cdf(a, -far, rho), 0)
    assert (bvn_logcdf(a, -far, rho) <= log_ndtr(-far) * (1 - 1e-8)).all()
    assert (bvn_cdf(far, far, rho), bvn_logcdf(far, far, rho)) == (1, 0)


@pytest.mark.parametrize("function", [bvn_cdf, bvn_logcdf])
class TestLikeANumPyFunction:
    def test_broadcasts(self, function):
        a, b = np.arange(6).reshape(3, 2)[:, :1], np.array([0.5, -1, 2, 0], np.float32)
        each = [[function(x, y, 0.4) for y in b] for x in a[:, 0]]
        assert_array_equal(function(a, b, 0.4), each)
        assert isinstance(function(0, 0, 0), float)
        assert function([], 0, 0).shape == (0,)

    def test_a_value_does_not_depend_on_its_neighbours(self, function, variant, cloud):
        assert_array_equal(function(*(x[::-3] for x in cloud)), function(*cloud)[::-3])

    def test_passes_nan_on(self, function, variant):
        result = function([np.nan, 2, 2, 2], [2, np.nan, 2, 2], [0, 0, np.nan, 0])
        assert np.isnan(result).tolist() == [True, True, True, False]

    @pytest.mark.parametrize(
        "arguments", [(0, 0, 1.5), ([0, 1], [0, 1, 2], 0), ("a", 0, 0), (1j, 0, 0)]
    )
    def test_refuses_bad_arguments(self, function, arguments):
        with pytest.raises(InputError, match="rho"):
            function(*arguments)

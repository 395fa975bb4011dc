"""The chains' normal stand-ins for the likelihoods, against EP run to its end in float64."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bigmvp
from bigmvp._hierarchy.coef.stand_ins import StandIns
from bigmvp._stage1 import fit_margins, whiten


def rare_outcomes(sites):
    truth = bigmvp.simulate(sites, 20, 2, coef="rare")
    sign = np.ascontiguousarray(2 * truth.Y.T - 1, np.int8)
    sign[0], sign[1], sign[2, ::2], sign[3] = -1, 1, 0, np.sign(truth.X[:, 0])
    return sign, np.c_[np.ones(sites), truth.X]


def assert_near_ep(stand_ins, sign, regression, within):
    found, full = stand_ins.posteriors(regression), fit_margins(sign, regression, 1, "ep")
    sd = np.sqrt(np.einsum("jaa->ja", full.cov))
    assert_allclose(found.coef / sd, full.coef / sd, rtol=0, atol=within)
    assert_allclose(np.sqrt(np.einsum("jaa->ja", found.cov)), sd, rtol=within)


@pytest.mark.parametrize("sites", [37, 1100])
@pytest.mark.parametrize(("tolerance", "within"), [(None, 0.15), (1e-3, 3e-3)])
def test_they_follow_a_prior_that_jumps(variant, monkeypatch, sites, tolerance, within):
    """Outcomes that were never seen are the slowest, and lag by about the tolerance."""
    if tolerance:
        monkeypatch.setattr("bigmvp._hierarchy.coef.stand_ins._TOLERANCE", tolerance)
    sign, matrix = rare_outcomes(sites)
    start = whiten(matrix, np.zeros(3), np.eye(3))
    stand_ins = StandIns(sign, np.zeros((20, 3)), 2)
    assert (stand_ins.renew(start) > 0).all()
    for mean, variance in [(-1, 2), (-2, 0.5), (-2.1, 0.4), (-2.1, 0.1)]:
        regression = replace(
            start,
            mean=np.array([mean, 0, 0]) @ start.triangle,
            precision=start.precision / variance,
        )
        passes = stand_ins.renew(regression)
        assert passes.min() >= 0  # float32 did it
        assert passes[0] > 0
        assert_near_ep(stand_ins, sign, regression, within)
    stand_ins.renew(regression)
    assert_array_equal(stand_ins.renew(regression), 0)


def test_float64_takes_over_from_a_guess_that_float32_cannot_hold(variant):
    sign, matrix = rare_outcomes(100)
    regression = whiten(matrix, np.zeros(3), np.eye(3))
    stand_ins = StandIns(sign, np.full((20, 3), 1e40), 1)
    assert_array_equal(stand_ins.renew(regression), -1)
    assert_near_ep(stand_ins, sign, regression, within=0.05)
    narrower = replace(regression, precision=3 * regression.precision)
    assert (stand_ins.renew(narrower) > 0).all()
    assert_near_ep(stand_ins, sign, narrower, within=0.02)

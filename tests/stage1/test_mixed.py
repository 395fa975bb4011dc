"""Stage 1 with random terms, against dense algebra and against quadrature."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import block_diag
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtr
from scipy.stats import norm
from surveys import hushed_fit, survey

FORMULAS = {
    "one factor": "~ local + (1|plot)",
    "nested, with an offset": "~ local + offset(0.3 * broad) + (1|region/plot)",
    "crossed, with a slope": "~ local + (1|plot) + (local||day) + (1|region)",
    "a field and a smooth": "~ s(local, k=5) + spatial(x, y, k=8) + (1|plot)",
}


@pytest.fixture(scope="module")
def small():
    data = survey(1, 4, sites=72, outcomes=19)  # the last vector of outcomes is ragged
    data.Y[np.random.default_rng(0).random(data.Y.shape) < 0.1] = np.nan
    return data.Y, data.X.assign(region=np.arange(72) // 12, day=np.arange(72) % 5)


def dense_propagation(columns, offset, sign, mean, cov):
    """The posterior of a probit regression by sequential EP, and each cell's cavity."""
    weight, score = np.zeros((2, len(sign)))
    cavities, prior = np.zeros((2, len(sign))), np.linalg.inv(cov)
    for _ in range(25):
        for i in np.flatnonzero(sign):
            weight[i] = score[i] = 0
            cov = np.linalg.inv(prior + columns.T * weight @ columns)
            m = columns[i] @ cov @ (prior @ mean + columns.T @ score)
            v = columns[i] @ cov @ columns[i]
            scale = sign[i] / np.sqrt(1 + v)
            limit = (m + offset[i]) * scale
            ratio = norm.pdf(limit) / ndtr(limit)
            tilted = v - (v * scale) ** 2 * ratio * (limit + ratio)
            weight[i] = 1 / tilted - 1 / v
            score[i] = (m + v * scale * ratio) / tilted - m / v
            cavities[:, i] = limit, scale
    cov = np.linalg.inv(prior + columns.T * weight @ columns)
    return cov @ (prior @ mean + columns.T @ score), cov, cavities


@pytest.mark.parametrize("name", FORMULAS)
def test_the_sparse_posterior_is_the_dense_one(small, name, variant):
    margins = hushed_fit(
        *small, formula=FORMULAS[name], coef_prior="normal", pairs=None
    )._state.margins
    effects, regression = margins.effects, margins.regression
    design, size = effects.design, len(effects.shared)
    random = design.times(design.at_training, np.eye(size)).T
    columns, offset = (
        np.hstack([random, regression.design.T]),
        design.training.offset + random @ effects.shared,
    )
    posterior = margins.posterior(slice(None), None)
    (means, variances), latent = posterior.moments(), posterior.latent(design.training)
    drawn = posterior.draws(4000, np.random.default_rng(0))
    assert margins.converged.all()
    for j in (0, 18):
        prior = block_diag(np.diag(effects.own_variance()[j]), np.linalg.inv(regression.precision))
        mean, cov, cavities = dense_propagation(
            columns,
            offset,
            margins.cells.sign[j],
            np.append(np.zeros(size), regression.mean),
            prior,
        )
        assert_allclose([margins.limit[j], margins.scale[j]], cavities, atol=2e-4)
        assert_allclose(means[j], mean, atol=5e-4)
        assert_allclose(variances[j], np.diag(cov)[:size], rtol=1e-3)
        assert_allclose(latent[0][:, j], offset + columns @ mean, atol=5e-4)
        own = latent[1][:, j] - effects.shared_error_at(design.at_training)
        assert_allclose(own, np.einsum("ia,ab,ib->i", columns, cov, columns), rtol=1e-3)
        sd = np.sqrt(np.diag(cov))
        assert_allclose((np.cov(drawn[:, j].T) - cov) / np.outer(sd, sd), 0, atol=0.09)


@pytest.mark.parametrize("name", FORMULAS)
def test_the_threads_change_no_bit(small, name):
    one, two = (hushed_fit(*small, formula=FORMULAS[name], threads=x) for x in (1, 2))
    assert_array_equal(one.coef_cov, two.coef_cov)
    assert_array_equal(one.corr, two.corr)
    assert one.random_table().equals(two.random_table())


def test_one_outcome_agrees_with_maximum_likelihood_by_quadrature():
    data = survey(2, 10, sites=1500, outcomes=1)
    fit = hushed_fit(data.Y, data.X, formula="~ local + broad + (1|plot)", coef_prior="normal")
    design, sign = np.column_stack([np.ones(1500), data.X[["local", "broad"]]]), 2 * data.Y - 1
    nodes, weights = np.polynomial.hermite_e.hermegauss(80)

    def deviance(x):
        cells = log_ndtr(sign * ((design @ x[:3])[:, None] + np.exp(x[3]) * nodes))
        return -logsumexp(cells.reshape(150, 10, -1).sum(axis=1), axis=1, b=weights).sum()

    best = minimize(deviance, np.zeros(4)).x
    steps = 1e-3 * np.eye(4)
    curvature = [
        [
            sum(s * t * deviance(best + s * a + t * b) for s in (1, -1) for t in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    sd = np.sqrt(np.diag(np.linalg.inv(np.array(curvature) / 4e-6)))
    assert_allclose((fit.coef[0] - best[:3]) / sd[:3], 0, atol=0.2)
    assert_allclose(fit.coef_sd[0], sd[:3], rtol=0.05)
    found = np.log(fit.random_table().loc[0, ["lower", "sd", "upper"]].to_numpy(float))
    assert_allclose(found, best[3] + 1.96 * sd[3] * np.array([-1, 0, 1]), atol=0.35 * sd[3])

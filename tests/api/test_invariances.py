"""Changes to the data that must change the fit in a known way, on communities drawn at random."""

from typing import NamedTuple

import numpy as np
import pytest
from contract import CONTRACT, PLAIN, assert_ran, ignore_cautions, share
from numpy.testing import assert_allclose

import bigmvp

# Under fixed priors a fit has no random part, so only the engines' errors set two apart.
FIXED = {
    "plain": PLAIN,
    "exact": PLAIN | {"engine": "exact"},
    "two-stage": PLAIN | {"variance": "two-stage"},
    "ep": {
        "coef_prior": bigmvp.priors.Normal(sd=1.5),
        "corr_prior": bigmvp.priors.FisherNormal(0, 0.4),
        "marginals": "ep",
    },
    "learned correlations": {"coef_prior": "normal"},
}
MODELS = FIXED | {"default": {}}
UNSUITED = 3, "learned correlations"  # this seed learns a prior too wide for the products

pytestmark = [pytest.mark.parametrize("seed", range(4)), ignore_cautions]


@pytest.fixture(autouse=True)
def products_from_fifty_outcomes(monkeypatch):
    monkeypatch.setattr("bigmvp._stage2.products.plan.pays", lambda x: len(x.coef) >= 50)


class Case(NamedTuple):
    Y: np.ndarray
    X: np.ndarray
    options: dict
    rng: np.random.Generator
    fit: bigmvp.Fit

    def refit(self, Y, X):
        return bigmvp.fit(Y, X, **self.options)

    def assert_gives(self, fit, coef, coef_sd, corr, corr_sd):
        """Each side may be off by the contract."""
        tolerance, sd = 2 * CONTRACT[self.options.get("engine", "fast")], corr_sd.clip(min=1e-9)
        assert_allclose((fit.coef - coef) / coef_sd, 0, atol=1e-3)
        assert_allclose(fit.coef_sd, coef_sd, rtol=1e-3)
        assert_allclose((fit.corr - corr) / sd, 0, atol=tolerance)
        assert_allclose((fit.corr_sd - corr_sd) / sd, 0, atol=tolerance)


def draw(seed, model):
    """Odd seeds have enough outcomes for the products."""
    rng = np.random.default_rng([seed, *model.encode()])
    outcomes = rng.integers(50, 60) if seed % 2 and model != "exact" else rng.integers(4, 9)
    data = bigmvp.simulate(
        int(rng.integers(40, 160)),
        int(outcomes),
        int(rng.integers(1, 4)),
        coef="rare" if seed // 2 % 2 else "dense",
        corr=str(rng.choice(["factor", "block", "equal"])),
        seed=rng,
    )
    Y = np.where(rng.random(data.Y.shape) < 0.05, np.nan, data.Y)
    fit = bigmvp.fit(Y, data.X, **MODELS[model])
    assert_ran(MODELS[model].get("engine", "fast"), fit)
    if outcomes >= 50 and (seed, model) != UNSUITED:
        assert share(fit, "grid") > 0.7
    return Case(Y, data.X, MODELS[model], rng, fit)


@pytest.mark.parametrize("model", MODELS)
def test_the_order_of_the_sites_does_not_matter(seed, model):
    Y, X, _, rng, fit = case = draw(seed, model)
    order = rng.permutation(len(Y))
    case.assert_gives(case.refit(Y[order], X[order]), fit.coef, fit.coef_sd, fit.corr, fit.corr_sd)


@pytest.mark.parametrize("model", FIXED)
def test_permuting_the_outcomes_permutes_the_results(seed, model):
    Y, X, _, rng, fit = case = draw(seed, model)
    order = rng.permutation(Y.shape[1])
    both = np.ix_(order, order)
    expected = fit.coef[order], fit.coef_sd[order], fit.corr[both], fit.corr_sd[both]
    case.assert_gives(case.refit(Y[:, order], X), *expected)


@pytest.mark.parametrize("model", FIXED)
def test_flipping_outcomes_turns_their_signs(seed, model):
    Y, X, _, rng, fit = case = draw(seed, model)
    sign = rng.permutation(np.resize([-1, 1, 1], Y.shape[1]))
    flipped = case.refit(np.where(sign < 0, 1 - Y, Y), X)
    corr = fit.corr * np.outer(sign, sign)
    case.assert_gives(flipped, fit.coef * sign[:, None], fit.coef_sd, corr, fit.corr_sd)
    assert_allclose(flipped.predict(X) - 0.5, sign * (fit.predict(X) - 0.5), atol=1e-4)


@pytest.mark.parametrize("model", MODELS)
def test_new_units_for_the_covariates_change_only_the_coefficients(seed, model):
    Y, X, _, rng, fit = case = draw(seed, model)
    unit = 10 ** rng.uniform(-6, 6, X.shape[1])
    origin = rng.uniform(-100, 100, X.shape[1])
    converted = case.refit(Y, (X - origin) * unit)

    change = np.diag([1, *(1 / unit)])
    change[0, 1:] = origin
    sd = np.sqrt(np.einsum("ab,jbc,ac->ja", change, fit.coef_cov, change))
    case.assert_gives(converted, fit.coef @ change.T, sd, fit.corr, fit.corr_sd)
    assert_allclose(converted.predict((X - origin) * unit), fit.predict(X), atol=1e-4)


def test_the_learned_priors_keep_those_symmetries_within_their_monte_carlo_error(seed):
    """The outcomes meet other random numbers. They share a mean, so all must flip together."""
    Y, X, _, rng, fit = case = draw(1 + 4 * seed, "default")
    order = rng.permutation(Y.shape[1])
    both, other = np.ix_(order, order), case.refit(1 - Y[:, order], X)
    assert (np.abs(other.coef + fit.coef[order]) <= 0.1 * other.coef_sd).all()
    assert (np.abs(other.corr - fit.corr[both]) <= 0.1 * other.corr_sd).all()
    assert other.hyper.corr_sd == pytest.approx(fit.hyper.corr_sd, rel=0.02)

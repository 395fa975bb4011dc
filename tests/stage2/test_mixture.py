"""Pairs under a mixture prior, whose posteriors may have a spike at 0 and a mode far from it."""

from dataclasses import replace

import numpy as np
import oracle
import pytest
from contract import CONTRACT, LEAST_UNIT, assert_same_pairs, oracle_model, quiet_fit, share
from numpy.testing import assert_allclose, assert_array_equal
from study.strong import community

from bigmvp._base import Pairs, all_pairs
from bigmvp._stage2 import KernelPath
from bigmvp.priors._mixture import WIDTHS, Mixture

pytestmark = pytest.mark.usefixtures("always_products")

WEIGHTS = {
    "a spike, and very little else": np.append(1, np.full(14, 1e-7)),
    "a spike and a slab": np.array([1, *[1e-9] * 12, 0.02, 1e-9]),
    "even": np.ones(15),
    "wide": np.append(np.full(14, 1e-4), 1),
}
PROBABILITIES = (0.025, 0.5, 0.975)


@pytest.fixture(scope="module")
def graded():
    """Outcome 0 goes with the others ever more strongly, so some pairs hang between two modes."""
    rng = np.random.default_rng(1)
    X, noise, loadings = rng.normal(size=(300, 1)), rng.normal(size=(300, 16)), np.arange(16) / 16
    loadings[0], loadings[1::2] = 1, -loadings[1::2]
    latent = noise[:, :1] * loadings + noise * np.sqrt(1 - loadings**2)
    Y = latent + 0.4 * X > rng.uniform(-0.3, 1.6, 16)
    fit = quiet_fit(Y, X, pairs=[])
    return fit._results.correlations.model, oracle_model(fit, Y, X)[0]


@pytest.fixture(scope="module", params=WEIGHTS)
def case(request, graded):
    (model, margins), weights = graded, WEIGHTS[request.param] / WEIGHTS[request.param].sum()
    log_prior = oracle.mixture_prior(WIDTHS, weights)
    truths = [oracle.Posterior(margins, 0, k, log_prior, 6.0, 2401) for k in range(1, 16)]
    pairs = Pairs(np.zeros(15, np.int64), np.arange(1, 16))
    return replace(model, prior=Mixture.of(weights)), pairs, truths


@pytest.mark.parametrize("route", ["products", "fast", "exact"])
def test_moments_and_quantiles_match_the_oracle(variant, case, route):
    model, pairs, truths = case
    model = replace(model, engine="exact" if route == "exact" else "fast")
    if route == "products":
        (mean, sd), counts, _ = model.listed(pairs)
        quantiles = model.quantiles(pairs, PROBABILITIES).values
        assert counts[KernelPath.GRID] >= 8
    else:
        mean, sd, _, quantiles, paths = model.integrate(pairs, PROBABILITIES)
        assert np.mean((paths == KernelPath.GENZ) == (route == "exact")) >= 0.8
    for k, truth in enumerate(truths):
        allowed = CONTRACT[model.engine] * max(truth.sd, LEAST_UNIT)
        assert_allclose([mean[k], sd[k]], [truth.mean, truth.sd], 0, allowed)
        # Between two modes a quantile leaps for a slight change of its probability.
        slack = CONTRACT[model.engine] / 10
        for probability, found in zip(PROBABILITIES, quantiles[:, k], strict=True):
            low, high = (truth.quantile(probability + x) for x in (-slack, slack))
            assert low - 3 * allowed <= found <= high + 3 * allowed


def test_a_density_shows_both_the_spike_and_the_far_mode(case):
    model, pairs, truths = case
    for k, truth in zip(pairs.second, truths, strict=True):
        corr, density = model.density(0, k, 201)
        assert_allclose(density, truth.density(corr), 2e-3, 1e-5 * density.max())
        assert np.trapezoid(density, corr) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("products", [True, False])
def test_each_components_share_is_its_part_of_the_evidence(variant, graded, products, monkeypatch):
    monkeypatch.setattr("bigmvp._stage2.products.plan.pays", lambda _: products)
    (model, margins), z = graded, np.sinh(np.linspace(-2.5, 2.5, 2001))
    model = replace(model, prior=Mixture.of(np.full(15, 1 / 15)))
    found = model.memberships(pairs := all_pairs(16))
    assert bool(model.products) == products
    for at in range(0, len(pairs.first), 17):
        level = oracle.loglik(margins, pairs.first[at], pairs.second[at], np.tanh(z))
        logs = level - level.max() + [oracle.fisher_prior(0, x)(z) for x in WIDTHS]
        evidence = np.trapezoid(np.exp(logs), z)
        assert_allclose(found[:, at], evidence / evidence.sum(), 0, 0.01)


@pytest.mark.parametrize("variance", ["posterior", "two-stage"])
def test_a_default_fit_has_the_same_bits_for_any_threads_tiles_and_list(variant, request, variance):
    data = community(0, 150, 140)
    whole = data.fit("adaptive", variance=variance)
    assert share(whole, "grid") > 0.95
    request.getfixturevalue("small_tiles")
    other = data.fit("adaptive", variance=variance, threads=3)
    assert_same_pairs(other, whole)
    assert_array_equal(other.coef_cov, whole.coef_cov)
    listed = data.fit("adaptive", variance=variance, pairs=[(0, k) for k in range(1, 140)])
    assert_array_equal(listed.corr[0], whole.corr[0])

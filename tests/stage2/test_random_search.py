"""A search among random designs and priors for a pair that breaks the contract."""

from dataclasses import replace

import numpy as np
import pytest
from contract import CONTRACT, errors

import bigmvp
from bigmvp import priors
from bigmvp._base import all_pairs
from bigmvp._stage2 import KernelPath

OUTCOMES, DESIGNS = 24, 100  # in each batch


def random_community(rng):
    sites, covariates = int(np.exp(rng.uniform(np.log(8), np.log(3000)))), rng.integers(4)
    X = rng.standard_t(rng.choice([3, 30]), (sites, covariates))
    loadings = rng.normal(0, rng.choice([0.1, 0.5, 2]), (2, OUTCOMES))
    noise = rng.normal(size=(sites, 2)) @ loadings + rng.normal(size=(sites, OUTCOMES))
    latent = noise / np.sqrt(1 + (loadings**2).sum(axis=0))
    latent += X @ rng.normal(0, rng.choice([0.2, 1, 3]), (covariates, OUTCOMES))
    Y = (latent > rng.normal(rng.uniform(-1, 2.5), 1, OUTCOMES)).astype(float)
    Y[:, 1], Y[:, 3], Y[:, 5] = Y[:, 0], 1 - Y[:, 2], Y[:, 4] * Y[:, 6]
    Y[2:][rng.random(Y[2:].shape) < rng.choice([0, 0, 0.1, 0.5])] = np.nan
    return Y, X


def random_prior(rng):
    width = np.exp(rng.uniform(np.log(0.02), np.log(1.1)))
    choices = [
        "uniform",
        "adaptive",
        "adaptive",
        priors.LKJ(rng.uniform(1, 5)),
        priors.FisherNormal(0, width),
        priors.FisherNormal(rng.uniform(-1, 1) * min(0.5, 4 * width), width),
    ]
    return choices[rng.integers(len(choices))]


@pytest.mark.slow
@pytest.mark.usefixtures("always_products")
@pytest.mark.filterwarnings("ignore::bigmvp.FitWarning")
@pytest.mark.parametrize("batch", range(6))
def test_no_pair_breaks_the_contract(batch):
    rng, pairs, found, on_products = np.random.default_rng(batch), all_pairs(OUTCOMES), [], 0
    for _ in range(DESIGNS):
        options = {"corr_prior": random_prior(rng), "marginals": rng.choice(["laplace", "ep"])}
        fit = bigmvp.fit(*random_community(rng), coef_prior="normal", **options)
        exact = replace(fit._results.correlations.model, engine="exact").integrate(pairs)
        assert (exact.path == KernelPath.GENZ).all()
        found.append(errors(fit, [fit.corr[pairs], fit.corr_sd[pairs]], exact[:2]))
        on_products += fit.paths["grid"] / len(pairs.first) / DESIGNS
    worst = np.array(found).max(axis=(0, 2))
    print(f"\nworst errors of (mean, sd) {worst}; on the products {on_products:.3f}")
    assert worst.max() <= CONTRACT["fast"]
    assert on_products > 0.6

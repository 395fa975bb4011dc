"""The adaptive prior on coefficients: a few strong effects among null ones keep their size."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose
from scipy.special import ndtr, softmax
from scipy.stats import multivariate_normal
from study import coverage, strong, strong_real
from study.strong import community, means

import bigmvp
from bigmvp._hierarchy.coef.departures import Components, Likelihoods, component_variances, invert
from bigmvp.sklearn import MultivariateProbitClassifier


def in_turn(trial, cases):
    return [trial(*case) for case in cases]


def positive_definite(rng, *shape):
    roots = rng.normal(size=(*shape, shape[-1] + 2))
    return roots @ roots.swapaxes(-1, -2)


@pytest.mark.parametrize("terms", [1, 2, 7, 40])
def test_small_matrices_are_inverted_as_numpy_does(variant, terms):
    matrices = positive_definite(np.random.default_rng(terms), 19, terms)
    inverses, log_dets = invert(matrices)
    assert_allclose(inverses, np.linalg.inv(matrices), 1e-8, 1e-10)
    assert_allclose(log_dets, np.linalg.slogdet(matrices)[1], 1e-10, 1e-12)


def test_the_mixtures_posterior_is_that_of_the_textbook_formulas():
    rng, variances = np.random.default_rng(0), component_variances(3)
    omega, weights = positive_definite(rng, 3) / 50, rng.dirichlet(np.ones(len(variances)))
    information, (modes, mean) = 5 * positive_definite(rng, 4, 3), rng.normal(size=(2, 4, 3))
    likelihoods = Likelihoods(np.einsum("jab,jb->ja", information, modes), information)
    found = Components(likelihoods, mean, omega).mix(weights)
    priors = omega + variances[:, None] * np.eye(3)
    for j, noise in enumerate(np.linalg.inv(information)):
        logs = [multivariate_normal(mean[j], x + noise).logpdf(modes[j]) for x in priors]
        shares, gains = softmax(logs + np.log(weights)), priors @ np.linalg.inv(priors + noise)
        centres = mean[j] + gains @ (modes[j] - mean[j])
        assert_allclose(found.departing[j], 1 - shares[0])
        assert_allclose(found.coef[j], shares @ centres)
        assert_allclose(found.cov[j], np.tensordot(shares, gains @ noise, 1))
        assert_allclose(found.between[j], np.cov(centres.T, aweights=shares, ddof=0), atol=1e-12)


@pytest.mark.parametrize(
    ("design", "repeats"),
    [
        ("10 of ±1.5", 6),
        ("10 of ±1.5, ordinal", 4),
        ("10 of ±1.5, in groups of 6", 4),
        slow("one of 1.5", 40),
    ],
)
def test_strong_effects_have_their_true_size_and_are_covered(design, repeats):
    found = means(in_turn, strong.strong_effects, (design, "adaptive"), repeats)
    assert found["size"] == pytest.approx(1, abs=0.15)
    assert coverage.percent(found, "values", "strong") >= 85
    assert coverage.percent(found, "values", "selected") >= 85


@pytest.fixture(scope="module")
def responders():
    data = community(0, 240, 300, blocks=0, count=6, missing=0.1)
    return data, data.effects != 0


def size(coef, data):
    return np.mean(coef[data.effects != 0, 1] / data.effects[data.effects != 0])


def test_a_responder_is_as_under_a_vague_prior_and_the_others_are_pooled(responders):
    data, real = responders
    fit, vague = (
        data.fit("adaptive", coef_prior=x, marginals="ep", pairs=None)
        for x in ("adaptive", "normal")
    )
    clear = np.abs(vague.coef / vague.coef_sd)[:, 1] > 6
    assert clear.sum() >= 4
    assert_allclose(fit.coef[clear, 1], vague.coef[clear, 1], 0.1)
    assert_allclose(fit.coef_sd[clear, 1], vague.coef_sd[clear, 1], 0.15)
    assert_allclose(fit.predict(data.X)[:, clear], vague.predict(data.X)[:, clear], 0, 0.06)
    assert fit.coef[~real, 1].std() < 0.3 * vague.coef[~real, 1].std()


def test_the_hierarchical_prior_warns_of_strong_effects_and_its_remedy_mends_them(responders):
    data, _ = responders
    with pytest.warns(bigmvp.FitWarning, match="contradict .* Use coef_prior='adaptive'"):
        flattened = bigmvp.fit(data.Y, data.X, coef_prior="hierarchical", pairs=None)
    assert size(flattened.coef, data) < 0.75
    assert size(bigmvp.fit(data.Y, data.X, pairs=None).coef, data) > 0.85


def test_it_does_not_depend_on_the_covariates_units(responders):
    data, _ = responders
    fit = bigmvp.fit(data.Y, data.X, pairs=None)
    for standardize in (True, False):
        other = bigmvp.fit(data.Y, 100 * data.X + 2000, pairs=None, standardize=standardize)
        assert_allclose(100 * other.coef[:, 1:], fit.coef[:, 1:], 0, 1e-3)


def test_traits_explain_the_many_and_leave_the_few_their_size():
    rng = np.random.default_rng(0)
    mass, x = rng.normal(size=300), rng.normal(size=(300, 1))
    slopes = 0.2 * mass + np.append([1.2, -1.2] * 3, np.zeros(294))
    Y = rng.random((300, 300)) < ndtr(x * slopes - 0.3)
    fit = bigmvp.fit(Y, x, traits=pd.DataFrame({"mass": mass}), pairs=None)
    assert fit.hyper.trait_effects[0, 1] == pytest.approx(0.2, abs=0.02)
    assert np.mean(fit.coef[:6, 1] / slopes[:6]) == pytest.approx(1, abs=0.15)
    assert np.std(fit.coef[6:, 1] - slopes[6:]) < 0.03


@ignore_cautions
def test_the_classifier_and_cross_validation_use_it(responders):
    data, real = responders
    classifier = MultivariateProbitClassifier().fit(data.X, Y := np.nan_to_num(data.Y))
    assert_allclose(classifier.predict_proba(data.X), bigmvp.fit(Y, data.X).predict(data.X))
    default, flattened = (
        np.asarray(bigmvp.cross_validate(data.Y, data.X, folds=3, **x).table["log_loss"])[real]
        for x in ({}, {"coef_prior": "hierarchical"})
    )
    assert default.mean() < flattened.mean() - 0.01


@pytest.mark.real_data
@pytest.mark.parametrize("sites", [100, slow(430)])
def test_a_marker_planted_in_real_data(sites):
    found = means(in_turn, strong_real.marker, (sites, "adaptive"), 8)
    assert found["mean"] == pytest.approx(strong_real.MARKER, rel=0.15)
    assert found["covered"] >= 85


@pytest.mark.real_data
@pytest.mark.parametrize("name", ["swiss_birds", slow("norberg_birds"), slow("crohn_ileum")])
def test_a_covariate_of_noise_is_seldom_called_and_has_no_floor_to_its_spread(name):
    old, new = (means(in_turn, strong_real.noise, (name, x), 10) for x in strong.PRIORS)
    assert new["called"] <= 5
    assert new["spread"] < 0.7 * old["spread"]


@pytest.mark.slow
@pytest.mark.parametrize("outcomes", [10, 30, 100])
def test_nothing_is_lost_where_the_normal_priors_are_right(outcomes):
    cell = ("dense", "factor", (200, outcomes))
    old, new = (means(in_turn, strong.usual, (*cell, x), 1500 // outcomes) for x in strong.PRIORS)
    for name in ("pairs", "effects"):
        assert np.sqrt(new[f"{name}' error"] / old[f"{name}' error"]) <= 1.02
        assert 93 <= coverage.percent(new, name, "all") <= 97


@pytest.mark.slow
@pytest.mark.real_data
@pytest.mark.parametrize("name", ["swiss_birds", "norberg_vegetation", "fungi", "soil_microbes"])
def test_held_out_predictions_are_no_worse_on_real_data(name):
    old, new = (means(in_turn, strong_real.held_out, (name, x), 4) for x in strong.PRIORS)
    assert (new / old).max() <= 1.003

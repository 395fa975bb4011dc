"""`Fit.predict_draws`, and the warning of sites far outside the fitted ones."""

import warnings

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose, assert_array_equal
from study import predictions

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp._api import results_of


@pytest.fixture(scope="module")
def tables():
    truth = bigmvp.simulate(300, 8, 2, groups=30, seed=1)
    return truth.Y, pd.DataFrame(truth.X, columns=["a", "b"]).assign(g=truth.site_groups)


@ignore_cautions
@pytest.mark.parametrize(
    "options",
    [
        {"formula": "~ a + b"},
        {"formula": "~ a + b", "coef_prior": "normal"},
        {"formula": "~ a + b", "family": "ordinal"},
        {"formula": "~ a + s(b) + (1|g)"},
        {"formula": "~ a + b + (1|g)", "family": "ordinal"},
    ],
)
def test_the_draws_have_the_predictions_mean_and_quantiles(tables, options):
    Y, X = tables
    Y = Y * (1 + np.arange(300)[:, None] % 3) if "family" in options else Y
    fit, new = bigmvp.fit(Y, X, pairs=None, **options), X[:4].assign(g=[*X["g"][:3], "new"])
    drawn = fit.predict_draws(new, 6000)
    assert drawn.shape == (6000, 4, 8)
    assert_allclose(drawn.mean(axis=0), fit.predict(new), atol=0.015)
    lower, upper = fit.predict_interval(new, 0.8)
    assert_allclose((lower < drawn).mean(axis=0), 0.9, atol=0.03)
    assert_allclose((drawn < upper).mean(axis=0), 0.9, atol=0.03)


@ignore_cautions
def test_effects_are_drawn_given_the_coefficients(tables):
    margins = results_of(bigmvp.fit(*tables, formula="~ a + (1|g)", pairs=None)).state.margins
    rng, posterior = np.random.default_rng(0), margins.posterior(slice(None), 1)
    errors = rng.normal(size=(3, 8, 2))
    assert_allclose(posterior.draws(3, rng, errors)[..., -2:], margins.coef + errors, atol=1e-3)


@pytest.mark.parametrize("spread", [0.3, 0])
def test_sums_over_correlated_outcomes_are_covered(spread):
    covered = pd.DataFrame(predictions.simulated(0.3, spread, x) for x in range(60)).mean()
    assert covered[["level together", "change together"]].min() >= 85
    assert covered[["level apart", "change apart"]].max() < 65


@ignore_cautions
def test_draws_repeat_from_a_store_on_any_threads(tables, tmp_path):
    fit = bigmvp.fit(*tables, formula="~ a + (1|g)", pairs=None, threads=1)
    fit.save(tmp_path / "fit")
    drawn, X = fit.predict_draws(tables[1][:2], 1, 5), tables[1][:2]
    assert_array_equal(bigmvp.load(tmp_path / "fit", threads=2).predict_draws(X, 1, 5), drawn)
    assert (fit.predict_draws(X, 1, 6) != drawn).all()
    assert fit.predict_draws(X[:0], 3).shape == (3, 0, 8)
    for draws, message in ((0, "draws"), (10**12, "fewer")):
        with pytest.raises(InputError, match=message):
            fit.predict_draws(X, draws)


def test_a_site_far_outside_is_named(community):
    Y, X = community
    fit, far = bigmvp.fit(Y, X), X[:3].assign(forest=[0, 30, 0])
    for predict in (fit.predict, fit.predict_interval, fit.predict_draws, fit.richness):
        with pytest.warns(FitWarning, match="'forest' was fitted from -2.5.* is 30 at site 's1'"):
            predict(far)
    assert fit.predict(X * 1.5).shape == (150, 6)  # a little outside gives no warning


def test_a_covariate_is_judged_as_the_formula_has_it(community):
    Y, X = community
    X = X.assign(reads=1e4 * np.exp(X["forest"] / 2))
    fit = bigmvp.fit(Y, X, formula="~ log(reads)")
    assert fit.predict({"reads": 2 * X["reads"].max()}).shape == (1, 6)
    with pytest.warns(FitWarning, match="'reads' was fitted from"):
        fit.predict({"reads": 10})
    X = X.assign(effort=np.linspace(1, 1.2, 150))
    curved = bigmvp.fit(Y, X, formula="~ bs(forest, df=6) + offset(log(effort))")
    assert curved.predict({"forest": 4.5, "effort": 9}).shape == (1, 6)
    with pytest.warns(FitWarning, match="'forest' was fitted from"):
        curved.predict({"forest": 30, "effort": 1})


def test_held_out_sites_of_skewed_covariates_seldom_warn():
    rng, warned = np.random.default_rng(0), 0
    for _ in range(40):
        X = np.column_stack([rng.normal(size=300), rng.exponential(size=300), rng.random(300)])
        fit = bigmvp.fit(rng.random((200, 1)) < 0.5, X[:200], coef_prior="normal", pairs=None)
        with warnings.catch_warnings(record=True, action="always") as caught:
            fit.predict(X[200:])
        warned += len(caught)
    assert warned == 0

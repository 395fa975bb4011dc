"""The intervals of the community's mean effects and of the traits' effects."""

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose, assert_array_equal
from study import community

import bigmvp
from bigmvp._data import Units
from bigmvp._hierarchy.coef.sandwich import Sandwich, _leverage

pytestmark = ignore_cautions


@pytest.mark.parametrize("family", ["binary", "ordinal"])
def test_the_rough_scores_are_near_the_exact(family):
    truth = bigmvp.simulate(300, 20, 2)
    Y = truth.Y * np.random.default_rng(0).geometric(
        0.3 if family == "ordinal" else 1, truth.Y.shape
    )
    Y = np.where(np.arange(300)[:, None] % 9, Y, np.nan)
    cells = bigmvp.fit(Y, truth.X, family=family, pairs=None)._state.margins.cells
    assert_allclose(cells.rough_scores(), cells.residuals()[0], rtol=0.1, atol=0.02)


@pytest.mark.parametrize("treated", [1, 4])
def test_eight_groups_in_two_arms_leave_six_degrees_of_freedom(treated):
    codes = np.repeat(np.arange(8), [3, 9, 4, 20, 7, 7, 1, 12])
    lost, freedom = _leverage(np.c_[np.ones(len(codes)), codes < treated], Units("groups", codes))
    sizes = np.array([treated, 8 - treated])
    assert lost[1] == pytest.approx((1 / sizes**2).sum() / (1 / sizes).sum())
    assert freedom[1] == pytest.approx(6)


def shared_noise(seed, prior, grouped):
    """No outcome responds. All share one noise, and those with the trait a second."""
    rng, trait = np.random.default_rng(seed), np.arange(40) % 2
    unit = np.arange(160) // (4 if grouped else 1)
    x, common, second = rng.normal(size=(3, 160))[:, unit]
    Y = 0.5 * (common[:, None] + np.outer(second, trait)) + rng.normal(size=(160, 40)) > 0.3
    formula, X = "~ x" + " + (1|unit)" * grouped, pd.DataFrame({"x": 10 * x, "unit": unit})
    fit = bigmvp.fit(Y, X, formula=formula, traits=trait * 5.0, coef_prior=prior, pairs=None)
    table = fit.hyper.table().query("name != 'coef_cov' and (a == 'x' or b == 'x')")
    return table[["mean", "sd"]].to_numpy()


@pytest.mark.parametrize(
    ("prior", "grouped"),
    [
        ("adaptive", False),
        ("adaptive", True),
        *(pytest.param("hierarchical", x, marks=pytest.mark.slow) for x in (False, True)),
    ],
)
def test_the_sds_are_those_of_repeated_studies_where_outcomes_share_their_noise(prior, grouped):
    means, sds = np.transpose([shared_noise(x, prior, grouped) for x in range(40)], (2, 0, 1))
    ratios = sds.mean(axis=0) / np.sqrt((means**2).mean(axis=0))
    assert ratios.min() > 0.75
    assert ratios.max() < (1.35 if prior == "adaptive" else 2.5)  # the other's Ω has a floor


def test_with_few_groups_the_interval_is_students():
    """The outcomes differ only by their groups, whose means so make an ordinary regression."""
    from scipy import stats

    rng, group = np.random.default_rng(0), np.arange(600) // 100
    x, level = rng.normal(size=6), rng.normal(0, 0.5, 6)
    Y = level[group, None] + rng.normal(size=(600, 60)) > 0
    X = pd.DataFrame({"x": x[group], "group": group})
    row = bigmvp.fit(Y, X, formula="~ x + (1|group)", pairs=None).hyper.table().iloc[1]
    line = stats.linregress(x, stats.norm.ppf(Y.reshape(6, -1).mean(axis=1)))
    assert (row["upper"] - row["lower"]) / 2 == pytest.approx(
        stats.t.isf(0.025, 4) * line.stderr, 0.2
    )


@pytest.mark.slow
@pytest.mark.real_data
def test_fake_covariates_of_real_data_seldom_have_an_effect():
    designs = ["ibd_cohort, between subjects", "crohn_ileum, 1 to 9", "fungi, 4 of 8 regions"]
    for design in designs:
        assert (
            np.mean([community.fake_mean(design, "adaptive", x)["false"] for x in range(100)]) <= 8
        )
    assert np.mean([community.fake_families("adaptive", x)["false"] for x in range(100)]) <= 8


def test_the_hierarchical_priors_estimates_stay_and_too_many_traits_are_said(monkeypatch):
    rng = np.random.default_rng(0)
    Y, X = rng.normal(size=(200, 1)) + rng.normal(size=(200, 30)) > 0, rng.normal(size=(200, 1))
    options = {"traits": rng.normal(size=30), "coef_prior": "hierarchical", "pairs": None}
    fit = bigmvp.fit(Y, X, **options)
    monkeypatch.setattr("bigmvp._hierarchy.coef.wishart._MOST_EFFECTS", 3)
    assert "too many to allow for correlated" in bigmvp.fit(Y, X, **options).cautions[0]
    monkeypatch.setattr(Sandwich, "widen", lambda self, hyper, rng: hyper)
    plain = bigmvp.fit(Y, X, **options)
    assert_array_equal(fit.coef_cov, plain.coef_cov)
    assert_array_equal(fit.hyper.coef_mean, plain.hyper.coef_mean)
    sds = [x.hyper.table()["sd"][1] for x in (fit, plain)]
    assert sds[0] > 1.4 * sds[1]

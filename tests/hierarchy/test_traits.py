import numpy as np
import oracle
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from study import beyond

import bigmvp
from bigmvp import InputError
from bigmvp._hierarchy.coef.chains import Pool, by_cohorts
from bigmvp._native import core

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def tables():
    rng, names = np.random.default_rng(0), [f"sp{j}" for j in range(40)]
    X = pd.DataFrame({"depth": rng.normal(100, 10, 3000)})
    traits = pd.DataFrame(
        {"mass": rng.normal(50, 20, 40), "diet": ["seeds", "insects"] * 20}, names
    )
    slopes = 0.001 * traits["mass"] - 0.05 * (traits["diet"] == "seeds") + rng.normal(0, 0.02, 40)
    Y = rng.normal(size=40) / 2 + np.outer(X - 100, slopes) + rng.normal(size=(3000, 40)) > 0
    return pd.DataFrame(Y, columns=names), X, traits


def test_effects_are_recovered_and_rare_outcomes_gain():
    found = pd.DataFrame([beyond.with_traits(200, 100, seed) for seed in range(8)]).mean()
    assert found["effects' error"] < 0.08
    assert found["their coverage"] > 0.85
    assert found["rare slopes' error with"] < 0.8 * found["rare slopes' error without"]


@pytest.mark.parametrize("marginals", ["laplace", slow("ep")])
def test_with_many_sites_it_is_a_regression_of_the_coefficients(tables, marginals):
    Y, X, traits = tables
    coef = bigmvp.fit(Y, X, coef_prior="normal", pairs=None).coef
    design = np.c_[np.ones(40), traits["mass"], traits["diet"] == "seeds"]
    expected, squares = np.linalg.lstsq(design, coef, rcond=None)[:2]
    sd = np.sqrt(np.outer(np.diag(np.linalg.inv(design.T @ design)), squares / 37))[1:].ravel()
    prior = bigmvp.priors.NormalInverseWishart(scale=0.001, sweeps=1000)
    table = bigmvp.fit(
        Y, X, traits=traits, coef_prior=prior, marginals=marginals, pairs=None
    ).trait_table()
    assert table[["trait", "term"]].to_numpy().tolist()[1:3] == [
        ["mass", "depth"],
        ["diet[T.seeds]", "Intercept"],
    ]
    assert_allclose(table["mean"], expected[1:].ravel(), rtol=0.05)
    assert_allclose(table["sd"], sd, rtol=0.06)


@pytest.fixture(scope="module")
def own_priors():
    """Each outcome has a prior mean of its own. They are more than two of the chains' cohorts."""
    truth = bigmvp.simulate(51, 37, 2)
    means, cov = np.random.default_rng(0).normal(size=(37, 3)), np.eye(3) / 4
    modes = [oracle.first_stage(truth.Y[:, [j]], truth.X, means[j], cov).coef[0] for j in range(37)]
    sign = np.ascontiguousarray(2 * truth.Y.T - 1, np.int8)
    return sign, np.vstack([np.ones(51), truth.X.T]).copy(), means, np.linalg.inv(cov), modes


def test_stage_one_gives_each_outcome_its_own_prior_mean(variant, own_priors):
    sign, design, means, precision, modes = own_priors
    coef, (limit, scale) = np.zeros((37, 3)), np.empty((2, *sign.shape))
    core.margins(variant, sign, design, means, precision[None], coef, limit, scale, 0, 50, 1)
    assert_allclose(coef, modes, rtol=0, atol=1e-6)


def test_the_chains_give_each_outcome_its_own_prior_mean(variant, own_priors):
    """Here the means are traits. The first chain has other means, to be told apart."""
    sign, design, means, precision, modes = own_priors
    traits = by_cohorts(np.c_[np.ones(37), means - means.mean(axis=0)])
    pool = Pool(sign, traits, np.eye(3) / 100, np.zeros(3), np.eye(3), 0, 1e-6)
    effects = np.vstack([means.mean(axis=0), np.eye(3)])
    priors = np.array([-effects, effects]), np.array([precision, precision])
    kept, keys = np.zeros((2, len(traits), 5, 3, core.COHORT)), np.zeros((1, 2), np.uint64)
    draws = np.tile(np.eye(7, 3, -4), (1, 2, 1, 1))
    core.coef_sweeps(variant, design, pool, *priors, kept, True, keys, draws, 50, 1)
    assert_allclose(kept[1, :, 0], by_cohorts(np.array(modes)), rtol=0, atol=1e-6)


def test_an_outcome_with_no_cell_gets_its_traits_prior(tables, tmp_path):
    Y, X, traits = tables
    fit = bigmvp.fit(Y[:200].assign(sp0=np.nan), X[:200], traits=traits[["mass"]], store=tmp_path)
    gap = traits["mass"].iloc[0] - traits["mass"].iloc[1:].mean()
    assert_allclose(fit.coef[0], fit.hyper.coef_mean + gap * fit.hyper.trait_effects[0])
    assert_frame_equal(bigmvp.load(tmp_path).trait_table(), fit.trait_table())
    with pytest.raises(InputError, match=r"differs in .*traits"):
        bigmvp.fit(Y[:200].assign(sp0=np.nan), X[:200], store=tmp_path)


def test_traits_are_matched_by_label(tables):
    Y, X, traits = (tables[0].iloc[:100, :30], tables[1][:100], tables[2][["mass"]])
    expected = bigmvp.fit(Y, X, traits=traits.to_numpy()[:30], pairs=None).coef
    for same in (traits[::-1], traits[:30].reset_index(drop=True), traits["mass"]):
        assert_array_equal(bigmvp.fit(Y, X, traits=same, pairs=None).coef, expected)
    for options, message in [
        ({"traits": traits[1:]}, "lacks 'sp0'"),
        ({"traits": traits.to_numpy()}, "40 rows, and Y has 30"),
        ({"traits": traits.mask(traits == traits.iloc[2], np.inf)}, "'mass', at outcome 'sp2'"),
        ({"traits": traits.assign(name=traits.index)}, "30 columns for 30 outcomes"),
        ({"traits": traits, "coef_prior": "normal"}, "hierarchical"),
    ]:
        with pytest.raises(InputError, match=message):
            bigmvp.fit(Y, X, **options)
    with pytest.raises(InputError, match="no traits"):
        bigmvp.fit(Y, X, pairs=None).trait_table()


def test_outcomes_with_a_gap_get_their_own_mean_and_bias_no_effect():
    """Those with a gap respond quite otherwise than the rest."""
    rng = np.random.default_rng(0)
    mass, x, seeds = rng.normal(3, 1, 200), rng.normal(size=(400, 1)), np.arange(200) % 2 == 0
    no_mass, no_diet = rng.random((2, 200)) < 0.2
    slopes = np.where(no_mass, 0.5, 0.2 * (mass - 3)) + np.where(no_diet, -0.4, 0.3 * seeds)
    Y = x * slopes + rng.normal(size=(400, 200)) > 0.3
    diet = np.where(no_diet, None, np.where(seeds, "seeds", "insects"))
    traits = pd.DataFrame({"mass": np.where(no_mass, np.nan, mass), "diet": diet, "none": np.nan})
    fit = bigmvp.fit(Y, x, traits=traits, pairs=None)
    assert fit.hyper.traits == ["mass", "diet[T.seeds]", "mass[missing]", "diet[missing]"]
    assert_allclose(fit.hyper.trait_effects[:, 1], [0.2, 0.3, 0.5, -0.4], atol=0.04)
    assert f"gaps: {no_mass.sum()} in 'mass', {no_diet.sum()} in 'diet'" in fit.cautions[0]
    assert "left out: 'none'" in fit.cautions[1]

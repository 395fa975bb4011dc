"""Labels, tables and the choice of pairs."""

import numpy as np
import pandas as pd
import pytest
from contract import PLAIN, quiet_fit
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import bigmvp
from bigmvp import InputError


@pytest.fixture(scope="module")
def fit(community):
    return bigmvp.fit(*community)


def test_labels_and_shapes(fit, community):
    assert fit.outcomes == list(community[0].columns)
    assert fit.terms == ["Intercept", "elevation", "forest"]
    assert (fit.coef.shape, fit.coef_sd.shape, fit.coef_cov.shape) == ((6, 3), (6, 3), (6, 3, 3))
    assert repr(fit).startswith("bigmvp.Fit: 150 sites, 6 outcomes, 3 terms, 15 pairs\n")
    for matrix, diagonal in ((fit.corr, 1), (fit.corr_sd, 0)):
        assert_array_equal(matrix, matrix.T)
        assert_array_equal(np.diag(matrix), diagonal)


def test_one_outcome_and_one_covariate(community):
    Y, X = community
    fit = bigmvp.fit(Y["owl"], X["forest"], **PLAIN)
    assert (fit.outcomes, fit.terms, fit.corr.tolist()) == (["owl"], ["Intercept", "forest"], [[1]])
    assert fit.corr_table().empty
    assert fit.predict([0.1, 0.2, 0.3]).shape == (3, 1)


def test_coef_table(fit):
    table = fit.coef_table(level=0.9)
    assert list(table) == ["outcome", "term", "mean", "sd", "lower", "upper", "note"]
    row = table.set_index(["outcome", "term"]).loc["007", "elevation"]
    assert (row["mean"], row["sd"]) == (fit.coef[2, 1], fit.coef_sd[2, 1])
    assert_allclose([row["lower"], row["upper"]], stats.norm.interval(0.9, row["mean"], row["sd"]))


def test_corr_table_follows_the_upper_triangle_across_tiles(small_tiles):
    truth = bigmvp.simulate(20, 300, 1)
    fit = quiet_fit(truth.Y, truth.X)
    table, (first, second) = fit.corr_table(), np.triu_indices(300, 1)
    assert list(table) == ["a", "b", "mean", "sd", "lower", "upper", "note"]
    assert list(zip(table["a"], table["b"], strict=True)) == [
        (f"y{j}", f"y{k}") for j, k in zip(first, second, strict=True)
    ]
    assert_array_equal(table["mean"], fit.corr[first, second])
    assert_array_equal(table["sd"], fit.corr_sd[first, second])


def test_corr_table_marks_pairs_that_need_care(community):
    Y, X = (table.to_numpy(float, copy=True) for table in community)
    Y[:75, 0], Y[75:, 1], Y[:80, 2], Y[:, 5] = np.nan, np.nan, np.nan, 0
    notes = quiet_fit(Y, X).corr_table().set_index(["a", "b"])["note"]
    assert notes["y0", "y1"] == "no shared sites"
    assert notes["y0", "y2"] == ""
    assert notes["y3", "y5"] == "b never seen"


def test_listed_pairs_are_those_of_the_whole_fit(fit, community):
    some = bigmvp.fit(*community, pairs=[(4, 1), ("007", "owl"), (1, 4), np.array([-1, 3])])
    whole = fit.corr_table().iloc[[1, 7, 13]].reset_index(drop=True)
    pd.testing.assert_frame_equal(some.corr_table(), whole, check_exact=True)
    assert some.corr[4, 1] == fit.corr[1, 4]
    assert np.isnan(some.corr_sd).sum() == 2 * (15 - 3)
    assert bigmvp.fit(*community, pairs=[]).corr_table().empty


def test_stage_one_alone(fit, community):
    alone = bigmvp.fit(*community, pairs=None)
    assert_array_equal(alone.coef, fit.coef)
    assert alone.hyper.corr_sd is None
    with pytest.raises(InputError, match="pairs=None"):
        alone.corr_table()
    with pytest.raises(InputError, match=r"pairs=\[\]"):
        alone.corr_density(0, 1)


@pytest.mark.parametrize(("options", "pairs"), [({}, []), (PLAIN, None)])
def test_pairs_on_demand(community, options, pairs):
    whole, bare = (bigmvp.fit(*community, pairs=x, **options) for x in ("all", pairs))
    assert_array_equal(bare.corr_density("owl", "007"), whole.corr_density(2, 0))
    assert_allclose(*(x.predict_pair(community[1], 0, 2) for x in (bare, whole)), rtol=1e-12)


def test_a_few_pairs_of_very_many_outcomes_need_no_matrix():
    Y = np.zeros((4, 500_000), np.int8)
    Y[:2] = 1
    fit = bigmvp.fit(Y, coef_prior="normal", pairs=[(0, 499_999)])
    assert fit.corr_table()["mean"].item() > 0.3
    with pytest.raises(InputError, match="corr_table"):
        _ = fit.corr


def test_whole_numbers_as_labels(community):
    fit = bigmvp.fit(
        community[0].set_axis([5, 101, 102, 103, 104, 105], axis=1), pairs=[(101, "5")]
    )
    assert fit.corr_table()[["a", "b"]].to_numpy().tolist() == [[5, 101]]
    with pytest.raises(InputError, match="position of one outcome and the label of another"):
        fit.corr_density(5, 101)


@pytest.mark.parametrize("level", [0, 1, 95, np.nan, "0.9"])
def test_a_level_is_a_probability(fit, level):
    for table in (fit.coef_table, fit.corr_table):
        with pytest.raises(InputError, match="level"):
            table(level)

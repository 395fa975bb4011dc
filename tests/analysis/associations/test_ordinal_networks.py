"""The test of a pair of ordinal outcomes, and the network that it gives."""

import numpy as np
import pytest
from contract import ignore_cautions, quiet_fit, slow
from counts import community, reads
from study import coverage, ordinal
from surveys import hushed_fit

from bigmvp._analysis.associations.leaks import leaks_of
from bigmvp._analysis.associations.score_test import ScoreTest
from bigmvp._base import all_pairs

pytestmark = ignore_cautions


@pytest.mark.parametrize(("intercept", "most"), [(0, 2), (-1.5, 8)])
def test_the_p_value_is_a_little_above_that_of_redrawing_one_outcome(variant, intercept, most):
    """It allows for a lumpy score, and most where the outcomes are rare."""
    truth = community(120, 7, 1, intercept=intercept, loading=0.8)
    margins = quiet_fit(truth.counts(), truth.X, family="ordinal", marginals="ep")._state.margins
    pairs, rng = all_pairs(7), np.random.default_rng(0)
    p = np.exp(ScoreTest(margins, "ep", 1).log_p(pairs, 1.0))
    (chances, values), seen = margins.cells.by_class(), margins.cells.residuals()[0]
    telling = np.flatnonzero((p > 1e-3) & (p < 0.1))[:3]
    assert len(telling) > 1
    for at in telling:
        j, k = sorted((pairs.first[at], pairs.second[at]), key=margins.cells.rank.__getitem__)
        drawn = (rng.random((40_000, 1, 120), np.float32) > chances[:-1, j].cumsum(axis=0)).sum(1)
        scores, score = values[drawn, j, np.arange(120)] @ seen[k], seen[j] @ seen[k]
        assert 0.85 < p[at] / (2 * (scores / score >= 1).mean()) < most


def test_classes_find_more_of_the_true_pairs():
    truth = community(150, 20, intercept=1, loading=0.4)
    tables = truth.counts(), truth.X
    found = [len(hushed_fit(*tables, **x).corr_table(fdr=0.05)) for x in ordinal.FAMILIES.values()]
    assert found[1] > 1.5 * found[0] + 5


@pytest.mark.parametrize(
    ("cell", "repeats"),
    [
        ((300, 40, 0, False), 5),
        *(slow(x, 10) for x in ordinal.NULLS if x[2] == x[3] and x[1] < 1000),
    ],
)
def test_independent_counts_give_no_network(cell, repeats):
    assert sum(ordinal.false_pairs(*cell, x)["ordinal"] > 0 for x in range(repeats)) <= repeats / 5


def test_what_the_total_misses_of_the_depth_gives_no_network():
    tables = reads(800, 30, depth_sd=1.0, seed=1)
    assert len(hushed_fit(*tables, family="ordinal").corr_table(fdr=0.05)) > 300
    fit = hushed_fit(*tables, family="ordinal", adjust_depth=True, drop_incomplete=True)
    unguarded = ScoreTest(fit._state.margins, fit.marginals, 1).log_p(all_pairs(30), 2.0)
    assert (unguarded < np.log(0.05 / 435)).sum() > 3
    assert fit.corr_table(fdr=0.05).empty


def test_the_rate_holds_among_true_pairs_at_uneven_depth():
    found = [ordinal.true_pairs(repeat) for repeat in range(4)]
    assert np.mean([x["ordinal found"] for x in found]) > 4
    assert np.mean([x["ordinal false share"] for x in found]) <= 0.05


def test_a_true_pair_survives_the_adjustment():
    Y, x = reads(300, 30, depth_sd=1.0)
    middling = np.argsort(Y.sum(axis=0))[18]
    Y = np.c_[np.random.default_rng(0).poisson(Y[:, middling]), Y]
    fit = hushed_fit(Y, x, family="ordinal", adjust_depth=True, drop_incomplete=True)
    assert fit.corr_table(fdr=0.05)[["a", "b"]].to_numpy().tolist() == [["y0", f"y{middling + 1}"]]


@pytest.mark.parametrize("intercept", [0, 4])
def test_correlated_effects_of_small_groups_give_no_network(intercept):
    truth, plot = community(900, 12, 0, loading=0, intercept=intercept), np.arange(900) // 3
    effects = community(300, 12, 0, loading=3, seed=1).latent
    latent = truth.latent + effects[plot]
    latent[:, 0] = latent[:, 1] + 0.5 * truth.latent[:, 0] - 0.5 * intercept
    Y = truth._replace(latent=latent).counts()
    fit = hushed_fit(Y, {"plot": plot}, formula="~ (1|plot)", family="ordinal")
    assert leaks_of(fit._state.margins, 1)[0].is_common
    found = fit.corr_table(fdr=0.05)[["a", "b"]].to_numpy().tolist()
    assert found[0] == ["y0", "y1"]
    assert len(found) <= 2


@pytest.mark.parametrize(
    ("design", "repeats"), [("few outcomes", 6), slow("common", 10), slow("negative binomial", 10)]
)
def test_intervals_cover_and_the_error_is_well_below_the_binary_fits(design, repeats):
    found = [ordinal.accuracy(design, x) for x in range(repeats)]
    means = {name: np.mean([x[name] for x in found]) for name in found[0]}
    assert np.sqrt(means["ordinal"] / means["binary"]) <= 0.85
    assert 93 <= coverage.percent(means, "pairs", "all") <= 97
    assert coverage.percent(means, "pairs", "selected") >= 88
    assert design == "negative binomial" or 93 <= coverage.percent(means, "effects", "all") <= 97.5

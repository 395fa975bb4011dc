"""The test of each pair, and the selection among them."""

import itertools
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions, slow
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.special import ndtr
from scipy.stats import false_discovery_control, hypergeom, norm
from study import discoveries

import bigmvp
from bigmvp import InputError
from bigmvp._analysis.associations import discoveries as _discoveries
from bigmvp._analysis.associations.score_test import ScoreTest
from bigmvp._base.pairs import all_pairs
from bigmvp._stage1 import BinaryCells

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def blocks():
    truth = bigmvp.simulate(300, 150, 1, corr="block", seed=2)
    return truth.Y, truth.X


@pytest.fixture(scope="module")
def fit(blocks):
    return bigmvp.fit(*blocks)


def p_values(fit):
    test = ScoreTest(fit._state.margins, fit.marginals, None)
    return np.exp(test.log_p(all_pairs(len(fit.outcomes)), 1.0))


def test_p_values_against_every_possible_outcome(variant):
    """With 16 sites, the score's distribution can be enumerated."""
    truth = bigmvp.simulate(16, 25, 1, corr="equal", rho=0.8, seed=1)
    fit = bigmvp.fit(
        truth.Y, truth.X, coef_prior=bigmvp.priors.Normal(sd=0.5), marginals="ep", pairs=None
    )
    limit, scale, rank = (
        fit._state.margins.limit,
        fit._state.margins.scale,
        fit._state.margins.cells.rank,
    )
    seen, unseen = scale * norm.pdf(limit) / ndtr(limit), -scale * norm.pdf(limit) / ndtr(-limit)
    flips, ratios = np.array([*itertools.product([False, True], repeat=16)]), []
    for pair, found in zip(np.transpose(all_pairs(25)), p_values(fit), strict=True):
        if found < 0.05:
            j, k = sorted(pair, key=rank.__getitem__)
            scores = np.where(flips, unseen[j], seen[j]) @ seen[k]
            chances = np.where(flips, ndtr(-limit[j]), ndtr(limit[j])).prod(axis=1)
            ratios.append(found / 2 / chances[scores / scores[0] >= 1 - 1e-9].sum())
    assert len(ratios) > 20
    assert 0.9 < min(ratios) <= max(ratios) < 4


@pytest.mark.parametrize(
    ("presences", "shared"), [(1, 1), (2, 1), (5, 2), (5, 5), (40, 14), (200, 125)]
)
def test_p_values_are_not_below_fishers_by_much(variant, presences, shared):
    Y = np.zeros((400, 2))
    Y[:presences, 0] = Y[presences - shared : 2 * presences - shared, 1] = 1
    found = p_values(bigmvp.fit(Y, coef_prior="normal", pairs=None))[0]
    assert found > 0.3 * hypergeom.sf(shared - 1, 400, presences, presences)
    assert found < 0.1


def test_screening_by_the_score_drops_only_large_p_values(variant):
    truth = bigmvp.simulate(203, 30, 1, corr="block")
    Y = truth.Y.astype(float)
    Y[::4, ::3], Y[:, 1] = np.nan, np.nan
    fit, pairs = bigmvp.fit(Y, truth.X, coef_prior="normal", pairs=None), all_pairs(30)
    test = ScoreTest(fit._state.margins, "laplace", None)
    whole, screened = (test.log_p(pairs, z) for z in (0.0, _discoveries._least_z(0.05)))
    kept = screened < 0
    assert 20 < kept.sum() < len(kept) / 2
    assert_array_equal(screened[kept], whole[kept])
    assert whole[~kept].min() > np.log(0.05)
    assert_array_equal(whole[(pairs.first == 1) | (pairs.second == 1)], 0)


@pytest.mark.parametrize("marginals", ["laplace", "ep"])
def test_the_products_screen_out_only_what_the_test_would(blocks, marginals):
    Y = blocks[0].astype(float)
    Y[::4, ::3], Y[:, 1], Y[1:, 2:9] = np.nan, np.nan, 0
    with pytest.warns(bigmvp.FitWarning):
        fit = bigmvp.fit(Y, blocks[1], marginals=marginals, pairs=None)
    test, pairs = ScoreTest(fit._state.margins, marginals, None), all_pairs(150)
    ((passed, screened),) = _discoveries._screened(test, 2.0, None)
    needed = pairs.take(test.log_p(pairs, 2.0) < 0).keys()
    assert screened == len(pairs.first)
    assert np.isin(needed, passed.keys()).all()
    assert 100 < len(passed.first) < 1.1 * len(needed)


def test_p_values_in_float32_are_those_in_float64(variant, fit):
    """Sites without cells change nothing but the precision that is used."""
    margins, pairs = fit._state.margins, all_pairs(150)
    limit, scale = (np.pad(x, [(0, 0), (0, 4000)]) for x in (margins.limit, margins.scale))
    single, double = (
        ScoreTest(x, "ep", None).log_p(pairs, 2.0)
        for x in (margins, replace(margins, cells=BinaryCells(limit, scale)))
    )
    assert 0 < np.abs(single - double).max() < 2e-3


def test_the_selection_is_benjamini_and_hochbergs(fit):
    p = p_values(fit)
    adjusted, table = false_discovery_control(p), fit.corr_table(0.9, 0.05)
    assert (adjusted <= 0.0497).sum() <= len(table) <= (adjusted <= 0.05).sum() > 50
    rows = np.sort(np.argsort(p)[: len(table)])
    assert_frame_equal(table.iloc[:, :7], fit.corr_table(0.9).iloc[rows].reset_index(drop=True))
    assert_allclose(table["p_value"], p[rows])
    assert_allclose(table["q_value"], adjusted[rows], rtol=0.01)


@pytest.mark.parametrize("design", discoveries.DESIGNS)
@pytest.mark.parametrize("priors", ["plain", slow("default")])
def test_the_rate_is_held(design, priors):
    found = pd.DataFrame([discoveries.trial(design, 500, 100, priors, seed) for seed in range(3)])
    if "blocks" in design:
        assert found["false"].sum() <= 0.05 * found["selected"].sum()
    else:
        assert (found["selected"] > 0).sum() <= 1


@pytest.mark.parametrize(
    ("design", "sites", "outcomes", "of_strong", "of_all"),
    [
        ("blocks", 500, 100, 0.56, 0.23),  # it finds 0.61 and 0.25
        ("blocks, rare", 3000, 50, 0.58, 0.22),  # 0.64 and 0.25
        slow("blocks, very rare", 3000, 50, 0.22, 0.1),  # 0.25 and 0.11
    ],
)
def test_the_power_is_kept(design, sites, outcomes, of_strong, of_all):
    """At 500 sites rare outcomes yield next to nothing, so their rate is tested here too."""
    trials = [discoveries.trial(design, sites, outcomes, "plain", seed) for seed in range(3)]
    found = pd.DataFrame(trials).sum()
    assert found["strong found"] > of_strong * found["strong"]
    assert found["selected"] - found["false"] > of_all * found["real"]
    assert found["false"] <= 0.05 * found["selected"]


def test_a_store_a_threshold_and_little_memory_give_the_same(
    blocks, fit, tmp_path, small_tiles, monkeypatch, spy
):
    expected = fit.corr_table(fdr=0.1)
    monkeypatch.setattr(_discoveries, "_HELD", 10)
    monkeypatch.setattr(_discoveries, "_SIDE", 40)
    passes = spy(_discoveries, "_screened")
    bigmvp.fit(*blocks, store=tmp_path / "fit", threshold=0.5)
    stored = bigmvp.load(tmp_path / "fit", threads=1)
    best = expected.nsmallest(25, "p_value").sort_index().reset_index(drop=True)
    assert_frame_equal(stored.corr_table(fdr=0.1, top=25).iloc[:, :8], best.iloc[:, :8])
    assert_frame_equal(stored.corr_table(fdr=0.1), expected)
    assert len(passes) == 3  # the second table did not fit in its first pass
    strong = expected[expected["mean"].abs() >= 0.3].reset_index(drop=True)
    assert 0 < len(strong) < len(expected)
    assert_frame_equal(stored.corr_table(fdr=0.1, threshold=0.3), strong)


def test_a_pilot_of_the_cutoff_loses_nothing(blocks, fit, monkeypatch, spy):
    expected = fit.corr_table(fdr=0.05)
    monkeypatch.setattr(_discoveries, "_PILOT_ABOVE", 0)
    monkeypatch.setattr(_discoveries, "_PILOT_PAIRS", 3000)
    pilots = spy(_discoveries, "_cutoff_bound")
    assert_frame_equal(bigmvp.fit(*blocks).corr_table(fdr=0.05), expected)
    assert expected["p_value"].max() < pilots[0].result < 0.005


def test_the_strongest_pairs(blocks, small_tiles):
    fit = bigmvp.fit(*blocks)
    every = fit.corr_table()
    expected = every.loc[every["mean"].abs().nlargest(7).index].sort_index()
    assert_frame_equal(fit.corr_table(top=7), expected.reset_index(drop=True))


def test_listed_pairs_are_the_only_ones_tested(blocks, fit):
    best = fit.corr_table(fdr=0.05, top=1).iloc[0]
    table = bigmvp.fit(*blocks, pairs=[(best["a"], best["b"]), (0, 149)]).corr_table(fdr=0.05)
    assert_allclose(table["q_value"], [2 * best["p_value"]])


def test_nothing_to_select(community):
    fit = bigmvp.fit(community[0][["owl"]])
    assert list(fit.corr_table(fdr=0.05)) == [*fit.corr_table(), "p_value", "q_value"]
    assert fit.network().nodes["degree"].tolist() == [0]
    with pytest.raises(InputError, match="fdr is 5"):
        fit.corr_table(fdr=5)


def test_the_network_and_its_files(community, tmp_path):
    Y, X = community
    fit = bigmvp.fit(Y, X)
    table, network = fit.corr_table(fdr=0.5), fit.network(0.5)
    network.to_graphml(tmp_path / "net.graphml"), network.to_csv(tmp_path / "net.csv")
    graph = nx.read_graphml(tmp_path / "net.graphml")
    assert list(graph) == list(Y.columns)
    assert_allclose([x for _, x in graph.nodes(data="prevalence")], Y.mean())
    assert_array_equal([x for _, x in graph.degree], network.nodes["degree"])
    assert graph.number_of_edges() == len(table) > 2
    assert [graph.edges[a, b]["mean"] for a, b in table[["a", "b"]].to_numpy()] == list(
        table["mean"]
    )
    assert_allclose(pd.read_csv(tmp_path / "net.csv")["weight"], table["mean"].abs())
    with pytest.raises(InputError, match="overwrite=True"):
        network.to_csv(tmp_path / "net.csv")

"""Correlations at each level of a factor, and the test of their differences."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2
from surveys import HABITATS, correlated, habitats, hushed_fit, loadings_of

import bigmvp
from bigmvp._analysis import by_level
from bigmvp._analysis.associations.differences import DifferenceTest
from bigmvp._analysis.associations.levels import Replication, levels_of
from bigmvp._base.pairs import all_pairs
from bigmvp._cli import main
from bigmvp.special import bvn_logcdf


@pytest.fixture(scope="module")
def tables():
    return habitats(0, (300, 300), changed=10)


@pytest.fixture(scope="module")
def fit(tables):
    return bigmvp.fit(*tables)


@pytest.fixture(scope="module")
def by(fit):
    return fit.corr_by("habitat")


def log_likelihoods(fit, sites, j, k, corr):
    limit, scale = (x[:, sites, None] for x in (fit._state.margins.limit, fit._state.margins.scale))
    return bvn_logcdf(limit[j], limit[k], scale[j] * scale[k] * corr).sum(axis=0)


@ignore_cautions
def test_a_levels_posterior_is_that_of_its_sites_under_its_own_prior(tables, fit):
    z, by = np.linspace(-2, 2, 2001), fit.corr_by("habitat", corr_prior="hierarchical")
    for level in by.levels:
        sites = np.flatnonzero(tables[1]["habitat"] == level)
        log = log_likelihoods(fit, sites, 0, 1, np.tanh(z)) - (z / by.prior_sd[level]) ** 2 / 2
        mass = np.exp(log - log.max())
        mean = np.average(np.tanh(z), weights=mass)
        sd = np.sqrt(np.average((np.tanh(z) - mean) ** 2, weights=mass))
        assert_allclose([by.corr[level][0, 1], by.corr_sd[level][0, 1]], [mean, sd], atol=0.02 * sd)
    assert by.prior_sd["bog"] < 0.6 * by.prior_sd["meadow"]


def test_with_many_sites_the_test_is_that_of_the_likelihood_ratio():
    Y, X = habitats(1, (900, 1500, 700), 4, changed=1)
    Y[900:2000, 1] = habitats(1, (900, 1500, 700), 4)[0][900:2000, 1]
    fit, corr = bigmvp.fit(Y, X, marginals="ep"), np.linspace(-0.6, 0.6, 601)
    sites = [np.flatnonzero(X["habitat"] == x) for x in HABITATS]
    levels = Replication.of(levels_of(fit._state, "habitat"), fit._state.design)
    test = DifferenceTest(fit._state.margins, levels, "ep", None)
    found = chi2.isf(np.exp(test.log_p(pairs := all_pairs(4), 0)), 2)
    curves = np.array(
        [[log_likelihoods(fit, x, *pair, corr) for x in sites] for pair in zip(*pairs, strict=True)]
    )
    assert_allclose(
        found,
        2 * (curves.max(axis=2).sum(axis=1) - curves.sum(axis=1).max(axis=1)),
        rtol=0.04,
        atol=0.1,
    )
    assert found[0] > 6


DESIGNS = {
    "none": {"sizes": (300, 300)},
    "strong and rare": {"sizes": (400, 300), "outcomes": 50, "mean": -1.6, "shared": 0.9},
    "all at 0.9, uneven": {"sizes": (800, 70), "mean": -1, "shared": 0.9, "equal": True},
    "three levels": {"sizes": (300, 150, 50), "mean": -0.8, "shared": 0.7},
}


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize(("sets", "most"), [(5, 1), pytest.param(40, 4, marks=pytest.mark.slow)])
def test_equal_correlations_seldom_give_any_difference(design, sets, most):
    fits = (hushed_fit(*habitats(x, **DESIGNS[design]), pairs=None) for x in range(sets))
    fired = sum(len(x.corr_by("habitat").differences()) > 0 for x in fits)
    assert fired <= most


def test_most_changes_are_found(by):
    table = by.differences()
    found = set(zip(table["a"], table["b"], strict=True))
    true = {(f"y{j}", f"y{j + 1}") for j in range(0, 20, 2)}
    assert len(found & true) >= 7
    assert len(found - true) <= 1
    assert table.columns.tolist() == ["a", "b", "p_value", "q_value", "corr[bog]", "corr[meadow]"]
    assert table["p_value"].is_monotonic_increasing
    assert by.differences(top=3).equals(table[:3])


def test_the_table_selects_within_each_level(by):
    table, chosen = by.table(), by.table(fdr=0.05)
    assert_array_equal(
        table.query("group == 'bog'")["mean"], by.corr["bog"][np.triu_indices(30, 1)]
    )
    counts = chosen["group"].value_counts()
    assert counts["meadow"] >= 9
    assert counts.get("bog", 0) <= 1


def test_wide_data_are_computed_as_they_are_read_and_give_the_same(fit, by, monkeypatch):
    monkeypatch.setattr(by_level, "_MOST_HELD", 0)
    lazy = fit.corr_by("habitat")
    assert isinstance(lazy.corr["bog"], bigmvp.LazyMatrix)
    assert_array_equal(lazy.corr["bog"][:], by.corr["bog"])
    assert_array_equal(lazy.corr_sd["bog"][[0, 2], [0, 1]], by.corr_sd["bog"][[0, 2], [0, 1]])
    for options in ({"top": 5}, {"fdr": 0.05}):
        assert lazy.table(**options).equals(by.table(**options))
    assert lazy.differences().equals(by.differences())


def test_the_factor_is_a_name_or_labels_and_survives_a_store(tables, by, tmp_path):
    sites = [f"s{i}" for i in range(600)]
    X = tables[1].set_axis(sites)
    bigmvp.fit(tables[0], X, store=tmp_path)
    for factor in ("habitat", X["habitat"][::-1], [*X["habitat"]], pd.Categorical(X["habitat"])):
        assert_array_equal(bigmvp.load(tmp_path).corr_by(factor).corr["meadow"], by.corr["meadow"])
    coded = X.assign(habitat=(X["habitat"] == "meadow") * 2)
    for table in (coded, coded.astype({"habitat": "category"})):
        found = bigmvp.fit(tables[0], table).corr_by("habitat")
        assert_allclose(found.corr[2], by.corr["meadow"], atol=1e-6)


def test_it_warns_of_a_factor_that_is_not_in_the_model(tables):
    Y, X = tables
    with pytest.warns(bigmvp.FitWarning, match=r"'habitat' is not in the model.* C\(habitat\)"):
        hushed_fit(Y, X, formula="~ depth").corr_by(X["habitat"])
    nested = hushed_fit(Y, X.assign(plot=np.arange(600) // 10), formula="~ depth + (1|plot)")
    with warnings.catch_warnings(action="ignore"):
        assert not any("not in the model" in x for x in nested.corr_by(X["habitat"]).cautions)


def test_before_and_after_keep_their_own_edges_and_it_warns_of_the_pairs():
    rng, X = np.random.default_rng(0), {"who": np.arange(840) // 2, "when": ["a", "b"] * 420}
    latent = correlated(rng, 420, loadings_of(rng, 30, 0.8))[0].repeat(2, axis=0)
    for start, shared in enumerate((0.9, 0)):
        latent[start::2] += correlated(rng, 420, loadings_of(rng, 30, shared))[0]
    with pytest.warns(bigmvp.FitWarning, match="only one site at a level"):
        by = hushed_fit(latent > 0, X, formula="~ when + (1|who)").corr_by("when")
    assert "b" not in set(by.table(fdr=0.05)["group"])


def test_a_few_strong_pairs_keep_their_size_and_the_test_is_the_same_under_any_prior(fit, by):
    pairs = np.arange(20).reshape(10, 2).T
    free = fit.corr_by("habitat", corr_prior="uniform")
    assert_allclose(free.corr["meadow"][*pairs].mean(), 0.6, atol=0.07)
    assert_allclose(by.corr["meadow"][*pairs].mean(), 0.6, atol=0.06)
    assert free.differences()["q_value"].equals(by.differences()["q_value"])


@pytest.mark.filterwarnings("ignore:The data contradict the hierarchical")
@pytest.mark.parametrize("coef_prior", ["normal", "adaptive"])
@pytest.mark.parametrize("corr_prior", ["uniform", "hierarchical", "adaptive"])
def test_each_level_learns_its_prior_whatever_the_fit_learned(tables, coef_prior, corr_prior):
    by = hushed_fit(*tables, coef_prior=coef_prior, corr_prior=corr_prior).corr_by("habitat")
    assert len(set(by.prior_sd.values())) == 2
    assert all(0 < sd < 0.5 for sd in by.prior_sd.values())


def test_a_small_level_is_named_and_shrunk():
    fit = hushed_fit(*habitats(0, (300, 300, 8), shared=0.6))
    with pytest.warns(bigmvp.FitWarning, match=r"anything of any pair: 'wood' \(8 sites\)\."):
        by = fit.corr_by("habitat")
    small, large = (np.triu(by.corr[x], 1).std() for x in ("wood", "bog"))
    assert small < 0.8 * large
    assert by.differences().empty


@pytest.mark.parametrize(
    ("factor", "said"),
    [
        ("soil", "did not use.*'depth', 'habitat'"),
        ("depth", "600 distinct values"),
        (["a"] * 600, "1 distinct values"),
        (["a", "b"], r"shape \(2,\)"),
        (["a", "b"] * 299 + ["a", None], "missing at site 599"),
    ],
)
def test_refusals(fit, factor, said):
    with pytest.raises(bigmvp.InputError, match=said):
        fit.corr_by(factor)


def test_the_plot_and_the_report(fit, by, folder):
    table, ax = by.differences(), bigmvp.plot.differences(by, ax=Figure().subplots())
    higher = table[table["corr[meadow]"] > table["corr[bog]"]]
    assert_allclose(ax.lines[-1].get_xydata(), higher[["corr[bog]", "corr[meadow]"]])
    fit.report("report.html", corr_by="habitat")
    assert f"<strong>{len(table)}</strong> pairs differ" in Path("report.html").read_text("utf-8")


def test_the_flag(tables, by, folder, capsys):
    pd.DataFrame(tables[0].astype(int)).add_prefix("y").to_csv("Y.csv", index=False)
    tables[1].to_csv("X.csv", index=False)
    flags = ["fit", "Y.csv", "X.csv", "--out", "out", "--no-report", "--corr-by"]
    assert main([*flags, "soil"]) == 2
    assert "no column 'soil'" in capsys.readouterr().err
    assert main([*flags, "habitat"]) == 0
    assert_allclose(
        pd.read_csv("out/differences.csv")["q_value"], by.differences()["q_value"], rtol=1e-3
    )
    assert_allclose(pd.read_csv("out/correlations_by.csv")["mean"], by.table()["mean"], atol=1e-6)

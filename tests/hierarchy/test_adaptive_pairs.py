"""The adaptive prior on correlations: a few strong pairs among null ones keep their size."""

import numpy as np
import pytest
from contract import ignore_cautions, share, slow
from numpy.testing import assert_allclose, assert_array_equal
from study import coverage, strong
from study.strong import community, means

import bigmvp
from bigmvp._hierarchy.corr import adaptive
from bigmvp._hierarchy.corr.screening import strongest_pairs


def in_turn(trial, cases):
    return [trial(*case) for case in cases]


@pytest.fixture(scope="module")
def sparse():
    """The data, their default fit, and the true correlations."""
    data, every = community(1, 500, 120, blocks=10), np.arange(120)
    return data, data.fit("adaptive"), data.corr(every[:, None], every) * (1 - np.eye(120))


def size(corr, truth):
    return np.mean(np.asarray(corr)[truth != 0] / truth[truth != 0])


@pytest.mark.parametrize(
    ("design", "repeats"),
    [
        ("one pair", 20),
        ("20 pairs", 4),
        ("20 pairs, ordinal", 3),
        ("10 blocks of 5", 3),
        slow("20 pairs, rare", 10),
        slow("20 pairs, a fifth missing", 6),
        slow("20 pairs, in groups of 10", 6),
    ],
)
def test_strong_pairs_have_their_true_size_and_the_selected_are_covered(design, repeats):
    found = means(in_turn, strong.strong_pairs, (design, "adaptive"), repeats)
    assert found["their size"] / found["clear"] == pytest.approx(1, abs=0.1)
    assert coverage.percent(found, "values", "selected") >= 88
    if "rare" not in design:  # two rare outcomes seldom meet, so a negative pair does not show
        assert found["size"] == pytest.approx(1, abs=0.1)
        assert coverage.percent(found, "values", "strong") >= 88


@pytest.mark.slow
def test_twenty_pairs_among_twenty_thousand_outcomes():
    found = means(in_turn, strong.few_among_very_many, (), 3)
    assert found["size"] == pytest.approx(1, abs=0.1)
    assert found["covered"] >= 0.88


def test_a_sample_that_misses_the_strong_pairs_still_learns_their_weight(sparse, monkeypatch, spy):
    data, whole, truth = sparse
    monkeypatch.setattr(adaptive, "MOST_PAIRS", 500)
    monkeypatch.setattr(adaptive, "_STRONGEST", 100)
    calls = spy(adaptive, "best_weights")
    fit = data.fit("adaptive")
    counts = calls[0].args[1]
    assert len(counts) <= 600
    assert counts.sum() == pytest.approx(120 * 119 / 2)
    wide = [x.hyper.corr_weights[x.hyper.corr_widths > 0.3].sum() for x in (fit, whole)]
    assert wide[0] == pytest.approx(wide[1], rel=0.15)
    assert_allclose(fit.corr[truth != 0], whole.corr[truth != 0], 0, 0.01)


@pytest.mark.parametrize("threads", [1, 3])
def test_the_screen_finds_the_true_pairs_in_every_block(sparse, monkeypatch, threads):
    monkeypatch.setattr("bigmvp._hierarchy.corr.screening._SIDE", 7)
    _, fit, truth = sparse
    found = strongest_pairs(fit._results.state.margins.cells, 10, threads)
    assert sorted(zip(*found, strict=True)) == sorted(zip(*np.triu(truth).nonzero(), strict=True))


def test_the_weights_are_those_that_em_reaches_at_length():
    rng, widths = np.random.default_rng(0), np.array([0.01, 0.2, 0.5, 1, 2])[:, None]
    values = rng.normal(0, np.hypot(0.2, rng.choice([0, 1], 400, p=[0.9, 0.1])))
    sds, counts, pseudo = np.hypot(widths, 0.2), rng.integers(1, 4, 400), np.full(5, 0.1)
    evidence, weights = np.exp(-((values / sds) ** 2) / 2) / sds, np.full(5, 0.2)
    for _ in range(5000):
        weights = weights * (evidence / (weights @ evidence) @ counts) + pseudo
        weights /= weights.sum()
    assert_allclose(adaptive.best_weights(evidence, counts * 1.0, pseudo)[0], weights, 1e-3)


def test_it_is_the_default_and_runs_on_the_products(sparse):
    data, fit, _ = sparse
    assert_array_equal(bigmvp.fit(data.Y, data.X).corr, fit.corr)
    assert share(fit, "grid") > 0.99


def test_hyper_gives_the_mixture_and_its_moments(sparse):
    hyper = sparse[1].hyper
    assert hyper.corr_weights.sum() == pytest.approx(1)
    assert hyper.corr_mean == 0
    assert hyper.corr_sd == pytest.approx(np.sqrt(hyper.corr_weights @ hyper.corr_widths**2))
    table = hyper.table()
    assert set(table["name"]) == {"coef_mean", "coef_cov", "corr_sd"}
    assert table["mean"].between(table["lower"], table["upper"]).all()
    assert np.isfinite(table[["sd", "ess", "rhat"]]).all(axis=None)


def test_the_hierarchical_prior_warns_of_strong_pairs_and_its_remedy_mends_them(sparse):
    data, fit, truth = sparse
    with pytest.warns(bigmvp.FitWarning, match="contradict .* Use corr_prior='adaptive'"):
        flattened = bigmvp.fit(data.Y, data.X, corr_prior="hierarchical")
    assert flattened.hyper.corr_weights is None
    assert size(flattened.corr, truth) < 0.4
    assert size(fit.corr, truth) > 0.9


@pytest.mark.parametrize("factors", [0, 3])
def test_the_hierarchical_priors_are_silent_where_they_are_right(factors):
    for seed in range(3):
        truth = bigmvp.simulate(300, 40, 1, factors=factors, seed=seed)
        fit = strong.hushed_fit(
            truth.Y, truth.X, coef_prior="hierarchical", corr_prior="hierarchical"
        )
        assert not [x for x in fit.cautions if "contradict" in x]


def test_a_threshold_keeps_just_the_true_pairs(sparse):
    data, fit, truth = sparse
    table = data.fit("adaptive", threshold=0.4).corr_table()
    assert_array_equal(table[["a", "b"]].to_numpy(int).T, np.triu(truth).nonzero())
    assert_array_equal(table["mean"], fit.corr[np.triu(truth) != 0])


def test_the_corrected_variance_widens_the_strong_pairs_a_little(sparse):
    data, fit, truth = sparse
    ratios = (data.fit("adaptive", variance="two-stage").corr_sd / (fit.corr_sd + 1e-300))[
        truth != 0
    ]
    assert ((ratios > 1) & (ratios < 1.05)).all()


@ignore_cautions
def test_pairs_keep_their_size_within_each_level(sparse):
    _, fit, truth = sparse
    by = fit.corr_by("treated")
    for level in by.levels:
        assert size(by.corr[level], truth) == pytest.approx(1, abs=0.12)


def test_factors_and_conditional_predictions_use_strong_pairs():
    data = community(2, 1000, 40, blocks=2, size=5)
    Y, X, every = data.Y, data.X, np.arange(40)
    fit, truth = bigmvp.fit(Y[:500], X[:500]), data.corr(every[:, None], every) * (1 - np.eye(40))
    loadings = np.asarray(fit.factors().loadings)
    assert size(loadings @ loadings.T, truth) == pytest.approx(1, abs=0.12)
    target, given = np.flatnonzero(data.loading)[0], Y[500:].copy()
    given[:, target] = np.nan
    alone, helped = (
        -np.log(np.abs(1 - Y[500:, target] - fit.predict(X[500:], **x)[:, target])).mean()
        for x in ({}, {"given": given})
    )
    assert helped < 0.8 * alone


def test_a_store_holds_the_mixture(sparse, tmp_path):
    data, fit, _ = sparse
    data.fit("adaptive", store=tmp_path / "fit", threshold=0.4)
    loaded = bigmvp.load(tmp_path / "fit")
    assert_array_equal(loaded.hyper.corr_weights, fit.hyper.corr_weights)
    assert_array_equal(loaded.corr[:], fit.corr)  # most of which are computed again
    assert_array_equal(loaded.coef_cov, fit.coef_cov)

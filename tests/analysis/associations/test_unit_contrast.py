"""The differences between levels, where the sites come in groups."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose
from scipy import stats
from study import differences as study
from surveys import habitats, hushed_fit, plots

import bigmvp
from bigmvp._analysis.associations import differences
from bigmvp._analysis.associations.levels import Levels, Replication
from bigmvp._analysis.associations.unit_contrast import UnitContrast, corr_scores
from bigmvp._base.pairs import all_pairs
from bigmvp._data import Units

FORMULA = "~ treated + (1|plot)"
CUTS = {"binary": (0,), "ordinal": (-0.7, 0, 0.7)}


def fit_of(Y, X, formula=FORMULA, **options):
    return hushed_fit(Y, X, formula=formula, pairs=None, **options)


def pairs_of(table):
    return set(zip(table["a"], table["b"], strict=True))


@ignore_cautions
@pytest.mark.parametrize("family", CUTS)
def test_how_plots_vary_is_no_difference_and_a_change_is_one(family):
    tables = plots(0, (40, 40), 30, 16, varying=0.9, changed=2, cuts=CUTS[family])
    changed = {("y0", "y1"), ("y2", "y3")}
    found = [
        fit_of(*tables, family=family, threads=x).corr_by("treated").differences() for x in (1, 2)
    ]
    assert pairs_of(found[0]) == changed
    assert found[0].equals(found[1])


@pytest.mark.parametrize("family", CUTS)
def test_the_scores_are_the_slopes_of_the_log_likelihood(family):
    Y, X = plots(0, (5, 5), 4, 3, cuts=CUTS[family])
    Y = np.where(np.arange(Y.size).reshape(Y.shape) % 17, Y, np.nan)
    cells, corr = fit_of(Y, X, family=family)._state.margins.cells, np.array([-0.6, 0.1, 0.8])
    lower = np.full(cells.limit.shape, -np.inf) if cells.lower is None else cells.lower

    def log_chances(j, k, rho):
        a, b, rho = [cells.limit[j], lower[j]], [cells.limit[k], lower[k]], rho * cells.scale[j]
        cdf = bigmvp.special.bvn_cdf(np.array(a)[:, None], b, rho * cells.scale[k])
        return np.log(cdf[0, 0] - cdf[0, 1] - cdf[1, 0] + cdf[1, 1])

    expected = [
        (log_chances(j, k, rho + 1e-5) - log_chances(j, k, rho - 1e-5)) / 2e-5
        for j, k, rho in zip(*all_pairs(3), corr, strict=True)
    ]
    assert_allclose(corr_scores(cells, all_pairs(3), corr), expected, rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize("paired", [False, True])
def test_equal_units_give_students_test_of_their_sums(paired):
    scores = np.random.default_rng(0).normal(size=(4, 2, 9, 3))  # pairs, levels, units, sites
    level, unit = (x.ravel() for x in np.indices(scores.shape[1:])[:2])
    levels, units = Levels(None, [0, 1], level), Units("", unit if paired else unit + 9 * level)
    contrast = UnitContrast(Replication(levels, units, levels.indicators() - 0.5, np.full(2, 9)))
    found = contrast.normal_scores(scores.reshape(4, -1), np.ones((4, 54)), np.ones((2, 4), bool))
    test = (stats.ttest_rel if paired else stats.ttest_ind)(*scores.sum(axis=3).T.swapaxes(0, 1))
    assert_allclose(stats.norm.sf(found), stats.t.sf(abs(test.statistic), 0.8 * test.df))


@ignore_cautions
def test_a_few_regions_own_correlations_are_set_aside():
    rng, region = np.random.default_rng(0), np.arange(2400) // 600
    errors, treated = (
        rng.normal(size=(2400, 4)),
        rng.random(2400) < np.where(region < 2, 0.85, 0.15),
    )
    for sites, j in ((region < 2, 0), (treated, 2)):
        errors[sites, j + 1] = errors[sites, j : j + 2] @ [0.7, 0.71]
    X = pd.DataFrame({"treated": treated, "plot": region})
    ignored, aside = (fit_of(errors > 0, X, x).corr_by("treated") for x in ("treated", FORMULA))
    assert pairs_of(ignored.differences()) == {("y0", "y1"), ("y2", "y3")}
    assert pairs_of(aside.differences()) == {("y2", "y3")}


def test_too_few_plots_give_no_test_and_the_reason(folder):
    fit = fit_of(*plots(0, (12, 3), 200, 4, changed=2))
    said = "no test of differences.* 15 levels of plot.* needs 5 .* has 3"
    with pytest.warns(bigmvp.FitWarning, match=said):
        by = fit.corr_by("treated")
    with pytest.warns(bigmvp.FitWarning, match=said):
        assert by.differences().empty
    with pytest.warns(bigmvp.FitWarning, match=said):
        fit.report("report.html", corr_by="treated")
    page = Path("report.html").read_text("utf-8")
    assert "There is no test of differences" in page
    assert "pairs differ" not in page


def test_a_level_with_too_few_plots_is_left_out_and_the_others_are_compared():
    Y, X = plots(0, (14, 12), 100, 2, changed=1)
    X["treated"] = np.where(X["plot"] < 2, "odd", X["treated"])
    with pytest.warns(bigmvp.FitWarning, match="left out of the test.* 'odd' has 2"):
        by = fit_of(Y, X).corr_by("treated")
    assert pairs_of(by.differences()) == {("y0", "y1")}


def test_the_groups_themselves_are_compared_as_a_fixed_factor():
    Y, X = habitats(0, (500, 500), 4, changed=1)
    with pytest.warns(bigmvp.FitWarning, match=r"drop their random term.* C\(habitat\)"):
        fit_of(Y, X, "depth + (1|habitat)").corr_by("habitat")
    by = fit_of(Y, X, "depth + C(habitat)").corr_by("habitat")
    assert pairs_of(by.differences()) == {("y0", "y1")}


@pytest.mark.parametrize("mean", [0, -1.2])
def test_the_screen_loses_hardly_any_pair_even_among_strong_correlations(mean, monkeypatch, spy):
    halves = [habitats(3, (800,), 60, mean, x, equal=True)[0][:, :8] for x in (0.98, 0.7)]
    Y, X = habitats(0, (800, 800), 60, mean, 0.5, changed=10)
    Y[:, -8:] = np.vstack(halves)
    fit, calls = hushed_fit(Y, X, pairs=None), spy(differences.DifferenceTest, "_statistic")
    table = fit.corr_by("habitat").differences()
    assert len(calls) == 2  # the pilot, and the pairs that passed
    assert len(calls[1].result[0]) < 0.5 * 60 * 59 / 2
    monkeypatch.setattr(differences, "_SCREEN", 1e-3)
    assert len(table) > 10
    unscreened = pairs_of(fit.corr_by("habitat").differences())
    assert pairs_of(table) <= unscreened
    assert len(table) >= 0.99 * len(unscreened)


@pytest.mark.slow
@pytest.mark.real_data
@pytest.mark.parametrize("kind", study.FAKES)
def test_fake_factors_in_a_real_cohort_seldom_give_any_difference(kind):
    found = [study.fake_trial(kind, repeat, refit=repeat < 3) for repeat in range(25)]
    assert np.count_nonzero(found) <= 2

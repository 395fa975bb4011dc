"""A fit notices groups, places and uneven depth that it was not told of."""

import re

import numpy as np
import pandas as pd
import pytest
import real_data
from numpy.testing import assert_array_equal
from scipy import sparse
from surveys import hushed_fit, survey

import bigmvp

NOTICE = "The sites are not independent"


def notices(*tables, **options):
    cautions = hushed_fit(*tables, pairs=None, **options).cautions
    assert not any(NOTICE in text for text in cautions[1:])
    return [text for text in cautions[:1] if NOTICE in text]


def advised(Y, X, **options):
    """The formula that the one notice spells, which must leave none."""
    (notice,) = notices(Y, X, **options)
    formula = re.search("formula='(.*?)'", notice)[1]
    assert notices(Y, X, formula=formula) == []
    return formula


def test_an_unused_column_of_groups_is_named_and_changes_no_result():
    data = survey(0, 10, outcomes=20)
    with pytest.warns(
        bigmvp.FitWarning, match=r"'plot' are alike.* [12]\.\d times too narrow"
    ) as said:
        fit = bigmvp.fit(data.Y, data.X, formula="~ local")
    assert len(said) == 1
    assert_array_equal(fit.corr, bigmvp.fit(data.Y, data.X[["local"]], formula="~ local").corr)
    assert advised(data.Y, data.X, formula="~ local") == "~ local + (1|plot)"


def test_the_right_one_is_found_among_columns_of_every_kind():
    data, sites = survey(0, 10, outcomes=20), np.arange(400)
    X = data.X[["local"]].assign(region=sites // 80, visit=sites % 10, note=[[]] * 400)
    X["plot no."], X["name"] = sites // 10, [f"s{i}" for i in sites]
    X["when"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(sites % 7, "D")
    assert advised(data.Y, X, formula="~ local") == "~ local + (1|`plot no.`)"
    assert advised(data.Y, X[["local", "plot no.", "name"]]) == "~ local + (1|`plot no.`)"


@pytest.mark.parametrize("formula", ["~ (1|site) + (1|plot)", "~ (1|site)", "~ 1"])
def test_plots_that_are_numbered_within_sites_are_found(formula):
    data, sites = survey(0, 10, outcomes=20), np.arange(400)
    X = {"site": sites // 50, "plot": sites // 10 % 5}
    assert advised(data.Y, X, formula=formula) == f"{formula} + (1|site:plot)"


def test_a_slope_alone_does_not_hide_its_groups():
    data, formula = survey(0, 10, outcomes=20), "~ local + (0 + local|plot)"
    assert advised(data.Y, data.X, formula=formula) == f"{formula} + (1|plot)"


@pytest.mark.parametrize("kind", [str, "datetime64[ns]"])
def test_a_series_of_dates_is_named(kind):
    rng, X = np.random.default_rng(0), pd.DataFrame({"date": pd.date_range("2020", periods=400)})
    waves = np.sin(np.arange(400)[:, None] / 25 + rng.uniform(0, 7, 20))
    Y = waves > rng.normal(size=waves.shape)
    assert advised(Y, X.astype(kind)) == "~ date + spatial(date)"


def test_the_advice_allows_for_missing_groups():
    data = survey(0, 10, outcomes=20)
    X = data.X.assign(plot=data.X["plot"].mask(np.arange(400) < 3))
    assert notices(data.Y, X, formula="~ local")[0].endswith("' and drop_incomplete=True.")


def test_a_factor_of_few_levels_is_advised_as_a_fixed_term():
    data = survey(0, 100, outcomes=20)
    assert advised(data.Y, data.X[["local", "plot"]], formula="~ local") == "~ local + C(plot)"


@pytest.mark.parametrize(
    ("names", "more"),
    [
        (("x", "y"), ""),
        (("UTM_X", "UTM_Y"), ""),
        (("decimalLongitude", "decimalLatitude"), ", lonlat=True"),
    ],
)
def test_coordinates_are_named(names, more):
    data = survey(0, outcomes=20, field=0.3)
    X = data.X.rename(columns=dict(zip("xy", names, strict=True)))
    assert advised(data.Y, X, formula="~ local") == f"~ local + spatial({', '.join(names)}{more})"


@pytest.mark.parametrize(
    "options", [{}, {"within": 0.9}, {"mean": -2.5, "within": 0.5}, {"outcomes": 3}, {"sites": 30}]
)
def test_independent_sites_get_no_notice(options):
    for seed in range(8):
        data = survey(seed, 2 + seed, sd=0, **{"outcomes": 30} | options)
        X = data.X.assign(year=np.arange(len(data.Y)) % 12, region=np.arange(len(data.Y)) // 25)
        assert notices(data.Y, X, formula="~ local + broad", coef_prior="normal") == []


def reads(seed, spread, outcomes=30):
    """Independent outcomes, counted to a depth whose log has that sd."""
    rng = np.random.default_rng(seed)
    shares = np.exp(rng.normal(-8, 1, outcomes) + rng.normal(0, 1.5, (300, outcomes)))
    shares[:, 0] = 0.9
    return rng.poisson(np.exp(rng.normal(8, spread, (300, 1))) * shares)


def test_uneven_depth_is_named_and_adjusting_for_it_leaves_no_network():
    Y = reads(0, 1.2)
    assert "adjust_depth=True" in notices(Y, binarize=True)[0]
    assert len(hushed_fit(Y, binarize=True).corr_table(fdr=0.05)) > 100
    fit = hushed_fit(Y, binarize=True, adjust_depth=True)
    assert fit.terms == ["Intercept", "log_depth"]
    assert not any(NOTICE in text for text in fit.cautions)
    assert len(fit.corr_table(fdr=0.05)) <= 1
    by_hand = hushed_fit(Y > 0, {"log_depth": np.log(Y.sum(axis=1))})
    for same in (
        by_hand,
        hushed_fit(sparse.csr_array(Y), binarize=True, adjust_depth=True),
        hushed_fit(Y > 0, adjust_depth=True, depth=Y.sum(axis=1)),
    ):
        assert_array_equal(fit.coef, same.coef)
    assert_array_equal(
        fit.predict(), by_hand.predict({"log_depth": np.median(np.log(Y.sum(axis=1)))})
    )


@pytest.mark.parametrize("seed", range(4))
def test_totals_that_only_follow_the_presences_get_no_notice(seed):
    rng = np.random.default_rng(seed)
    assert notices(reads(seed, 0.1), binarize=True) == []
    for within, spread in ((0, 2.5), (0.8, 0.5)):
        present = rng.normal(size=(400, 1)) * within + rng.normal(size=(400, 20)) > 1
        counts = present * np.ceil(np.exp(rng.normal(2, spread, present.shape)))
        assert notices(counts, binarize=True) == []


@pytest.mark.real_data
def test_the_neon_birds_are_told_of_their_sites():
    Y, X = real_data.load("neon_birds")
    assert "(1|neon_site)" in notices(Y, X)[0]
    assert "(1|neon_site)" in notices(Y, X, formula="~ elevation + latitude + forest")[0]

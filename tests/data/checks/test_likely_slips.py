"""Labels, places, times and values that would give a wrong fit in silence."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose
from study import shares

import bigmvp
from bigmvp._analysis.associations.leaks import leaks_of
from bigmvp._api import results_of

rng = np.random.default_rng(0)
PLOT = np.arange(144) // 6
X = pd.DataFrame({"temp": rng.normal(size=144), "plot": [f"P{x:02d}" for x in PLOT]})
X[["x", "y"]] = rng.uniform(0, 1e4, (144, 2))
X["lon"], X["lat"] = 20 + X["x"] / 5e3, 60 + X["y"] / 5e3
X["date"] = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 300, 144), "D")
Y = (rng.normal(size=(144, 12)) > 0) * 1


def fit(formula, X=X, Y=Y, **options):
    return bigmvp.fit(Y, X, formula=formula, threads=1, pairs=None, **options)


def warned(text):
    return pytest.warns(bigmvp.FitWarning, match=re.escape(text))


@pytest.mark.parametrize("formula", ["~ (1|plot)", "~ plot"])
@pytest.mark.parametrize("kind", [str, "category"])
def test_stray_spaces_make_no_level(formula, kind):
    spaced = X.assign(plot=(X["plot"] + np.resize(["", " ", ""], 144)).astype(kind))
    options = {"coef_prior": "normal"}
    assert_allclose(
        fit(formula, spaced, **options).predict(spaced), fit(formula, **options).predict(X)
    )


def test_levels_that_differ_in_case_are_warned_of():
    with warned("'P00', 'p00' are different levels"):
        fit("~ (1|plot)", X.assign(plot=["p00", *X["plot"][1:]]))
    fitted = fit("~ (1|plot)")
    fitted.predict({"plot": ["P99", "P01"]})
    with warned("'P1', 'p02' differ from fitted levels such as 'P01'"):
        fitted.predict({"plot": ["P1", "p02", "P99"]})


@pytest.mark.parametrize(
    ("formula", "said"),
    [
        ("~ spatial(lon, lat)", "lonlat=True"),
        ("~ spatial(lat, lon)", "longitude first"),
        ("~ spatial(x, y, date)", "time=date"),
        ("~ spatial(x / 1000, y)", "units may differ"),
    ],
)
def test_axes_without_one_unit(formula, said):
    with warned(said):
        fit(formula)


@pytest.mark.parametrize("origin", [0, 6e6])
def test_new_places_on_another_map(origin):
    places = X[["x", "y"]] + origin
    fitted = fit("~ spatial(x, y, k=9)", places)
    fitted.predict(places + 5e3)
    fitted.predict(places / 1000, random=False)
    for wrong in (places / 1000, places * 1000 + 1e5):
        with warned("fit's units and order"):
            fitted.predict(wrong)


def test_degrees_may_be_counted_from_either_end():
    west = X.assign(lon=X["lon"] - 100)
    fitted = fit("~ spatial(lon, lat, lonlat=True, k=9)", west)
    assert_allclose(fitted.predict(west.assign(lon=west["lon"] + 360)), fitted.predict(west))


@pytest.mark.parametrize("names", [("UTM_E", "UTM_N"), ("UTM.EW", "UTM.NS"), ("east_m", "north_m")])
def test_coordinates_are_known_by_their_headings(names):
    draw = np.random.default_rng(1)
    waves = np.sin(X[["x", "y"]].to_numpy() @ draw.normal(0, 4e-4, (2, 12)))
    with warned(f"spatial({', '.join(names)})"):
        fit("~ 1", X[["x", "y"]].set_axis(names, axis=1), 2 * waves > draw.normal(size=Y.shape))


def test_two_plots_numbered_anew_in_each_area():
    draw = np.random.default_rng(1)
    alike = draw.normal(size=(24, 12))[PLOT] > draw.normal(size=Y.shape)
    plots = {"area": PLOT // 2, "plot": PLOT % 2 + 1}
    with warned("(1|area:plot)"):
        fit("~ (1|area) + (1|plot)", plots, alike)
    assert not fit("~ (1|area) + (1|area:plot)", plots, alike).cautions


@pytest.mark.parametrize("form", ["%H:%M", "%I:%M %p", "%H:%M:%S", None])
def test_the_hour_of_a_time_of_day(form):
    times = [datetime.time(at % 24, at % 59) for at in range(144)]
    cells = [x.strftime(form) for x in times] if form else times
    fitted, clean = fit("~ hour(time)", {"time": cells}), fit("~ h", {"h": np.arange(144) % 24})
    assert_allclose(fitted.coef, clean.coef)
    assert_allclose(fitted.predict({"time": ["5:59 pm"]}), clean.predict({"h": [17]}))
    with pytest.raises(bigmvp.InputError, match="times of day"):
        fitted.predict({"time": ["dusk"]})


def test_times_of_day_in_files_and_stores(tmp_path, monkeypatch):
    from bigmvp._cli import main

    monkeypatch.chdir(tmp_path)
    pd.DataFrame(Y).add_prefix("sp").to_csv("Y.csv", index=False)
    pd.DataFrame({"time": [f"{at % 24}:30" for at in range(144)]}).to_csv("X.csv", index=False)
    (tmp_path / "new.csv").write_text("site,time\na,17:05\nb,03:00\n")
    assert not main(["fit", "Y.csv", "X.csv", "--formula", "~ hour(time)", "--out", "out"])
    assert not main(["predict", "out", "new.csv", "--out", "p.csv"])
    clean = fit("~ h", {"h": np.arange(144) % 24}).predict({"h": [17, 3]})
    assert_allclose(pd.read_csv("p.csv", index_col=0), clean, atol=1e-4)


def test_an_offset_in_raw_units_is_refused():
    minutes = {"minutes": np.arange(144) % 30 + 1}
    with pytest.raises(bigmvp.InputError, match=r"from 1 to 30.*offset\(log\("):
        fit("~ offset(minutes)", minutes)
    assert not fit("~ offset(log(minutes))", minutes).cautions


def test_a_column_that_most_sites_lack_is_better_left_out_than_they():
    noted = X[["temp"]].assign(notes=["windy", "late", *[None] * 142])
    with pytest.raises(bigmvp.InputError, match=re.escape("formula='~ . - notes'")):
        fit(None, noted)
    assert fit("~ . - notes", noted).terms == ["Intercept", "temp"]


def test_a_long_formula_is_not_echoed_whole():
    with pytest.raises(bigmvp.InputError, match="no covariate 'nope'") as refusal:
        fit("~ " + "temp + " * 500 + "nope")
    assert len(str(refusal.value)) < 400


def test_nan_for_absence_is_warned_of_but_a_missing_rating_is_not():
    draw = np.random.default_rng(1)
    with warned("fillna(0)"):
        fit("~ temp", Y=np.where(Y, draw.integers(1, 40, Y.shape), np.nan), family="ordinal")
    ratings = np.where(draw.random(Y.shape) < 0.05, np.nan, draw.integers(1, 5, Y.shape))
    assert not fit("~ temp", Y=ratings, family="ordinal").cautions


@pytest.mark.parametrize("options", [{}, {"binarize": True}, {"family": "ordinal"}])
def test_log_ratios_are_named(options):
    with pytest.raises(bigmvp.InputError, match="look transformed"):
        bigmvp.fit(np.random.default_rng(1).normal(size=(30, 5)), **options)


@ignore_cautions
def test_an_outcome_with_no_cell_leaks_nothing():
    draw, group = np.random.default_rng(11), np.arange(600) // 3
    effects = draw.normal(size=(300, 1)) * draw.choice([-1, 1], 40)
    effects += 0.3 * draw.normal(size=(300, 40))
    cells = (effects[group] + draw.normal(size=(600, 40)) > 0) * 1.0
    cells[:, 5] = np.nan
    fitted = bigmvp.fit(cells, {"g": group}, formula="~ (1|g)", pairs=[], threads=1)
    (leak,) = leaks_of(results_of(fitted).state.margins, 1)
    assert leak.size[5] == 0
    assert 1 < leak.bias[0] < leak.bias[2] < 5


@ignore_cautions
@pytest.mark.parametrize("form", ["proportions", "rarefied"])
def test_adjusting_for_a_hidden_depth_leaves_the_true_pairs(form):
    cells = shares.sampled(1000, 60, form, seed=0)
    assert any("log(reads)" in x for x in bigmvp.fit(cells, binarize=True, pairs=None).cautions)
    assert shares.selected(cells, "binary", adjusted=False)[0] > 20
    false, true = shares.selected(cells, "binary", adjusted=True)
    assert false <= 2
    assert true >= 8

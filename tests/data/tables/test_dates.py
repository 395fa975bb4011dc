"""A date is a number of days. The expected values come from Python's own calendar."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest
from contract import PLAIN
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import bigmvp
import bigmvp.plot
from bigmvp import FitWarning, InputError
from bigmvp._store.folder import Folder

FIXED = {"coef_prior": "normal", "pairs": None}
DATES = [datetime.date(1968, 11, 3) + datetime.timedelta(at * 37 % 811) for at in range(150)]
DAYS = np.array([(date - datetime.date(1970, 1, 1)).days for date in DATES], float)
STAMPS = pd.to_datetime([*map(str, DATES)])


def written(form):
    return [date.strftime(form) for date in DATES]


@pytest.fixture(scope="module")
def Y(community):
    return community[0].to_numpy()


@pytest.mark.parametrize(
    ("column", "hours"),
    [
        (DATES, 0),
        (STAMPS, 0),
        (STAMPS.to_numpy().astype("M8[D]"), 0),
        (STAMPS.tz_localize("+13:00"), 0),
        (STAMPS + datetime.timedelta(hours=18), 18),
        (STAMPS - pd.Timestamp("1970-01-01"), 0),
        *((written(x), 0) for x in ("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y")),
        (written("%Y-%m-%dT06:30:00Z"), 6.5),
        (written("%d/%m/%Y 6:30"), 6.5),
    ],
)
def test_a_date_is_one_term_in_days(Y, column, hours):
    fit = bigmvp.fit(Y, {"date": column}, **FIXED)
    expected = bigmvp.fit(Y, DAYS + hours / 24, **FIXED)
    assert fit.terms == ["Intercept", "date"]
    assert_allclose(fit.coef, expected.coef, rtol=1e-9)
    assert_allclose(fit.predict({"date": column[50:]}), expected.predict(DAYS[50:] + hours / 24))


@pytest.mark.parametrize(
    ("term", "of_date"),
    [
        ("doy(date)", lambda date: date.timetuple().tm_yday),
        ("year(date)", lambda date: date.year),
        ("month(date)", lambda date: date.month),
        ("day(date)", lambda date: date.day),
        ("I(date - min(date))", lambda date: (date - min(DATES)).days),
        (
            "I(date == '1968-11-03' | date > '1970-02-28')",
            lambda x: x in (DATES[0],) or str(x) > "1970-02-28",
        ),
    ],
)
@pytest.mark.parametrize("kind", ["str", "category"])
@pytest.mark.filterwarnings("ignore:Some levels of 'date'")
def test_taking_a_date_apart(Y, term, of_date, kind):
    X = pd.DataFrame({"date": written("%Y-%m-%d")}, dtype=kind)
    expected = bigmvp.fit(Y, np.array([*map(of_date, DATES)], float), **FIXED)
    assert_allclose(bigmvp.fit(Y, X, formula=term, **FIXED).coef, expected.coef, rtol=1e-9)


@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("~ poly(date, 2)", "~ poly(days, 2)"),
        (
            "~ s(date, k=4) + spatial(x, time=date, k=6)",
            "~ s(days, k=4) + spatial(x, time=days, k=6)",
        ),
        (
            "~ s(doy(date), cyclic=365, k=4) + spatial(date, k=4)",
            "~ s(doy, cyclic=365, k=4) + spatial(days, k=4)",
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::bigmvp.FitWarning")
def test_a_stored_fit_knows_its_dates(Y, tmp_path, formula, by_hand):
    X = pd.DataFrame(
        {"date": STAMPS, "x": np.arange(150) % 13, "days": DAYS, "doy": STAMPS.day_of_year}
    )
    bigmvp.fit(Y, X[:], formula=formula, store=tmp_path, **FIXED, corr_prior="uniform")
    fit, expected = bigmvp.load(tmp_path), bigmvp.fit(Y, X, formula=by_hand, **FIXED)
    assert Folder.open(tmp_path).version == 2  # release 0.1.0 would take any number for a date
    new = {"date": ["1969-02-03", "1970-12-31"], "x": 2, "days": [-332, 364], "doy": [34, 365]}
    assert_allclose(fit.predict(new), expected.predict(new), rtol=1e-7)
    with pytest.raises(InputError, match=r"holds 34 at site 0, column 'date'.*is dates"):
        fit.predict(new | {"date": [34, 365]})


def test_a_date_is_no_other_number(Y):
    with pytest.raises(InputError, match=r"'date'.*must be numbers"):
        bigmvp.fit(Y, {"date": DAYS}, **FIXED).predict({"date": STAMPS})


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1969-02-30", "'1969-02-30' at site 4, column 'date'.*2021-05-22"),
        ("spring", "'spring' at site 4"),
        (None, "missing or infinite value, in column 'date', at site 4"),
        ("", "missing or infinite value, in column 'date', at site 4"),
    ],
)
def test_a_slip_among_dates_is_named(Y, cell, message):
    column = written("%Y-%m-%d")
    column[4] = cell
    with pytest.raises(InputError, match=message):
        bigmvp.fit(Y, {"date": column}, **FIXED)


def test_the_order_of_day_and_month_is_never_guessed(Y):
    with pytest.warns(FitWarning, match="whether days or months come first"):
        fit = bigmvp.fit(Y, {"date": ["01/02/2021", "03/02/2021"] * 75}, **FIXED)
    assert fit.terms[1:] == ["date[T.03/02/2021]"]
    with pytest.raises(InputError, match="whether days or months come first"):
        bigmvp.fit(Y, {"date": DATES}, **FIXED).predict({"date": "01/02/1969"})


def test_a_few_dates_may_be_meant_as_a_factor(Y):
    X = pd.DataFrame({"date": ["2021-05-01", "2021-06-11", "2021-08-30"] * 50})
    with pytest.warns(FitWarning, match=r"3 dates .* as\.numeric\(date\) .* factor\(date\)"):
        days = bigmvp.fit(Y, X, **FIXED)
    assert_allclose(bigmvp.fit(Y, X, formula="as.numeric(date)", **FIXED).coef, days.coef)
    factor = bigmvp.fit(Y, X, formula="factor(date)", **FIXED)
    assert factor.terms[1:] == ["factor(date)[T.2021-06-11]", "factor(date)[T.2021-08-30]"]
    assert_allclose(bigmvp.fit(Y, X.astype("category"), **FIXED).coef, factor.coef)


@pytest.mark.parametrize("form", ["2021-05-0{}_a", "1001-2-{}", "2021-14-{}", "2021-0{}"])
def test_codes_that_resemble_dates_stay_a_factor(Y, form):
    fit = bigmvp.fit(Y, {"code": [*map(form.format, "12")] * 75}, **FIXED)
    assert fit.terms[1:] == [f"code[T.{form.format(2)}]"]


def test_findings_and_plots_show_dates(tmp_path):
    chances = (DAYS - DAYS.min())[:, None] / np.ptp(DAYS)
    fit = bigmvp.fit(np.random.default_rng(0).random((150, 3)) < chances, {"date": DATES})
    fit.report(tmp_path / "report.html")
    assert str(sorted(DATES)[7]) in (tmp_path / "report.html").read_text("utf-8")
    ticks = bigmvp.plot.response(fit, "date", ax=Figure().subplots()).get_xticklabels()
    assert "1970-01" in [tick.get_text() for tick in ticks]


@pytest.mark.parametrize("days", [4, 60])
@pytest.mark.parametrize("parse", [str, pd.Timestamp])
def test_a_store_that_took_dates_for_a_factor_goes_on_so(tmp_path, monkeypatch, days, parse):
    """Release 0.1.0 read text as a category is read now, and left out one of many levels."""
    monkeypatch.setattr("bigmvp._store.folder.__version__", None)  # which it did not record
    truth = bigmvp.simulate(120, 4, 1)
    text = pd.Series(np.resize(pd.date_range("2021-05-01", periods=days).astype(str), 120))
    X = pd.DataFrame({"depth": truth.X[:, 0], "date": text.astype("category")})
    with warnings.catch_warnings(action="ignore"):
        old = bigmvp.fit(truth.Y, X, store=tmp_path, **dict.fromkeys(PLAIN, "hierarchical"))
    with pytest.warns(bigmvp.FitWarning) as said:
        again = bigmvp.fit(truth.Y, X.assign(date=text.map(parse)), store=tmp_path)
    assert "'date' as a factor" in str(said[-1].message)
    assert again.terms == old.terms
    assert "date" not in again.terms
    with (
        warnings.catch_warnings(action="ignore"),
        pytest.raises(bigmvp.InputError, match="differs"),
    ):
        bigmvp.fit(truth.Y, X.assign(depth=-X["depth"], date=text.map(parse)), store=tmp_path)

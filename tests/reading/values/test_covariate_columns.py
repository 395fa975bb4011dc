"""Labels stay apart, places and dates are read, and a column that is not used stops nothing."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from bigmvp import FitWarning, InputError, read_tables
from bigmvp._cli import main

DAYS = pd.date_range("2020-11-01", periods=30, freq="4D")


def read(survey, cells, name="own", **options):
    survey.Y.to_csv("Y")
    survey.X.assign(**{name: np.resize(cells, 30)}).to_csv("X")
    return read_tables("Y", "X", **options).X[name]


LABELS = [["1.1", "1.10", "1.2"], ["01", "1", "2"], ["1E2", "10E1", "2E1"]]


@pytest.mark.parametrize("labels", LABELS)
@pytest.mark.parametrize(
    "formula", ["~ factor(own)", "~ heat * as.factor( own )", "~ C(own)", "~ (1 + heat | wet/own)"]
)
def test_labels_that_are_one_number_stay_apart(survey, labels, formula):
    assert read(survey, labels, formula=formula).tolist() == labels * 10


@pytest.mark.parametrize("labels", LABELS)
def test_without_a_formula_they_are_warned_of(survey, labels):
    with pytest.warns(FitWarning, match=r"read as one number.*factors=\['own'\]"):
        read(survey, labels)


def test_labels_too_long_for_a_number_stay_text(survey):
    labels = [f"20210000000000000{x}" for x in range(3)]
    assert read(survey, labels).tolist() == labels * 10


def test_whole_numbers_may_have_a_decimal_point(survey):
    assert read(survey, ["7", "7.0", "0", "-0", "0.00"]).tolist() == [7, 7, 0, 0, 0] * 6


@pytest.mark.parametrize(
    ("cell", "degrees"),
    [
        ("22°52.8'E", 22.88),
        ("22°52'48\"S", -22.88),
        ("W 122° 52,8′", -122.88),  # noqa: RUF001
        ("22 52 48 N", 22.88),
        ("-0°30'", -0.5),
        ("22.88°W", -22.88),
        ("22.88123N", 22.88123),
    ],
)
def test_angles_are_read_as_degrees(survey, cell, degrees):
    assert_allclose(read(survey, [cell, ""]), [degrees, np.nan] * 15)


@pytest.mark.parametrize("cells", [["2N", "3S"], ["06:30", "07:10"], ["N1", "E2"]])
def test_plots_and_times_are_no_angles(survey, cells):
    assert read(survey, cells).tolist() == cells * 15


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y%m%d.0"])
def test_eight_digits_are_a_date(survey, form):
    assert_array_equal(read(survey, DAYS.strftime(form)), DAYS)


@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%Y", "%m%d%Y", "%Y%m", "%Y%m%d0630"])
def test_other_dates_in_digits_are_warned_of(survey, form):
    with pytest.warns(FitWarning, match="or dates such as"):
        read(survey, pd.date_range("2020-09-01", periods=30, freq="9D").strftime(form))


@pytest.mark.parametrize(
    ("form", "order"),
    [
        *((f"%y{x}%m{x}%d", "year-first") for x in "/-."),
        ("%d/%m/%y", "day-first"),
        ("%d.%m.%y", "day-first"),
    ],
)
def test_a_year_that_may_come_first_is_warned_of(survey, form, order):
    with pytest.warns(FitWarning, match="the year may come first or last"):
        assert_array_equal(read(survey, DAYS.strftime(form)), DAYS)
    assert_array_equal(read(survey, DAYS.strftime(form), dates=order), DAYS)


UNUSED = {
    "postcode": ["8001", "8002", "SW1A 1AA"],
    "sample_id": ["a", "", "b"],
    "price": ["1,234", "5"],
    "ratio": ["#DIV/0!", "0.5"],
    "share": ["5%", "3"],
    "code": ["-9999", "3", "4"],
    "seen": ["03/04/2021", "05/06/2021"],
    "": ["x", "y"],
}


@pytest.mark.parametrize("name", UNUSED)
@pytest.mark.parametrize("form", ["named", "in order", "one file"])
def test_a_column_that_the_formula_does_not_use_may_hold_anything(survey, name, form, capsys):
    X = survey.X.assign(**{name: np.resize(UNUSED[name], 30)})
    (X.join(survey.Y) if form == "one file" else X).to_csv("X", index=form != "in order")
    survey.Y.to_csv("Y", index=form != "in order")
    files = ["X", "--outcomes", "Carex nigra:Luzula alba"] if form == "one file" else ["Y", "X"]
    assert main(["check", *files, "--formula", "~ heat"]) == 0
    said = capsys.readouterr()
    assert "30 sites, 6 outcomes, 2 terms" in said.out
    assert not said.err


@pytest.mark.parametrize("formula", [None, "~ .", "~ heat + log(own)", "~ . - wet", "~ I(wet-own)"])
def test_a_column_that_it_uses_is_checked(survey, formula):
    with pytest.raises(InputError, match="SW1A"):
        read(survey, UNUSED["postcode"], formula=formula)
    assert read(survey, UNUSED["postcode"], formula="~ . - own").nunique() == 3

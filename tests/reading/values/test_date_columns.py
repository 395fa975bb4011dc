"""A column of dates is read as dates, and their order is never guessed."""

import pandas as pd
import pytest
from saved_tables import THREE, write

from bigmvp import FitWarning, read_tables

pytestmark = pytest.mark.usefixtures("folder")

DAYS = pd.to_datetime(["2021-05-22", None, "1999-12-03"])


def dates(cells, **options):
    write(Y=THREE, X=pd.DataFrame({"x": [1.5, 2, 3], "day": cells}).to_csv(index=False))
    return read_tables("Y", "X", **options).X["day"]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%y", "%d-%b-%y", "%d %B %Y"),
        *("%b %d, %Y", "%d%b%Y", "%Y-%m-%dT00:00:00+02:00", "%m/%d/%Y 12:00 AM"),
    ],
)
def test_ways_of_writing_them(form):
    assert list(dates(DAYS.strftime(form))) == list(DAYS)


def test_an_order_that_no_cell_shows_is_asked_for():
    cells = ["03/04/2021", "05/04/2021", "03/04/2021"]
    with pytest.warns(FitWarning, match="read as a factor.*dates='day-first'"):
        assert list(dates(cells)) == cells
    assert list(dates(cells, dates="day-first").dt.month) == [4, 4, 4]
    assert list(dates(cells, dates="month-first").dt.month) == [3, 5, 3]


def test_a_day_that_does_not_exist_is_named():
    with pytest.warns(FitWarning, match="'2021-02-30' is no date"):
        assert dates(["2021-02-01", "2021-02-30", "2021-02-01"]).dtype == "category"


def test_dates_may_be_a_factor():
    assert list(dates(["2021-02-01"] * 3, factors=["day"])) == ["2021-02-01"] * 3


def test_a_spreadsheets_day_numbers_are_warned_of():
    write(Y=THREE, X="date\n44298\n44349\n44298\n")
    with pytest.warns(FitWarning, match="'date' seems to hold a spreadsheet's day numbers"):
        assert list(read_tables("Y", "X").X["date"]) == [44298, 44349, 44298]

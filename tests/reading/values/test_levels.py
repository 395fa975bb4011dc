"""Covariates' words that may not be the levels that they are read as."""

from pathlib import Path

import pytest

import bigmvp
from bigmvp import FitWarning

pytestmark = pytest.mark.usefixtures("folder")


def levels(*cells):
    Path("Y.csv").write_text("site,owl,wren\ns0,0,1\ns1,1,0\ns2,1,1\n")
    lines = [f"s{i},{cell}" for i, cell in enumerate(cells)]
    Path("X.csv").write_text("\n".join(["site,kind", *lines]), "utf-8")
    return bigmvp.read_tables("Y.csv", "X.csv").X["kind"].tolist()


@pytest.mark.parametrize("other", ["Wood", "wood.", "\uff57ood"])
def test_levels_that_are_spelled_nearly_alike_are_kept_with_a_warning(other):
    with pytest.warns(FitWarning, match="'wood'.*different levels"):
        assert levels("wood", other, "bog") == ["wood", other, "bog"]


def test_short_codes_may_differ_in_case_alone():
    assert levels("AA", "Aa", "aa") == ["AA", "Aa", "aa"]


@pytest.mark.parametrize("cells", [("(0.1)", "(2.5)", "0.3"), ("0.1-", "2.5-", "0.3")])
def test_a_ledgers_negative_numbers_are_named(cells):
    with pytest.warns(FitWarning, match="read as a factor.*minus before it"):
        assert levels(*cells) == [*cells]

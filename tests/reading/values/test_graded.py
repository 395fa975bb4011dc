"""Files of counts, cover and categories, read for an ordinal fit."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp import FitWarning, InputError

pytestmark = pytest.mark.usefixtures("folder")


def read(text, **options):
    Path("Y.csv").write_text(text)
    return bigmvp.read_tables("Y.csv", family="ordinal", **options)


def test_counts_and_cover_are_kept_in_every_layout():
    wanted = [[0, 4, 0.5], [12, np.nan, 0], [1, 300, 0]]
    wide = read("site,owl,wren,moss\ns1,0,4,0.5\ns2,12,NA,0\ns3,1,300,0\n")
    turned = read("species,s1,s2,s3\nowl,0,12,1\nwren,4,NA,300\nmoss,0.5,0,0\n")
    lines = wide.Y.fillna(-9).stack().rename_axis(["site", "species"]).rename("count")
    long = read(lines.to_csv(), missing=["-9.0"])
    for tables in (wide, turned, long):
        assert_array_equal(tables.Y, wanted)
        assert tables.depth.tolist() == [4.5, 12, 301]
        assert "presence" not in str(tables)


def test_repeated_lines_add_up_and_unlisted_cells_are_zero():
    text = "site,species,count\ns1,owl,2\ns1,owl,3\ns2,wren,7\ns3,owl,1\ns4,jay,1\ns4,wren,1\n"
    with pytest.warns(FitWarning, match="counts were added up"):
        assert_array_equal(read(text).Y, [[5, 0, 0], [0, 7, 0], [1, 0, 0], [0, 1, 1]])


def test_a_presence_without_a_count_is_one_with_a_warning():
    with pytest.warns(FitWarning, match="1 presence without an amount"):
        tables = read("site,owl,wren\ns1,0,X\ns2,12,0\ns3,1,3\n", present=["X"])
    assert_array_equal(tables.Y, [[0, 1], [12, 0], [1, 3]])


@pytest.mark.parametrize(
    "text",
    [
        "species,s1,s2,s3,s4\nPoa,r,.,2B,5\nCarex,.,+,1,2a\nRumex,3,3,4,.\n",
        "site,species,cover\ns1,Poa,r\ns2,Carex,+\ns3,Poa,2B\ns4,Poa,5\ns3,Carex,1\ns4,Carex,2a\n"
        "s1,Rumex,3\ns2,Rumex,3\ns3,Rumex,4\n",
    ],
)
def test_braun_blanquets_codes_become_ordered_categories(text):
    tables = read(text)
    assert tables.Y.astype(str).T.to_numpy().tolist() == [
        ["r", "0", "2b", "5"],
        ["0", "+", "1", "2a"],
        ["3", "3", "4", "0"],
    ]
    assert tables.Y["Poa"].argsort().tolist() == [1, 0, 2, 3]
    assert tables.depth is None


def test_categories_need_their_order_and_may_stand_beside_numbers():
    text = "site,moss,fern,owl\ns1,none,Many,0\ns2,few,NA,5\ns3,many,none,1\ns4,few,1,0\n"
    order = ["none", "few", "many"]
    with pytest.raises(InputError, match=r"line 2.*'Many'.*from the lowest in order="):
        read(text, keep_columns=["moss"])
    with pytest.raises(InputError, match="values of 'fern' are partly outside the order"):
        read(text, order=order)
    Y = read(text.replace("few,1", "few,few"), order=order).Y
    assert Y["moss"].dtype == pd.CategoricalDtype(order, ordered=True)
    assert Y["fern"].cat.codes.tolist() == [2, -1, 0, 1]
    assert Y["owl"].tolist() == [0, 5, 1, 0]


def test_ratings_from_one_are_taken_as_they_are():
    rng = np.random.default_rng(0)
    sites = pd.Index([f"s{i}" for i in range(40)], name="site")
    ratings = pd.DataFrame(rng.choice([1, 1, 1, 2, 2, 2, 3], (40, 3)), sites, ["q1", "q2", "q3"])
    pd.DataFrame(rng.integers(2, size=(40, 4)), sites, [*"abcd"]).to_csv("X.csv")
    assert_array_equal(read(ratings.to_csv(), covariates="X.csv").Y, ratings)
    with pytest.warns(FitWarning, match="2 was read as more than 1"):
        read(ratings.clip(upper=2).to_csv())
    ratings.iloc[3, 1] = 99
    with pytest.warns(FitWarning, match=r"only 99.*missing=\['99'\]"):
        read(ratings.to_csv())


def test_refusals_name_the_cell_and_the_remedy():
    with pytest.raises(InputError, match=r"line 3, column 'wren'.*-2"):
        read("site,owl,wren\ns1,0,4\ns2,12,-2\ns3,0,0\n")
    Path("Y.csv").write_text("site,owl,wren\ns1,0,4\ns2,12,0\n")
    with pytest.raises(InputError, match=r"binarize=True.*family='ordinal'"):
        bigmvp.read_tables("Y.csv")
    with pytest.raises(InputError, match="needs family='ordinal'"):
        bigmvp.read_tables("Y.csv", order=["a", "b"])
    with pytest.raises(InputError, match="Leave one out"):
        bigmvp.read_tables("Y.csv", family="ordinal", binarize=True)
    with pytest.raises(InputError, match="each once"):
        bigmvp.read_tables("Y.csv", family="ordinal", order=["a", "b", "a"])


def counts_of_owls(*cells, separator=";", **options):
    lines = [("site", "owl", "wren"), *((f"s{i}", x, str(i)) for i, x in enumerate(cells))]
    return read("\n".join(map(separator.join, lines)), **options).Y["owl"].tolist()


def test_a_counts_decimal_mark_is_taken_from_the_other_values():
    assert counts_of_owls("1.530", "170", "0,5", "1,250") == [1530, 170, 0.5, 1.25]
    assert counts_of_owls("1.530", "170", "0.5", "1,250") == [1.53, 170, 0.5, 1250]
    assert counts_of_owls("1.530", "170", "0", separator=",") == [1.53, 170, 0]


@pytest.mark.parametrize(
    ("cell", "separator"), [("1.530", ";"), ("1.530", "\t"), ("1,530", ";"), ('"1,530"', ",")]
)
def test_a_mark_that_may_set_off_thousands_must_be_named(cell, separator):
    with pytest.raises(InputError, match=r"line 3, column 'owl'.*decimals or thousands"):
        counts_of_owls("170", cell, "0", separator=separator)
    decimal = "comma" if "." in cell else "point"
    assert counts_of_owls("170", cell, "0", separator=separator, decimal=decimal) == [170, 1530, 0]


def test_cover_may_be_in_percent():
    assert counts_of_owls("0", "12%", "0,5 %", "100%") == [0, 12, 0.5, 100]
    named = ["0", "<1%", "5%"]
    assert counts_of_owls(*named, order=named, drop_columns=["wren"]) == named


def test_a_word_among_an_outcomes_counts_is_one_with_a_warning():
    with pytest.warns(FitWarning, match="1 presence without an amount"):
        assert counts_of_owls("0", "t", "12") == [0, 1, 12]
    assert counts_of_owls("FALSE", "TRUE", "TRUE") == [0, 1, 1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("site,Poa,Carex\ns1,R,0\ns2,A,O\ns3,0,R\n", {}),
        ("site,Poa,Carex\ns1,R,\ns2,A,O\ns3,,R\n", {"blanks": "absent"}),
        ("site,species,cover\ns1,Poa,R\ns2,Poa,A\ns2,Carex,O\ns3,Carex,R\n", {"blanks": "absent"}),
    ],
)
def test_absences_are_not_merged_with_the_lowest_category_unasked(text, options):
    if options:
        with pytest.raises(InputError, match="may be absences or missing values"):
            read(text, order=[*"ROA"])
        assert read(text, order=[*"ROA"], blanks="missing").Y["Poa"].count() == 2
    with pytest.raises(InputError, match="less than the lowest category, 'R'"):
        read(text, order=[*"ROA"], **options)
    assert read(text, order=[*"0ROA"], **options).Y["Poa"].tolist() == [*"RA0"]
    assert read(text, order=[*"ROA"], absent=["R"], **options).Y["Poa"].tolist() == [*"RAR"]

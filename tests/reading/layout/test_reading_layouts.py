"""Any layout gives the clean tables, with the two files' rows paired rightly."""

import pytest
from saved_tables import FOUR, assert_same, lines, write

from bigmvp import FitWarning, InputError, read_tables

pytestmark = pytest.mark.usefixtures("folder")


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("turned", [True, False])
def test_with_or_without_labels_and_either_way_round(clean, header, index, turned):
    Y, X = clean
    if turned:
        Y.T.to_csv("Y", header=index, index=header)
    else:
        Y.to_csv("Y", header=header, index=index)
    X.to_csv("X", header=header, index=index)
    assert_same(read_tables("Y", "X"), clean, labels=header and index)


def test_the_corner_or_a_flag_turns_a_table_that_stands_alone(clean):
    clean[0].T.to_csv("Y", index_label="Species")
    assert_same(read_tables("Y"), clean[:1])
    clean[0].T.to_csv("Y")
    with pytest.warns(FitWarning, match="read as outcomes.*layout='sites-in-rows'"):
        assert_same(read_tables("Y"), clean[:1])
    assert_same(read_tables("Y", layout="outcomes-in-rows"), clean[:1])


def test_biom_text(clean):
    counts = (7 * clean[0].T).assign(taxonomy="k__Bacteria; p__Firmicutes")
    write(Y="# Constructed from biom file\n" + counts.to_csv(sep="\t", index_label="#OTU ID"))
    with pytest.raises(InputError, match=r"line 3, column 's\d+' holds '7.0'.*binarize"):
        read_tables("Y", "X")
    tables = read_tables("Y", "X", binarize=True)
    assert_same(tables, clean)
    assert "'taxonomy'" in str(tables)


def test_numbers_as_labels(clean):
    Y, X = (table.set_axis([f"{i:03}" for i in range(5, 45)]) for table in clean)
    Y = Y.set_axis([str(101 + j) for j in range(6)], axis=1)
    Y.to_csv("Y", index_label="Nr"), X.assign(station=X.index)[::-1].to_csv("X", index=False)
    assert_same(read_tables("Y", "X"), (Y, X))
    Y.to_csv("Y", index=False)
    assert list(read_tables("Y").Y) == list(Y)


@pytest.fixture
def long(clean):
    return clean[0].reset_index().melt("site", var_name="species")


def test_long_format(clean, long):
    for table in (long, long.dropna(), long[["species", "value", "site"]].assign(day="Monday")):
        table.to_csv("Y", index=False)
        Y, X = read_tables("Y", "X")
        assert_same((Y.loc[clean[0].index], X.loc[clean[0].index]), clean)
    long.to_csv("Y", index=False, header=False)
    assert_same(read_tables("Y", "X"), clean)


@pytest.mark.parametrize("columns", [["site", "species"], ["site", "species", "value"]])
def test_a_list_of_presences(clean, long, columns):
    long[(long["value"] == 1) & (long["site"] != "s5")][columns].to_csv("Y", index=False)
    with pytest.raises(InputError, match=r"'s5'.*blanks='absent'"):
        read_tables("Y", "X")
    expected = clean[0].fillna(0)
    expected.loc["s5"] = 0
    assert_same([read_tables("Y", "X", blanks="absent").Y[expected.columns]], [expected])


def test_a_site_with_every_cell_missing_keeps_its_place(clean):
    Y, X = clean
    Y.iloc[5] = None
    Y.to_csv("Y", index=False), X.to_csv("X", index=False)
    assert_same(read_tables("Y", "X"), clean, labels=False)


def test_covariates_of_other_sites_are_named_and_left_out(clean):
    clean[0][2:].to_csv("Y")
    with pytest.warns(FitWarning, match="left out 2 sites that Y lacks: 's0', 's1'"):
        assert_same(read_tables("Y", "X"), [table[2:] for table in clean])


def test_totals_and_codes_are_remarked_on():
    write(Y="site,a,b,Total\ns0,0,1,1\ns1,1,0,1\ns2,1,1,2\nTotal,2,2,4\n", X="x\n3\n-9999\n4\n")
    with pytest.warns(FitWarning, match="holds -9999.*missing="):
        tables = read_tables("Y", "X")
    assert tables.Y.to_numpy().tolist() == [[0, 1], [1, 0], [1, 1]]
    assert str(tables).count("'Total'") == 2


@pytest.mark.parametrize(
    ("Y", "X"),
    [
        (
            "ID,Site,a,b/1,p,1,0/2,q,0,1/3,r,1,1/4,s,0,0",
            "ID,Site,x/1,s,4.5/2,r,3.5/3,q,2.5/4,p,1.5",
        ),
        (",lake,a,b/1,7,1,0/2,9,0,1/3,8,1,1/4,5,0,0", ",lake,x/1,5,4.5/2,8,3.5/3,9,2.5/4,7,1.5"),
        ("a,b,Lake/1,0,st1/0,1,st2/1,1,st3/0,0,st4", "x,Lake/4.5,st4/3.5,st3/2.5,st2/1.5,st1"),
        (",a,b/0,1,0/1,0,1/2,1,1/3,0,0", ",x/1,1.5/2,2.5/3,3.5/4,4.5"),
        ("site,day,a,b/1,Mon,1,0/2,Tue,0,1/3,Wed,1,1/4,Thu,0,0", "site,x/4,4.5/3,3.5/2,2.5/1,1.5"),
        pytest.param(
            ",a,b" + FOUR,
            ",x,site/2,2.5,A/1,1.5,A/3,3.5,B/4,4.5,B",
            marks=pytest.mark.filterwarnings("ignore:.*its row numbers were taken"),
        ),
        (
            "site,a,b,x,Total,year/p,1,0,1.5,1,2020/q,0,1,2.5,1,2020/r,1,1,3.5,2,2021/s,0,0,4.5,0,2021",
            "x/1.5/2.5/3.5/4.5",
        ),
        (
            "ID,Site,Species,Count/1,p,a,1/2,q,b,1/3,r,a,1/4,r,b,1/5,s,NA,NA",
            "site,x/# a remark/s,4.5/r,3.5/q,2.5/p,1.5",
        ),
        (
            "Lake,Day,Taxon,n/p,Mon,a,1/q,Mon,b,1/r,Tue,a,1/r,Tue,b,1/s,Tue,,",
            "Lake,x/s,4.5/r,3.5/q,2.5/p,1.5",
        ),
    ],
)
def test_rows_are_paired_by_the_right_column(Y, X):
    write(Y=lines(Y), X=lines(X))
    Y, X = read_tables("Y", "X")
    assert Y.to_dict("list") == {"a": [1, 0, 1, 0], "b": [0, 1, 1, 0]}
    assert list(X["x"]) == [1.5, 2.5, 3.5, 4.5]


def test_row_numbers_that_reorder_the_other_file_are_a_guess_that_can_be_undone():
    """As R writes a matrix and a data frame that were sorted together."""
    write(Y='"",a,b\n1,1,0\n2,0,1\n3,1,1\n', X='"",x\n3,0.5\n1,1.5\n2,2.5\n')
    with pytest.warns(FitWarning, match="Y: its row numbers.*y_sites"):
        assert list(read_tables("Y", "X").X["x"]) == [1.5, 2.5, 0.5]
    Y, X = read_tables("Y", "X", y_sites=False)
    assert (list(Y), list(X["x"])) == (["a", "b"], [0.5, 1.5, 2.5])

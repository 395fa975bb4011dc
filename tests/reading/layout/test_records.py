"""Long files, and outcomes in codes: no reading and no advice turns a presence into an absence."""

import numpy as np
import pandas as pd
import pytest
from saved_tables import Survey, write

import bigmvp
from bigmvp import FitWarning, InputError, read_tables


@pytest.fixture
def finds(survey):
    return survey.records.query("count > 0").reset_index(drop=True)


def as_gbif(records):
    status = np.where(records["count"] > 0, "PRESENT", "ABSENT")
    table = records.rename(columns={"site": "locality", "count": "individualCount"})
    return table.assign(gbifID=table.index + 4000, occurrenceStatus=status, year=2021)


@pytest.mark.parametrize("columns", [None, ["locality", "species"]])
def test_a_record_of_absence_is_no_presence(survey, columns):
    table = as_gbif(survey.records.query("count > 0 or index % 4 == 0"))
    table.drop(columns="individualCount").to_csv("Y", sep="\t", index=False)
    with pytest.warns(FitWarning, match="some absences but not all.*as absent"):
        survey.assert_read(read_tables("Y", "X", long_columns=columns))


@pytest.mark.parametrize("X", ["X", None])
@pytest.mark.parametrize("blanks", [None, "absent"])
def test_the_status_decides_where_the_count_is_blank(survey, finds, blanks, X):
    table = as_gbif(finds).assign(scientificName=finds["species"] + " L.")
    table.assign(individualCount=finds["count"].mask(finds.index % 2 == 0)).to_csv("Y", index=False)
    survey.assert_read(read_tables("Y", X, blanks=blanks))


def test_a_status_and_a_count_that_disagree_are_warned_of(survey, finds):
    as_gbif(finds).assign(individualCount=[0, *finds["count"][1:]]).to_csv("Y", index=False)
    with pytest.warns(FitWarning, match="disagree on 1 line, from line 2"):
        survey.assert_read(read_tables("Y", "X"))


@pytest.mark.parametrize("columns", [None, ["site", "species"]])
def test_a_status_under_any_heading(survey, columns):
    table = survey.records
    table.assign(result=np.where(table["count"], "Detected", "not detected")).to_csv(
        "Y", index=False
    )
    survey.assert_read(read_tables("Y", "X", long_columns=columns))


@pytest.mark.parametrize("blanks", [None, "absent"])
def test_a_find_with_no_count_is_a_presence(survey, finds, blanks):
    finds.assign(count=finds["count"].mask(finds.index % 3 == 0)).to_csv("Y", index=False)
    with pytest.warns(FitWarning, match="with no value in column 'count' were read as presences"):
        survey.assert_read(read_tables("Y", "X", binarize=True, blanks=blanks))


def test_ebirds_x_is_a_presence(survey, finds):
    counts = finds["count"].astype(str).mask(finds.index % 3 == 0, "X")
    names = ["SAMPLING EVENT IDENTIFIER", "SCIENTIFIC NAME", "OBSERVATION COUNT"]
    table = finds.assign(count=counts).set_axis(names, axis=1).assign(COUNTRY="Wales")
    table.to_csv("Y", sep="\t", index=False)
    survey.assert_read(read_tables("Y", "X", binarize=True))
    with pytest.warns(FitWarning, match=r"usually mark a presence.*present=\['X'\]"):
        read_tables("Y", "X", binarize=True, missing=["X"])


@pytest.mark.parametrize("cells", ["YN", "10", ["Mon", "Tue"]])
@pytest.mark.parametrize("heading", ["poa", "present_on_admission"])
def test_a_third_column_with_an_unknown_heading_is_asked_about(survey, finds, heading, cells):
    finds[["site", "species"]].assign(**{heading: np.resize([*cells], len(finds))}).to_csv(
        "Y", index=False
    )
    with pytest.raises(
        InputError, match=r"every line is a presence, give long_columns=\['site', 'species'\]"
    ):
        read_tables("Y", "X", blanks="absent")
    survey.assert_read(read_tables("Y", "X", long_columns=["site", "species"]))


def test_a_third_column_that_can_only_be_the_values_is_read(survey, finds):
    for table in (survey.records, finds):
        table.rename(columns={"count": "antal"}).to_csv("Y", index=False)
        survey.assert_read(read_tables("Y", "X", binarize=True), depth=True)


@pytest.mark.parametrize("remarks", [['"Old Mill" meadow'], ['"Old Mill', "", 'at 5"'], ['"a\nb"']])
def test_quotation_marks_among_tabs(survey, finds, remarks):
    cells = [*remarks, *[""] * len(finds)]
    lines = (
        "\t".join([*map(str, row), cell]) for row, cell in zip(finds.values, cells, strict=False)
    )
    write(Y="site\tspecies\tcount\tremarks\n" + "\n".join(lines))
    survey.assert_read(read_tables("Y", "X", binarize=True), depth=True)


def test_each_file_has_its_own_separator(survey):
    survey.Y.to_csv("Y", sep="\t")
    for options in ({"separator": "tab"}, {"y_separator": "tab", "x_separator": "comma"}):
        survey.assert_read(read_tables("Y", "X", **options))


def coded(survey, present, absent):
    cells = np.resize(np.array(present, object), survey.Y.shape)
    return pd.DataFrame(cells, survey.Y.index, survey.Y.columns).where(survey.Y == 1, absent)


@pytest.mark.parametrize("turned", [True, False])
@pytest.mark.parametrize(
    ("present", "absent"),
    [(["x", "X"], ""), (["+"], "-"), (["✓"], ""), (["r", "+", "1", "2a", "2b", "3", "5"], ".")],
)
def test_ticks_and_classes_of_cover(survey, present, absent, turned):
    table = coded(survey, present, absent)
    (table.T if turned else table).to_csv("Y")
    survey.assert_read(read_tables("Y", "X"))


@pytest.mark.parametrize(
    ("present", "absent"),
    [
        (["pos"], "neg"),
        (["x"], "0"),
        (["D", "A", "O", "R", "Fr"], "0"),
        (["1"], "-1"),
        (["P"], "A"),
    ],
)
def test_other_codes_are_declared(survey, present, absent):
    coded(survey, present, absent).to_csv("Y")
    with pytest.raises(InputError, match=r"seen with present=, not seen with absent="):
        read_tables("Y", "X", binarize=True)
    tables = read_tables("Y", "X", present=present, absent=[absent])
    survey.assert_read(tables)
    assert tables.depth is None


def test_outcomes_marked_by_a_word_are_no_remarks(survey):
    coded(survey, ["seen"], "").assign(never="").to_csv("Y")
    with pytest.raises(InputError, match="say what 'seen' means"):
        read_tables("Y", "X", blanks="absent")


@pytest.mark.parametrize("binarize", [True, False])
@pytest.mark.parametrize("long", [True, False])
def test_a_surveys_one_and_two(survey, long, binarize):
    table = coded(survey, [1], 2)
    table.iloc[0, 1], table.iloc[1, 2] = 9, None
    Survey(table, None).records.to_csv("Y", index=False) if long else table.to_csv("Y")
    with pytest.raises(InputError, match=r"present=\['1'\] absent=\['2'\] missing=\['9'\]"):
        read_tables("Y", "X", binarize=binarize)
    with pytest.raises(InputError, match="holds '9'"):
        read_tables("Y", "X", binarize=binarize, present=["1"], absent=["2"])
    Y = read_tables("Y", "X", binarize=binarize, present=[1], absent=[2], missing=[9]).Y
    np.testing.assert_array_equal(Y, survey.Y.where(table.isin([1, 2])))


def test_a_nine_among_presences_may_mean_unknown(survey):
    survey.Y.mask(np.eye(30, 6, dtype=bool), 9).to_csv("Y")
    with pytest.raises(InputError, match=r"unknown, give missing=\['9'\]"):
        read_tables("Y", "X")
    with pytest.warns(FitWarning, match=r"only 9.*missing=\['9'\]"):
        read_tables("Y", "X", binarize=True)


def test_blanks_become_absences_and_na_beside_them_stays_missing(folder):
    write(Y="site,a,b\ns0,1,\ns1,NA,1\ns2,,-9\n")
    with pytest.warns(FitWarning, match="but 'NA' as missing"):
        Y = read_tables("Y", blanks="absent", missing=["-9"]).Y
    np.testing.assert_array_equal(Y, [[1, 0], [np.nan, 1], [0, np.nan]])


def test_a_code_has_one_meaning(survey):
    with pytest.raises(InputError, match="'x' has two meanings"):
        read_tables("Y", present=["x"], missing=["x"])


def test_f_among_other_letters_is_not_taken_for_false(survey):
    coded(survey, [*"DAFOR"], "0").to_csv("Y")
    with pytest.raises(InputError, match="say what 'F' means"):
        read_tables("Y", "X", present=[*"DAOR"])
    survey.assert_read(read_tables("Y", "X", present=[*"DAFOR"]))


def test_cover_with_zeros_keeps_its_blanks_missing(folder):
    write(Y="site,a,b\ns0,r,0\ns1,,2a\n")
    np.testing.assert_array_equal(read_tables("Y").Y, [[1, 0], [np.nan, 1]])


def test_zeros_in_a_column_that_was_not_named_are_warned_of(survey):
    survey.records.to_csv("Y", index=False)
    with pytest.warns(FitWarning, match="though column 'count' holds 0"):
        read_tables("Y", "X", long_columns=["site", "species"])


def test_records_with_ids_keep_their_counts_and_lose_their_totals(survey):
    table = Survey(survey.counts.assign(Total=survey.counts.sum(axis=1)), None).records
    table.to_csv("Y", index_label="occurrenceID")
    survey.assert_read(read_tables("Y", "X", binarize=True), depth=True)


def test_diagnoses_with_several_further_columns_are_asked_about(survey, finds):
    table = finds[["site", "species"]].set_axis(["patient_id", "dx"], axis=1)
    table.assign(poa="Y", day="2020-01-01").to_csv("Y", index=False)
    with pytest.raises(InputError, match=r"long_columns=\['patient_id', 'dx'\]"):
        read_tables("Y")
    survey.assert_read(read_tables("Y", long_columns=["patient_id", "dx"]))


def test_a_stray_zero_leaves_a_find_without_a_count_a_presence(tmp_path):
    lines = [f"s{i},sp{(i + j) % 9},2" for i in range(30) for j in range(3)]
    lines += ["s0,sp7,0", "s1,sp7,"]
    (tmp_path / "Y.csv").write_text("\n".join(["site,species,count", *lines]))
    with pytest.warns(bigmvp.FitWarning, match="1 line with no value"):
        Y = bigmvp.read_tables(tmp_path / "Y.csv", binarize=True, blanks="absent").Y
    assert (Y.loc["s0", "sp7"], Y.loc["s1", "sp7"], Y.sum().sum()) == (0, 1, 91)

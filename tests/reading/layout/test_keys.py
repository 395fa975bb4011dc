"""A site may be named by several columns, and rows are never paired against what they say."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from bigmvp import FitWarning, InputError, read_tables

LAKES, ROUNDS = np.divmod(np.arange(30), 3)
DAYS = pd.to_datetime(["2021-05-13", "2021-06-02", "2021-07-24"])[ROUNDS]
KEYS = {
    "words and years": {"lake": [f"Lake {x}" for x in LAKES], "year": 2011 + ROUNDS},
    "small numbers": {"site": LAKES + 1, "visit": ROUNDS + 1},
    "unknown headings": {"See": 101 + LAKES, "Jahr": 2011 + ROUNDS},
    "dates": {"station": [f"P{x}" for x in LAKES], "date": DAYS},
    "decimal labels": {"plot": [f"1.{x + 1}" for x in LAKES], "season": [*"abc"] * 10},
    "three": {"area": [*"NS"] * 15, "block": np.arange(30) // 6, "run": np.arange(30) // 2 % 3},
}
every_key = pytest.mark.parametrize("key", KEYS.values(), ids=KEYS)
PLAIN = KEYS["words and years"]


def keyed(table, key):
    return pd.concat([pd.DataFrame(key), table.reset_index(drop=True)], axis=1)


def save(table, name, shuffled=True):
    (table.sample(frac=1, random_state=3) if shuffled else table).to_csv(name, index=False)


def numbered(survey):
    """Covariates whose `heat` tells which row of the survey each came from."""
    return pd.DataFrame({"heat": np.arange(len(survey.X)) + 0.5})


def assert_paired(survey, tables, sites=30):
    rows = tables.X["heat"].to_numpy(int)
    assert len({*rows}) == sites
    assert list(tables.Y.index) == list(tables.X.index)
    assert sorted(tables.Y) == sorted(survey.Y)
    assert_array_equal(tables.Y[survey.Y.columns], survey.Y.iloc[rows])


def finds(survey, key):
    lines = keyed(survey.counts, key).melt([*key], var_name="species", value_name="count")
    return lines[lines["count"] > 0]


@every_key
@pytest.mark.parametrize("named", [(), ("y",), ("x",), ("y", "x")])
@pytest.mark.parametrize("long", [False, True])
def test_columns_that_both_files_have_are_the_key(survey, key, named, long):
    save(finds(survey, key) if long else keyed(survey.counts, key), "Y", shuffled=False)
    save(keyed(numbered(survey), key).iloc[:, ::-1], "X")
    tables = read_tables("Y", "X", binarize=True, **{f"{x}_sites": [*key] for x in named})
    assert_paired(survey, tables)
    assert {*tables.X} == {*key, "heat"}


@pytest.mark.parametrize("headings", [("LAKE", "Year"), ("Lake name", "yr"), ("water", "sampled")])
def test_the_key_may_be_headed_otherwise(survey, headings):
    save(keyed(survey.Y, PLAIN), "Y", shuffled=False)
    save(keyed(numbered(survey), dict(zip(headings, PLAIN.values(), strict=True))), "X")
    assert_paired(survey, read_tables("Y", "X"))
    assert_paired(survey, read_tables("Y", "X", y_sites="lake,year", x_sites=headings))


def test_dates_in_a_key_may_be_spelled_two_ways(survey):
    save(keyed(survey.Y, key := KEYS["dates"]), "Y")
    save(keyed(numbered(survey), key | {"date": DAYS.strftime("%d/%m/%Y")}), "X", shuffled=False)
    assert_paired(survey, read_tables("Y", "X"))


@pytest.mark.parametrize("numbering", ["", "id", "No"])
def test_running_numbers_do_not_overrule_the_key(survey, numbering):
    for name, table in {"Y": survey.Y, "X": numbered(survey)}.items():
        table = keyed(table, PLAIN).sample(frac=1, random_state=ord(name))
        table.set_axis(range(1, 31)).to_csv(name, index_label=numbering)
    assert_paired(survey, read_tables("Y", "X"))


def test_a_visit_that_one_file_lacks_is_left_out(survey):
    save(keyed(survey.Y, PLAIN).drop(index=4), "Y")
    save(keyed(numbered(survey), PLAIN).drop(index=20), "X", shuffled=False)
    with pytest.warns(FitWarning, match="left out 1 site") as caught:
        assert_paired(survey, read_tables("Y", "X"), 28)
    assert len(caught) == 2


@every_key
def test_a_long_file_takes_several_columns_before_the_outcome(survey, key):
    save(finds(survey, key).rename(columns={"species": "what", "count": "many"}), "Y")
    save(keyed(numbered(survey), key), "X", shuffled=False)
    assert_paired(survey, read_tables("Y", "X", binarize=True, long_columns=[*key, "what", "many"]))


@pytest.mark.parametrize("name", ["{}_{}", "Lake{}-Year{}", "L0{} {}"])
@pytest.mark.parametrize("joined", ["Y", "X"])
def test_names_are_matched_with_the_columns_that_they_are_made_of(survey, name, joined):
    parts = {"lake": LAKES + 1, "year": 2011 + ROUNDS}
    whole = {"sample": [*map(name.format, *parts.values())]}
    save(keyed(survey.Y, whole if joined == "Y" else parts), "Y", shuffled=False)
    save(keyed(numbered(survey), whole if joined == "X" else parts), "X")
    with pytest.warns(FitWarning, match="'lake', 'year' spell the other file's site names"):
        assert_paired(survey, read_tables("Y", "X"))


@pytest.mark.parametrize("column", ["lake", "year"])
def test_a_shared_column_that_is_no_key_must_agree(survey, column):
    save(keyed(survey.Y, key := {column: PLAIN[column]}), "Y", shuffled=False)
    save(keyed(numbered(survey), key), "X", shuffled=False)
    assert_paired(survey, read_tables("Y", "X"))
    save(keyed(numbered(survey), key), "X")
    with pytest.raises(InputError, match=rf"'{column}' disagrees with X at \d+ sites: line"):
        read_tables("Y", "X")


def test_rows_paired_by_name_are_checked_too(survey):
    survey.Y.assign(year=PLAIN["year"]).to_csv("Y")
    survey.X.assign(year=[2013, *PLAIN["year"][1:]]).to_csv("X")
    with pytest.warns(FitWarning, match="'year' disagrees with X at 1 site: line 2 has '2011'"):
        read_tables("Y", "X")


def test_a_key_that_repeats_is_refused(survey):
    save(keyed(survey.Y, key := PLAIN | {"year": [2012, *PLAIN["year"][1:]]}), "Y")
    save(keyed(numbered(survey), key), "X")
    with pytest.raises(InputError, match="repeat: 'Lake 0:2012'"):
        read_tables("Y", "X", y_sites=[*key])


@pytest.mark.parametrize("heading", ["site", "lake"])
def test_a_sites_covariates_are_repeated_for_its_visits(survey, heading):
    save(keyed(survey.Y, {heading: PLAIN["lake"], "year": PLAIN["year"]}), "Y", shuffled=False)
    save(pd.DataFrame({heading: PLAIN["lake"], "size": LAKES + 0.5})[::3], "X")
    Y, X = read_tables("Y", "X")
    assert_array_equal(Y, survey.Y)
    assert_array_equal(X["size"], LAKES + 0.5)


@pytest.mark.parametrize("visit", [{"Year": 2011 + ROUNDS}, {"when": DAYS}, {"run": ROUNDS}, {}])
def test_one_file_may_repeat_its_sites(survey, visit):
    key = {"Site": PLAIN["lake"], **visit}
    save(keyed(numbered(survey).join(survey.Y.reset_index(drop=True)), key), "Y")
    tables = read_tables("Y", outcome_columns=["Carex nigra:Luzula alba"])
    assert_paired(survey, tables)
    assert tables.X["Site"].nunique() == 10


def test_visits_that_a_long_file_would_merge_are_warned_of(survey):
    save(finds(survey, key := KEYS["dates"]), "Y")
    with pytest.warns(FitWarning, match=r"merged.*y_sites=\['station', 'date'\]"):
        assert len(read_tables("Y", binarize=True).Y) == 10
    assert len(read_tables("Y", binarize=True, y_sites=[*key]).Y) == 30


@pytest.mark.parametrize("where", ["Y", "X", "YX"])
@pytest.mark.parametrize("heading", ["", "Unnamed: 0", "...1"])
def test_row_numbers_with_gaps_are_no_data(survey, where, heading):
    for name, table in {"Y": survey.Y, "X": survey.X[::-1]}.items():
        table = table.reset_index().set_axis(np.delete(np.arange(1, 34), [2, 9, 20]))
        table.to_csv(name, index=name in where, index_label=heading)
    survey.assert_read(read_tables("Y", "X"))


def test_a_list_of_taxa_under_unknown_headings_is_not_read_as_wide(survey):
    lines = finds(survey, {"field": survey.X.index, "run": ROUNDS + 1})
    save(lines.rename(columns={"species": "nest", "count": "cells"}), "Y")
    with pytest.raises(InputError, match=r"a line per site and outcome.*long_columns"):
        read_tables("Y", binarize=True)
    survey.assert_read(read_tables("Y", "X", long_columns=["field", "nest"]))

"""Two files that both name their sites are paired by those names, or are refused."""

import numpy as np
import pandas as pd
import pytest
from saved_tables import Survey

import bigmvp
from bigmvp import FitWarning, InputError, read_tables

NUMBERS = [str(1001 + 3 * i) for i in range(30)]


def save(survey, ours, theirs, heading, turned=True):
    Y = survey.Y.set_axis(ours)
    Y.T.to_csv("Y", index_label="#OTU ID") if turned else Y.to_csv("Y", index_label="lake")
    survey.X.assign(**{heading: theirs})[::-1].to_csv("X", index=False)


@pytest.mark.parametrize("turned", [True, False])
@pytest.mark.parametrize("heading", ["tube_id", "vial"])
@pytest.mark.parametrize("slip", ["9999", "12b"])
@pytest.mark.parametrize(
    "names", [NUMBERS, [*map(str, range(1, 31))], [f"10317.{i}1" for i in range(30)]]
)
def test_one_name_that_differs_costs_one_site(survey, names, slip, heading, turned):
    if not turned and "." in names[0]:
        names = [f"v{name}" for name in names]
    save(survey, names, [slip, *names[1:]], heading, turned)
    with pytest.warns(FitWarning, match="left out 1 site"):
        tables = read_tables("Y", "X")
    Survey(*(table[1:] for table in survey.renamed(names))).assert_read(tables)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [("X{}", "{}"), ("{}", "00{}"), ("a.{}", "A-{}"), ("{}.0", "{}"), ("Bog_{}", "bog {}")],
)
def test_names_that_a_program_rewrote_are_matched(survey, ours, theirs):
    save(survey, [*map(ours.format, NUMBERS)], names := [*map(theirs.format, NUMBERS)], "vial")
    with pytest.warns(FitWarning, match="matched 30 names with another spelling"):
        survey.renamed(names).assert_read(read_tables("Y", "X"))


def test_a_spelling_that_fits_two_names_matches_neither(survey):
    save(survey, ["a.1", *NUMBERS[1:]], ["a-1", "a_1", *NUMBERS[2:]], "vial")
    with pytest.warns(FitWarning, match="left out 2 sites"):
        assert sorted(read_tables("Y", "X").Y.index) == NUMBERS[2:]


@pytest.mark.parametrize(
    ("ours", "theirs", "heading"),
    [
        ("run{}", "{}", "vial"),
        ("{}", "5{}", "barcode"),
        ("1{}", "2{}", "vial"),
        ("a{}", "b{}", "vial"),
    ],
)
def test_names_that_do_not_match_are_refused(survey, ours, theirs, heading):
    save(survey, names := [*map(ours.format, NUMBERS)], [*map(theirs.format, NUMBERS)], heading)
    with pytest.raises(InputError, match=r"different sites.*drop_columns"):
        read_tables("Y", "X")
    in_order = Survey(survey.counts, survey.X[::-1]).renamed(names)
    in_order.assert_read(read_tables("Y", "X", drop_columns=[heading]))


def test_names_in_the_outcomes_last_column_are_not_passed_over(survey):
    survey.Y.assign(lake=[f"lake{i}" for i in range(30)]).to_csv("Y", index=False)
    with pytest.raises(InputError, match="different sites"):
        read_tables("Y", "X")


def test_names_that_repeat_are_refused_under_any_heading(survey):
    save(survey, NUMBERS, NUMBERS[:24] + NUMBERS[:6], "vial")
    with pytest.raises(InputError, match="column 'vial' repeat"):
        read_tables("Y", "X")


def test_row_numbers_that_are_nearly_the_other_files_names_are_refused(survey):
    survey.Y.set_axis(range(1, 31)).to_csv("Y")
    survey.X.set_axis(pd.Index([99, *range(2, 31)], name="site"))[::-1].to_csv("X")
    with pytest.raises(InputError, match=r"row numbers are most of.*y_sites=False"):
        read_tables("Y", "X")


def test_whole_numbers_that_may_be_names_are_warned_of(survey):
    survey.Y.to_csv("Y")
    X = survey.X.assign(height=np.arange(30) ** 2 + 50)
    X.to_csv("X", index=False)
    with pytest.warns(FitWarning, match=r"paired in order.*x_sites='height'"):
        read_tables("Y", "X")
    Survey(survey.counts, X).assert_read(read_tables("Y", "X", x_sites=False))


def test_a_second_id_is_no_covariate(survey):
    survey.Y.to_csv("Y"), survey.X.assign(tube_id=NUMBERS).to_csv("X")
    with pytest.warns(FitWarning, match=r"left out 'tube_id'.*keep_columns"):
        survey.assert_read(read_tables("Y", "X"))
    assert "tube_id" in read_tables("Y", "X", keep_columns=["tube_id"]).X


def test_outcomes_that_r_numbered_are_no_sites(survey):
    survey = survey.renamed([*map(str, range(1, 31))], [f"X{j}" for j in range(1, 7)])
    survey.Y.to_csv("Y", index=False), survey.X.to_csv("X")
    survey.assert_read(read_tables("Y", "X"))


@pytest.mark.parametrize("binarize", [True, False])
@pytest.mark.parametrize("form", ["wide", "turned", "long"])
def test_swapped_files_are_named_as_such(survey, form, binarize):
    tables = {"wide": survey.Y, "turned": survey.counts.T, "long": survey.records.set_index("site")}
    tables[form].to_csv("Y")
    with pytest.raises(InputError, match=r"X looks like covariates and Y like outcomes.*swapped"):
        read_tables("X", "Y", binarize=binarize)


def test_swapped_files_whose_covariates_are_mostly_factors(survey):
    survey.Y.to_csv("Y")
    factors = survey.X[[]].assign(soil=["peat", "sand"] * 15)
    for X in (factors, factors.assign(a=[0, 1] * 15, b=[0, 1, 1] * 10, heat=survey.X["heat"])):
        X.to_csv("X")
        with pytest.raises(InputError, match="swapped"):
            read_tables("X", "Y", binarize=True)


def test_a_measurement_that_shares_many_numbered_sites_by_chance(folder):
    heights = np.random.default_rng(0).integers(1, 2000, 2000)
    pd.DataFrame({"a": heights % 2}, range(1, 2001)).to_csv("Y")
    pd.DataFrame({"height": heights}).to_csv("X", index=False)
    assert list(read_tables("Y", "X").X["height"]) == list(heights)


@pytest.mark.parametrize("heading", ["ID No", "Haul ID number"])
def test_numbers_headed_as_ids_name_the_sites(tmp_path, heading):
    lines = [f"{356 + 3 * i},{i % 3},{i % 4}" for i in range(12)]
    (tmp_path / "Y.csv").write_text("\n".join([f"{heading},cod,ling", *lines]))
    Y = bigmvp.read_tables(tmp_path / "Y.csv", binarize=True, layout="sites-in-rows").Y
    assert ([*Y.columns], Y.index[1]) == (["cod", "ling"], "359")


def test_a_nameless_last_line_is_left_out_with_its_stray_cell(tmp_path):
    lines = [f"s{i},{i % 3},{i % 4}," for i in range(12)]
    (tmp_path / "Y.csv").write_text("\n".join(["site,cod,ling,", *lines, ",12,18,30"]))
    with pytest.warns(bigmvp.FitWarning, match="line 14 was left out"):
        assert bigmvp.read_tables(tmp_path / "Y.csv", binarize=True).Y.shape == (12, 2)

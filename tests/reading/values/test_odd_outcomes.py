"""Blanks, codes and columns that would give a wrong fit are asked about."""

import re

import numpy as np
import pandas as pd
import pytest
from saved_tables import lines, write

from bigmvp import FitWarning, InputError, read_tables


def with_zeros(survey, where):
    typed = np.zeros(survey.counts.shape, bool)
    typed[where] = True
    return survey.counts.astype(object).where(typed | (survey.counts > 0), None)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("blank", ["", "NA", "-"])
@pytest.mark.parametrize("where", [np.s_[1, 0], np.s_[:4], np.s_[:, 0], np.s_[:, :2], np.s_[::4]])
def test_a_few_typed_zeros_do_not_make_the_blanks_missing(survey, where, blank, turned):
    table = with_zeros(survey, where)
    (table.T if turned else table).to_csv("Y", na_rep=blank)
    with pytest.raises(InputError, match=r"only \d+ zeros?.*blanks='absent'"):
        read_tables("Y", "X", binarize=True)
    survey.assert_read(read_tables("Y", "X", binarize=True, blanks="absent"))


def test_sites_of_a_recorder_who_typed_no_zeros_are_warned_of(survey):
    with_zeros(survey, np.s_[:22]).to_csv("Y")
    with pytest.warns(FitWarning, match="blanks were read as missing"):
        read_tables("Y", "X", binarize=True)


def test_scattered_gaps_are_missing(survey):
    Y = survey.Y.mask(np.random.default_rng(0).random(survey.Y.shape) < 0.15)
    Y.to_csv("Y")
    assert read_tables("Y", "X").Y.isna().equals(Y.isna())


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("place", [0, 3, 5])
@pytest.mark.parametrize(
    "codes", [["(+)"], [">100"], ["50-100", "10–50", "100+"], ["<1%", "ca. 5"], ["(x)", "(r)"]]
)
def test_an_outcome_written_in_amounts_is_never_dropped(survey, codes, place, turned):
    table = survey.counts.astype(object)
    table.iloc[:, place] = np.where(survey.Y.iloc[:, place], np.resize(codes, 30), "")
    (table.T if turned else table).to_csv("Y")
    with pytest.raises(InputError, match=rf"{re.escape(codes[0])}.*present="):
        read_tables("Y", "X", binarize=True)
    survey.assert_read(read_tables("Y", "X", binarize=True, present=codes, blanks="absent"))


def test_an_outcome_written_in_words_is_left_out_with_a_warning(survey):
    words = np.where(survey.Y.iloc[:, 0], np.resize(["few", "many", "trace"], 30), "")
    survey.counts.assign(soil="clay", newt=words).to_csv("Y")
    with pytest.warns(FitWarning, match="left out 2 columns of text: 'soil', 'newt'"):
        read_tables("Y", "X", binarize=True)
    survey.counts.assign(soil="clay", notes=words).to_csv("Y")
    survey.assert_read(read_tables("Y", "X", binarize=True))


@pytest.mark.parametrize("options", [{}, {"binarize": True}, {"family": "ordinal"}])
@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("kind", ["centred", "shares", "centred where present"])
def test_logarithms_are_refused_as_such(survey, kind, turned, options):
    logs = np.log(survey.counts + 0.5)
    logs = {
        "centred": logs.sub(logs.mean(axis=1), axis=0),
        "shares": logs - 8,
        "centred where present": (logs - 5).where(survey.counts > 0, 0),
    }[kind].round(2)
    (logs.T if turned else logs).to_csv("Y")
    with pytest.raises(InputError, match=r"look transformed.*Give the counts"):
        read_tables("Y", "X", **options)


def with_habitat(survey, outcomes):
    rng = np.random.default_rng(0)
    shares = rng.random((30, 2)).round(3) * 90 * (rng.random((30, 2)) < 0.6)
    return survey.X.join(outcomes).join(
        pd.DataFrame(shares, survey.X.index, ["Dead wood", "Open water"])
    )


def test_covariates_after_presences_get_no_advice_that_makes_them_outcomes(survey):
    with_habitat(survey, survey.Y).to_csv("Y")
    with pytest.raises(InputError, match=r"'Dead wood', 'Open water' hold other.*FIRST:LAST"):
        read_tables("Y")


def test_covariates_after_counts_are_warned_of(survey):
    with_habitat(survey, survey.counts).to_csv("Y")
    with pytest.warns(FitWarning, match="FIRST:LAST") as caught:
        read_tables("Y", binarize=True)
    assert "'Dead wood', 'Open water' hold fractions" in str(caught[-1].message)


@pytest.mark.parametrize("heading", ["LKNO", "Gewässer", "lake_code"])
def test_naming_the_outcomes_does_not_make_the_sites_numbers_a_covariate(survey, heading):
    numbers = [str(1126200 + 137 * x) for x in range(30)]
    survey.X.join(survey.Y).set_axis(numbers).to_csv("Y", index_label=heading)
    with pytest.warns(FitWarning, match="was read as their names"):
        tables = read_tables("Y", outcome_columns=["Carex nigra:Luzula alba"])
    survey.renamed(numbers).assert_read(tables)


def test_the_ragged_line_is_named_under_a_header_that_is_one_short(folder):
    write(Y=lines("a b/s1 0 1/s2 1 0/s3 1 0 1/s4 1 1"))
    with pytest.raises(InputError, match="line 4: it has 4 cells"):
        read_tables("Y")

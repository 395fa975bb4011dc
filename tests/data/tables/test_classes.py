"""How counts, cover and categories are read and cut into classes."""

import numpy as np
import pandas as pd
import pytest
from contract import quiet_fit
from counts import community, cut
from numpy.testing import assert_array_equal
from scipy import sparse

import bigmvp
from bigmvp import FitWarning, InputError


def holds(Y, **options):
    table = quiet_fit(Y, family="ordinal", pairs=None, **options).class_table()
    return table.groupby("outcome", sort=False)["holds"].agg(list).tolist()


@pytest.mark.parametrize(
    ("values", "classes"),
    [
        ([0, 0, 0, 1, 2, 3, 4, 5, 6], ["0", "1 to 2", "3 to 4", "5 to 6"]),
        ([0, *[1] * 20, 2, 3, 4, 5], ["0", "1", "2 to 3", "4 to 5"]),
        ([0, 1, 2, 3, *[9] * 20], ["0", "1 to 2", "3", "9"]),
        ([0, 0.5, 0.5, 80], ["0", "0.5", "80"]),
        ([1, 2, 3, 4, 4], ["1", "2", "3", "4"]),
        ([1, 2, 3, 4, 5, 6, 7, 8], ["1 to 2", "3 to 4", "5 to 6", "7 to 8"]),
        ([True, False], ["0", "1"]),
        ([3, 3], ["0", "3"]),
    ],
)
def test_an_outcome_is_cut_into_zero_and_even_runs_of_the_rest(values, classes):
    assert holds(values) == [classes]


def test_an_outcome_seen_everywhere_keeps_an_empty_class_for_absence():
    Y = np.c_[np.arange(60) % 6, 1 + np.arange(60) // 10]
    assert holds(Y)[1] == ["0", "1 to 2", "3 to 4", "5 to 6"]
    assert quiet_fit(Y, family="ordinal").predict()[0, 1] > 0.98
    with pytest.warns(FitWarning, match=r"few values and no zero.*'y1'"):
        assert holds(Y.clip(max=3))[1] == ["1", "2", "3"]


def test_only_the_order_of_the_values_counts_whatever_holds_them():
    counts = community(50, 4).counts()
    wanted, kinds = cut(counts), pd.CategoricalDtype(np.unique(counts), ordered=True)
    frame = pd.DataFrame(counts)
    forms = [np.sqrt(counts), counts.astype(np.uint16), sparse.csr_array(counts), counts.tolist()]
    forms += [frame.astype("Int64"), frame.astype(pd.SparseDtype(float, 0)), frame.astype(object)]
    forms.append(frame.astype(kinds).apply(lambda x: x.cat.rename_categories("n{}".format)))
    for form in forms:
        assert_array_equal(cut(form), wanted)
    assert np.isnan(cut(np.ma.masked_equal(counts, 1))[counts == 1]).all()
    assert np.isnan(cut(frame.astype("Int64").mask(frame == 1))[counts == 1]).all()


def test_categories_keep_their_declared_order_and_lose_the_unused():
    order = ["none", "rare", "common", "abundant"]
    column = pd.Categorical(["abundant", "none", None, "rare"] * 3, order, ordered=True)
    Y = pd.DataFrame({"moss": column, "owl": [0, 1, 1, 0] * 3})
    assert holds(Y) == [["none", "rare", "abundant"], ["0", "1"]]
    assert_array_equal(cut(Y)[:4, 0], [2, 0, np.nan, 1])


def test_a_bare_categorical_keeps_its_order():
    assert holds(pd.Categorical([*"bab"], [*"ba"], ordered=True)) == [["b", "a"]]


def test_a_first_category_that_never_came_is_warned_of():
    kind = pd.CategoricalDtype(["none", "few", "many"], ordered=True)
    Y = pd.DataFrame({"moss": ["few", "many"] * 6, "fern": ["none", "few", "many"] * 4}, dtype=kind)
    with pytest.warns(FitWarning, match="never their first category: 'moss'"):
        assert holds(Y)[0] == ["few", "many"]


@pytest.mark.parametrize("kinds", [(np.float32, np.float64), (np.float64, np.float32)])
def test_rounding_to_float32_moves_no_given_value_to_another_class(kinds):
    fitted, given = (np.array([[0], [0.1], [0.3], [0.7]] * 3, kind) for kind in kinds)
    assert holds(fitted) == [["0", "0.1", "0.3", "0.7"]]
    fit = quiet_fit(np.c_[fitted, fitted[::-1]], family="ordinal")
    found = fit.predict_classes(given=np.c_[given, np.full_like(given, np.nan)])
    assert found[:4, 0].argmax(axis=1).tolist() == [0, 1, 2, 3]


def test_braun_blanquets_codes_are_in_the_order_of_their_cover():
    Y = {
        "Poa": ["0", "2B", "r", "+", 1, "2m", "2a", None],
        "Fagus": [3, 4, 5, 5, 4, 3, 3, 3],
        "snails": [0, 0, 17, 2, 0, 0, 0, 0],
    }
    assert holds(Y, classes=8) == [
        ["0", "r", "+", "1", "2m", "2a", "2b"],
        ["0", "3", "4", "5"],
        ["0", "2", "17"],
    ]


def test_sites_are_left_out_before_the_cut():
    Y, x = np.array([0, 1, 2, 3, 50, 60, 70.0]), [0, 1, 0, 1, np.nan, np.nan, np.nan]
    with pytest.warns(FitWarning, match="3 sites"):
        assert holds(Y, X=x, drop_incomplete=True) == [["0", "1", "2", "3"]]


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([0, 2, -1], r"-1.0 at site 'c', column 'owl'.*at least 0"),
        ([0, np.inf, 1], "inf at site 'b', column 'owl'"),
        (["few", "many", "few"], "'few' at site 'a', column 'owl'.*ordered=True"),
        (pd.Categorical(["few", "many", "few"]), "'few' at site 'a', column 'owl'.*ordered=True"),
        (["r", "+", "6"], r"'6' at site 'c', column 'owl'.*With '\+', 'r', the column"),
    ],
)
def test_negative_values_and_unordered_text_are_refused_by_cell(column, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(pd.DataFrame({"wren": [0, 3, 1], "owl": column}, [*"abc"]), family="ordinal")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "3 at site 1, column 0.*binarize=True.*family='ordinal'"),
        ({"family": "poisson"}, "choose from 'binary', 'ordinal'"),
        ({"family": "ordinal", "binarize": True}, "Leave one out"),
        ({"family": "ordinal", "classes": 1}, "classes is 1"),
        ({"family": "ordinal", "classes": 33}, "at most 32"),
        ({"classes": 5}, "needs family='ordinal'"),
    ],
)
def test_options_that_do_not_suit_counts_are_refused(options, message):
    for call in (bigmvp.fit, bigmvp.cross_validate):
        with pytest.raises(InputError, match=message):
            call([0, 3, 1], **options)

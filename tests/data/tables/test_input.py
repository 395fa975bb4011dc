"""What `fit` accepts, and how it refuses the rest."""

import numpy as np
import pandas as pd
import pytest
from contract import quiet_fit
from numpy.testing import assert_array_equal
from scipy import sparse

import bigmvp
from bigmvp import InputError


def read_only(array):
    array.flags.writeable = False
    return array


def changed(table, row, column, value):
    table = table.astype(object if isinstance(value, str) else float)
    table.iloc[row, column] = value
    return table


@pytest.mark.parametrize(
    "convert",
    [
        lambda Y: Y.astype(np.float32),
        lambda Y: Y.astype(">f8"),
        lambda Y: read_only(np.repeat(Y, 2, axis=1))[:, ::2],
        np.asfortranarray,
        np.ndarray.tolist,
        lambda Y: np.ma.masked_array(np.nan_to_num(Y, nan=7), np.isnan(Y)),
        lambda Y: np.where(np.isnan(Y), None, Y),
        lambda Y: pd.DataFrame(Y).astype("Int8"),
        lambda Y: pd.DataFrame(Y).astype("boolean"),
        sparse.csr_matrix,
        sparse.coo_array,
        sparse.lil_array,
    ],
)
def test_every_form_of_y_gives_the_same_fit(community, convert):
    Y, X = community[0].to_numpy(float, copy=True), read_only(community[1].to_numpy(copy=True))
    Y[::7, 1] = np.nan
    assert_array_equal(bigmvp.fit(convert(Y), X).corr, bigmvp.fit(Y, X).corr)


def test_dataframes_are_aligned_by_site(community):
    Y, X = community
    expected = bigmvp.fit(Y.to_numpy(bool), X.to_numpy()).coef
    assert_array_equal(bigmvp.fit(Y, X[::-1]).coef, expected)
    assert_array_equal(bigmvp.fit(Y, X.reset_index(drop=True)).coef, expected)
    numbered = [table.reset_index(drop=True) for table in community]
    for kind in (int, float, str):
        assert_array_equal(bigmvp.fit(numbered[0], numbered[1].rename(kind)[::-1]).coef, expected)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (
            lambda Y, X: (changed(Y, 4, 1, 3), X),
            r"3.0 at site 's4', column 'Parus major'.*binarize",
        ),
        (lambda Y, X: (changed(Y, 4, 1, np.inf).to_numpy(), X), "inf at site 4, column 1"),
        (lambda Y, X: (sparse.csc_array(changed(Y, 4, 1, -1)), X), "-1.0 at site 4, column 1"),
        (lambda Y, X: (changed(Y, 2, 0, "present"), X), "'present' at site 's2', column 'owl'"),
        (lambda Y, X: (Y.reset_index(), X), "'s0' at site 0, column 'site'.*index"),
        (lambda Y, X: (Y.to_numpy(complex), X), "complex128"),
        (lambda Y, X: (np.zeros((2, 3, 4)), X), r"shape \(2, 3, 4\)"),
        (lambda Y, X: ("Y.csv", X), r"shape \(\)"),
        (lambda Y, X: ([[0, 1], [0]], None), "rows differ in length"),
        (lambda Y, X: (Y[:0], X[:0]), "at least one site"),
        (lambda Y, X: (Y[[]], X), "one outcome"),
        (lambda Y, X: (Y.to_numpy().T, X), "Y has 6 rows and X has 150"),
        (lambda Y, X: (Y[["owl", "007", "owl"]], X), "labels repeat: 'owl'"),
        (lambda Y, X: (Y.rename({"s1": "s0"}), X), "Y's site labels repeat: 's0'"),
        (lambda Y, X: (Y, X.rename({"s1": "t1"})), "only in Y: 's1'; only in X: 't1'"),
        (lambda Y, X: (Y, changed(X, 9, 1, np.nan)), "column 'forest', at site 's9'.*drop"),
        (lambda Y, X: (Y, changed(X, 9, 0, -np.inf).to_numpy()), "column 'x0', at site 's9'"),
        (lambda Y, X: (Y, changed(X, 9, 0, 1e200)), "Rescale"),
        (lambda Y, X: (Y, changed(X, 9, 0, "1.o")), "'1.o' at site 's9', column 'elevation'"),
        (lambda Y, X: (Y, X.astype(str)), "looks like numbers.*to_numeric"),
        (lambda Y, X: (Y, X.assign(day=1j)), "column 'day'"),
        (lambda Y, X: (Y, X.rename(columns={"forest": "Intercept"})), "Rename"),
    ],
)
def test_bad_tables(community, spoil, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(*spoil(*community))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"engine": "quick"}, "choose from 'fast', 'exact'"),
        ({"marginals": "other"}, "choose from 'laplace'"),
        ({"variance": "tau"}, "choose from 'posterior', 'two-stage'"),
        ({"seed": -1}, "seed is -1"),
        ({"standardize": "no"}, "True or False"),
        ({"threads": 0}, "threads is 0"),
        ({"threads": 1.5}, "whole number"),
        ({"pairs": "some"}, "give 'all', None or a list"),
        ({"pairs": (0, 1)}, r"pairs\[0\] is 0"),
        ({"pairs": [(0, 1), (0, 1, 2)]}, r"pairs\[1\]"),
        ({"pairs": [(0, 6)]}, "no outcome 6. Give a position from 0 to 5"),
        ({"pairs": [(0, "eagle")]}, "no outcome 'eagle'"),
        ({"pairs": [(0, "owl")]}, "one outcome twice"),
    ],
)
def test_bad_options(community, options, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(*community, **options)


@pytest.mark.parametrize(
    ("Y", "X", "message"),
    [
        (
            np.zeros((2, 1_000_000), bool),
            None,
            "correlations of 1,000,000 outcomes.*GiB.*pairs=None",
        ),
        (sparse.coo_array((10**6, 10**6)), None, "1,000,000 sites × 1,000,000 outcomes.*GiB"),
        (np.zeros((2, 2)), np.zeros((2, 1_000_000)), "1,000,001 terms.*fewer covariates"),
    ],
)
def test_a_result_too_large_for_memory_is_refused(Y, X, message):
    with pytest.raises(InputError, match=message):
        bigmvp.fit(Y, X)


def test_site_names_that_are_not_in_the_index_are_not_passed_over(community):
    Y, X = community
    with pytest.raises(bigmvp.InputError, match=r"X\.set_index\('site'\)"):
        bigmvp.fit(Y, X.sort_values("forest").reset_index(), formula="~ forest")
    with pytest.raises(bigmvp.InputError, match=r"Give Y\.T"):
        bigmvp.fit(Y.T, X)
    in_order = bigmvp.fit(Y, X.reset_index(), formula="~ forest")
    assert (in_order.coef == bigmvp.fit(Y, X, formula="~ forest").coef).all()


def test_a_square_table_with_numbered_columns_is_not_taken_for_transposed():
    Y = pd.DataFrame(np.eye(3), ["p", "q", "r"])
    assert quiet_fit(Y, pd.DataFrame({"x": [0.5, 0.1, 2]})).sites == ["p", "q", "r"]

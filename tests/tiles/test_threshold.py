"""Fits that keep only some pairs, and matrices that read or compute the rest on demand."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from contract import assert_same_pairs, quiet_fit
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp._base import resources
from bigmvp._data.tables.outcomes import check_outcomes
from bigmvp._tiles import runner

pytestmark = pytest.mark.usefixtures("small_tiles")

KEYS = [
    (3, 140),
    (-1, -1),
    7,
    np.s_[:, 70],
    np.s_[60:70, 100:3:-7],
    np.s_[5:5],
    np.s_[..., 2],
    ...,
    np.s_[[140, 3, 3], 60:66],
    np.s_[[1, 140, 9], [100, 2, 9]],
    np.s_[4, [9, 130]],
    ((0, 1), (2, 3)),
    ((0, 100), slice(None)),
    np.ix_([130, 1], [5, 70, 1]),
    np.arange(150) % 40 == 0,
    np.eye(150, k=3, dtype=bool),
    np.triu_indices(150, 1),
]


@pytest.fixture(scope="module")
def whole(wide):
    return quiet_fit(*wide)


@pytest.fixture(params=["store", "threshold", "both"])
def lazy(request, wide, tmp_path):
    store = None if request.param == "threshold" else tmp_path / "fit.zarr"
    fit = quiet_fit(*wide, store=store, threshold=None if request.param == "store" else 0.5)
    assert isinstance(fit.corr, bigmvp.LazyMatrix)
    return fit


def test_indexing_is_numpys(lazy, whole):
    for key in KEYS:
        assert_array_equal(lazy.corr[key], whole.corr[key], strict=True)
        assert_array_equal(lazy.corr_sd[key], whole.corr_sd[key], strict=True)
    assert_array_equal(np.asarray(lazy.corr), whole.corr)
    assert (lazy.corr.shape, len(lazy.corr), lazy.corr.dtype) == ((150, 150), 150, float)
    assert_array_equal(lazy.corr[abs(lazy.corr) > 0.6], whole.corr[abs(whole.corr) > 0.6])
    for key in (np.eye(3, dtype=bool), 150, (0, 0, 0), None, 0.5):
        with pytest.raises(IndexError):
            lazy.corr[key]
    assert_array_equal(pd.DataFrame(lazy.corr), whole.corr)
    assert_array_equal(next(iter(lazy.corr)), whole.corr[0])
    with pytest.raises(AttributeError, match=r"np\.asarray"):
        lazy.corr.mean()


def test_tables_hold_the_pairs_that_pass(lazy, whole):
    table = whole.corr_table()
    for least in (lazy.threshold, 0.6):
        wanted = table[table["mean"].abs() >= (least or 0)].reset_index(drop=True)
        assert len(wanted) > 0
        assert (len(wanted) < len(table)) == bool(least)
        pd.testing.assert_frame_equal(lazy.corr_table(threshold=least), wanted, check_exact=True)


def test_it_predicts_any_pair_and_survives_pickling(lazy, whole, wide):
    assert abs(whole.corr[0, 149]) < 0.5
    assert_array_equal(lazy.predict_pair(wide[1], 0, 149), whole.predict_pair(wide[1], 0, 149))
    assert_same_pairs(pickle.loads(pickle.dumps(lazy)), whole)


def test_a_threshold_that_nothing_passes_gives_an_empty_table(wide):
    table = quiet_fit(*wide, threshold=0.999).corr_table()
    assert table.shape == (0, 7)


def test_a_table_cannot_reach_below_what_was_kept(wide):
    with pytest.raises(bigmvp.InputError, match=r"kept only pairs beyond 0\.5"):
        quiet_fit(*wide, threshold=0.5).corr_table(threshold=0.2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"threshold": 1}, "threshold is 1; give a number above 0"),
        ({"threshold": 0.2, "pairs": [(0, 1)]}, "leave out either it or pairs"),
        ({"store": 3}, "store is 3; give a path"),
        ({"store": "s3://bucket/fit"}, "on this machine's file system"),
        ({"client": "tcp://somewhere"}, "give a dask.distributed.Client"),
        ({"progress": "yes"}, "give True or False"),
    ],
)
def test_bad_options(wide, options, message):
    with pytest.raises(bigmvp.InputError, match=message):
        quiet_fit(*wide, **options)


def test_what_does_not_fit_in_memory_is_refused_with_the_way_out(wide, tmp_path, monkeypatch):
    monkeypatch.setattr(resources, "memory_limit", lambda: 200_000)
    with pytest.raises(bigmvp.InputError, match="Give store= a path"):
        quiet_fit(*wide)
    fit = quiet_fit(*wide, store=tmp_path)
    with pytest.raises(bigmvp.InputError, match=r"corr_table\(threshold="):
        fit.corr_table()
    assert len(fit.corr_table(threshold=0.7))


def test_a_pilot_tells_whether_the_kept_pairs_will_fit(wide, whole, monkeypatch, spy):
    monkeypatch.setattr(resources, "memory_limit", lambda: 200_000)
    with pytest.raises(bigmvp.InputError, match="pairs that pass the threshold"):
        quiet_fit(*wide, threshold=0.4)  # few pairs get no pilot, and all count as kept
    monkeypatch.setattr(runner, "_PILOT_ABOVE", 0)
    pilots = spy(runner, "share_kept")
    quiet_fit(*wide, threshold=0.4)
    passing = np.abs(whole.corr[np.triu_indices(150, 1)]) >= 0.4
    assert pilots[0].result == pytest.approx(passing.mean(), abs=0.03)


@pytest.mark.parametrize("form", [scipy.sparse.csr_array, pd.DataFrame.sparse.from_spmatrix])
def test_sparse_outcomes_are_not_made_dense_in_float64(form):
    matrix = scipy.sparse.random(2000, 500, 0.002, random_state=0, data_rvs=np.ones)
    Y = form(matrix)
    if isinstance(Y, pd.DataFrame):
        Y = Y.fillna(0).astype(pd.SparseDtype(float, 0))
    tracemalloc.start()
    sign = check_outcomes(Y).sign
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    in_old_pandas = isinstance(Y, pd.DataFrame) and pd.__version__.startswith("2.")
    assert peak < (2.2 if in_old_pandas else 2) * sign.size
    assert_array_equal(sign.T, 2 * matrix.toarray() - 1)

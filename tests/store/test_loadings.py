"""A store keeps the default factors, and they never change an answer."""

import errno
import json
import os
import shutil

import numpy as np
import pytest
from contract import ignore_cautions
from numpy.testing import assert_array_equal
from processes import with_signals

import bigmvp
from bigmvp._analysis.joint import factor_models
from bigmvp._store import loadings
from bigmvp._store.lock import locking

pytestmark = ignore_cautions


@pytest.fixture(scope="module")
def data():
    return bigmvp.simulate(200, 20, 1, seed=2)


@pytest.fixture(scope="module")
def fit(data):
    return bigmvp.fit(data.Y, data.X, coef_prior="normal")


@pytest.fixture
def store(fit, tmp_path):
    fit.factors()
    fit.save(tmp_path / "fit")
    return tmp_path / "fit"


@pytest.fixture
def fitted(store, spy):
    return spy(factor_models, "fit_factors")


def assert_right(store, fit):
    assert fit.factors().rank
    assert_array_equal(bigmvp.load(store).factors().loadings, fit.factors().loadings)


def test_they_are_fitted_once(data, fit, store, fitted):
    given = np.where(np.arange(20) < 5, np.nan, data.Y)
    for _ in range(3):
        assert_array_equal(bigmvp.load(store).predict(data.X, given), fit.predict(data.X, given))
    assert len(fitted) == 1


def test_another_rank_is_neither_kept_nor_taken_for_them(fit, store, fitted):
    for _ in range(2):
        assert bigmvp.load(store).factors(7).rank == 7
        assert_right(store, fit)
    assert [call.args[2] for call in fitted] == [7, None, 7]


@pytest.mark.parametrize("options", [{"factors": 0, "pairs": []}, {"threshold": 0.3}])
def test_of_any_kind_of_fit(options, tmp_path, spy):
    options = dict(options)
    data = bigmvp.simulate(300, 12, 1, factors=options.pop("factors", 2), seed=2)
    fitted = spy(factor_models, "fit_factors")
    fit = bigmvp.fit(data.Y, data.X, store=tmp_path, coef_prior="normal", **options)
    assert bool(fit.factors().rank) == ("threshold" in options)
    assert_array_equal(bigmvp.load(tmp_path).factors().loadings, fit.factors().loadings)
    assert len(fitted) == 1


def test_those_of_a_random_term_are_kept_apart(tmp_path, spy):
    import pandas as pd

    data, fitted = bigmvp.simulate(200, 10, 1, groups=20), spy(factor_models, "fit_random_corr")
    X = pd.DataFrame({"x": data.X[:, 0], "plot": data.site_groups})
    fit = bigmvp.fit(data.Y, X, formula="~ x + (1|plot)", store=tmp_path)
    expected = fit.random_corr().loadings, fit.factors().loadings
    assert_array_equal(bigmvp.load(tmp_path).random_corr().loadings, expected[0])
    assert_array_equal(bigmvp.load(tmp_path).factors().loadings, expected[1])
    assert len(fitted) == 1


def from_another_fit(kept):
    data, other = bigmvp.simulate(200, 20, 1, seed=3), kept.parents[2] / "other"
    bigmvp.fit(data.Y, data.X, coef_prior="normal", store=other).factors()
    shutil.copytree(other / "margins/loadings", kept, dirs_exist_ok=True)


def with_another_chunk(kept):
    own = (kept / "zarr.json").read_bytes()
    from_another_fit(kept)
    (kept / "zarr.json").write_bytes(own)


def without_a_seal(kept):
    record = json.loads((kept / "zarr.json").read_bytes())
    (kept / "zarr.json").write_text(json.dumps(record | {"attributes": {}}))


SPOILERS = {
    "another fit's": from_another_fit,
    "another fit's chunk": with_another_chunk,
    "no seal": without_a_seal,
    "no chunk": lambda kept: shutil.rmtree(kept / "c"),
    "a cut chunk": lambda kept: os.truncate(kept / "c/0/0", 50),
    "a cut record": lambda kept: os.truncate(kept / "zarr.json", 50),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_spoilt_ones_are_replaced(fit, store, spoiler, spy):
    assert_right(store, fit)
    SPOILERS[spoiler](store / "margins/loadings")
    fitted = spy(factor_models, "fit_factors")
    assert_right(store, fit), assert_right(store, fit)
    assert len(fitted) == 1


def test_another_release_fits_its_own(fit, store, fitted, monkeypatch):
    assert_right(store, fit)
    monkeypatch.setattr(loadings, "__version__", "99.0")
    assert_right(store, fit)
    assert len(fitted) == 2


def test_a_store_that_became_another_fits_is_left_alone(data, store):
    bigmvp.fit(data.Y, data.X, threshold=0.3).save(store, overwrite=True)
    earlier = bigmvp.load(store)
    bigmvp.fit(data.Y[:100], data.X[:100]).save(store, overwrite=True)
    assert earlier.factors().rank
    assert not (store / "margins/loadings").exists()


def test_a_read_only_store_does_without(fit, store, fitted, monkeypatch):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    monkeypatch.setattr(os, "mkdir", refuse)
    assert_right(store, fit), assert_right(store, fit)
    assert len(fitted) == 2


@with_signals
def test_a_reader_does_not_wait_for_a_writer(fit, store):
    with locking(store):
        assert_right(store, fit)
    assert not (store / "margins/loadings").exists()

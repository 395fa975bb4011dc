"""A fit that 0.1.0 stored keeps the meaning that its formula had there."""

import pickle
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest
from misread_stores import ARCHIVE, MISREAD, NEW_SITES, call
from numpy.testing import assert_allclose

import bigmvp
from bigmvp import FitWarning, InputError
from bigmvp._state import earlier_releases
from bigmvp._store.folder import Folder
from bigmvp._tiles.tiling import TileJob


def unpack(name, interrupted=False):
    with tarfile.open(f"{ARCHIVE}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(members=[x for x in archive if x.name.startswith(f"./{name}")])
    if interrupted:
        Folder.open(Path(name)).note(finished=None)
        shutil.rmtree(Path(name, "tiles", "c"))
    return np.loadtxt(f"{name}.txt")


@pytest.mark.parametrize("name", MISREAD)
def test_it_predicts_as_it_was_fitted_with_a_warning(folder, name):
    recorded = unpack(name)
    with pytest.warns(FitWarning, match=r"Release 0\.1\.0 made this fit.*Fit it again"):
        fit = bigmvp.load(name)
    fit.save("copy")
    with pytest.warns(FitWarning, match="Fit it again"):
        copy = bigmvp.load("copy")
    for opened in (fit, copy, pickle.loads(pickle.dumps(fit))):
        assert_allclose(opened.predict(NEW_SITES), recorded, atol=1e-10)
        assert sum("Fit it again" in text for text in opened.cautions) == 1

    anew = call(name, store="anew").predict(NEW_SITES)
    assert np.abs(anew - recorded).max() > 1e-3
    assert_allclose(bigmvp.load("anew").predict(NEW_SITES), anew)
    theirs, ours = (Folder.open(Path(x)).record["origin"]["formula"] for x in (name, "anew"))
    assert theirs != ours  # so that release does not resume this one either


@pytest.mark.parametrize("name", MISREAD)
def test_it_is_not_resumed_under_another_meaning(folder, name):
    unpack(name, interrupted=True)
    with pytest.raises(InputError, match=r"differs in formula.*otherwise than R.*made anew"):
        call(name, store=name)


def test_one_that_was_read_alike_resumes_with_no_warning(folder, spy):
    recorded, tiles = unpack("alike", interrupted=True), spy(TileJob, "compute")
    call("alike", store="alike")
    assert len(tiles) == 1
    assert_allclose(bigmvp.load("alike").predict(NEW_SITES), recorded, atol=1e-10)


def test_dates_that_were_a_factor_stay_one(folder):
    recorded = unpack("dated", interrupted=True)
    with pytest.warns(FitWarning) as said:
        call("dated", store="dated")
    assert "'date' as a factor, as in release 0.1.0" in str(said[-1].message)
    assert_allclose(bigmvp.load("dated").predict(NEW_SITES), recorded, atol=1e-10)


def test_only_the_rereadings_that_a_store_needs_are_made_and_announced(folder, monkeypatch):
    def rereading(name, value):
        return lambda given, mismatch: earlier_releases.Rereading({name: value}, f"As {value}.")

    added = [rereading("coef_prior", "hierarchical"), rereading("corr_prior", "uniform")]
    monkeypatch.setattr(earlier_releases, "REREADINGS", earlier_releases.REREADINGS + added)
    recorded = unpack("dated", interrupted=True)
    with pytest.warns(FitWarning) as said:
        fit = call("dated", store="dated", corr_prior="hierarchical")
    assert "'date' as a factor" in str(said[-2].message)
    assert [str(x.message) for x in said if str(x.message).startswith("As ")] == ["As uniform."]
    assert_allclose(fit.predict(NEW_SITES), recorded, atol=1e-10)

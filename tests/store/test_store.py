"""Saving and loading, and what a store refuses."""

import json
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import zarr
from contract import HIERARCHICAL, assert_same_pairs, quiet_fit, slow
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp import priors
from bigmvp._store.folder import Folder
from bigmvp._store.swapping import scratch_of
from bigmvp._store.writable import open_for_writing

pytestmark = pytest.mark.usefixtures("small_tiles")


def contents(folder):
    return {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}


@pytest.fixture
def stored(wide, tmp_path):
    quiet_fit(*wide, store=tmp_path / "fit.zarr")
    return tmp_path / "fit.zarr"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"threshold": 0.2, "variance": "two-stage"},
        {"pairs": [(0, 3), (1, 2)], "engine": "exact", "coef_prior": "normal"},
        {"pairs": [], "corr_prior": priors.HierarchicalFisher(learn_mean=True)},
        {"corr_prior": lambda corr: -(corr**2)},
    ],
    ids=["default", "threshold", "listed", "on demand", "function prior"],
)
def test_a_loaded_fit_is_the_same_fit(community, tmp_path, options):
    X = community[1]
    fit = bigmvp.fit(*community, **options)
    fit.save(tmp_path / "saved")
    bigmvp.fit(*community, **options, store=tmp_path / "streamed")
    bigmvp.load(tmp_path / "streamed").save(tmp_path / "copied")
    for name in ("saved", "streamed", "copied"):
        loaded = bigmvp.load(tmp_path / name)
        assert (loaded.outcomes, loaded.terms, loaded.sites) == (fit.outcomes, fit.terms, fit.sites)
        assert_same_pairs(loaded, fit)
        for read in (
            lambda x: x.coef_cov,
            lambda x: x.predict(X),
            lambda x: x.predict_pair(X, "owl", 5),
            lambda x: x.corr_density(0, 1),
            lambda x: x.hyper.coef_cov,
        ):
            assert_array_equal(read(loaded), read(fit))
        for table in (bigmvp.Fit.coef_table, bigmvp.Fit.corr_table, lambda x: x.hyper.table()):
            pd.testing.assert_frame_equal(table(loaded), table(fit), check_exact=True)


def test_a_fit_without_pairs_or_covariates(community, tmp_path):
    fit = bigmvp.fit(community[0], pairs=None, store=tmp_path)
    assert_array_equal(bigmvp.load(tmp_path).predict(), fit.predict())
    with pytest.raises(bigmvp.InputError, match="had pairs=None"):
        bigmvp.load(tmp_path).corr_table()


def test_one_outcome(community, tmp_path):
    assert quiet_fit(community[0]["owl"], store=tmp_path).corr[:].tolist() == [[1]]


def test_labels_keep_their_types(community, tmp_path):
    labels = [7, 2.5, ("a", 1), "007", "nan", pd.Timestamp("2020-01-01")]
    quiet_fit(community[0].set_axis(labels, axis=1)).save(tmp_path)
    assert bigmvp.load(tmp_path).outcomes == [*labels[:5], "2020-01-01 00:00:00"]


def test_any_zarr_reader_sees_the_upper_triangle(stored, wide):
    root, upper = zarr.open_group(stored, mode="r"), np.triu_indices(150)
    assert root.attrs["format_version"] == 1
    assert_array_equal(root["corr"][:][upper], quiet_fit(*wide).corr[upper])


def test_a_slice_reads_only_its_tiles(stored, wide):
    for name in ("corr/c/0/0", "corr/c/2/2", "corr_sd/c/0/1"):
        (stored / name).unlink()
    assert_array_equal(bigmvp.load(stored).corr[64:128], quiet_fit(*wide).corr[64:128])


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("Y", lambda Y, X: {"Y": np.vstack([1 - Y[:1], Y[1:]])}),
        ("Y", lambda Y, X: {"Y": pd.DataFrame(Y)}),
        ("X", lambda Y, X: {"X": X + 1e-9}),
        ("X", lambda Y, X: {"X": pd.DataFrame(X, columns=["x0", "x1"])}),
        ("coef_prior", lambda Y, X: {"coef_prior": priors.Normal(sd=4)}),
        ("corr_prior", lambda Y, X: {"corr_prior": priors.LKJ(2)}),
        ("standardize", lambda Y, X: {"standardize": True}),
        ("variance", lambda Y, X: {"variance": "two-stage"}),
        ("pairs", lambda Y, X: {"pairs": None}),
        ("threshold", lambda Y, X: {"threshold": 0.1}),
        ("engine", lambda Y, X: {"engine": "exact"}),
        ("seed", lambda Y, X: {"seed": 1}),
    ],
)
def test_a_store_of_other_data_or_settings_is_refused(stored, wide, name, change):
    before = contents(stored)
    with pytest.raises(bigmvp.InputError, match=f"differs in {name}\\."):
        quiet_fit(**dict(zip("YX", wide, strict=True)) | change(*wide), store=stored)
    assert contents(stored) == before


def test_the_same_fit_in_other_words_is_not(stored, wide):
    Y, X = wide
    same = {"coef_prior": priors.Normal(0, sd=5), "corr_prior": priors.Uniform(), "threads": 1}
    assert_same_pairs(quiet_fit(Y > 0, X.tolist(), **same, store=str(stored)), quiet_fit(Y, X))


def test_a_wrong_or_vanished_folder_is_named_as_such(stored):
    with pytest.raises(bigmvp.InputError, match=r"perhaps .*fit\.zarr"):
        bigmvp.load(stored.parent)
    fit = bigmvp.load(stored)
    shutil.rmtree(stored)
    with pytest.raises(bigmvp.InputError, match="is gone"):
        fit.corr[0]


def test_nothing_but_a_store_is_written_over(stored, wide, tmp_path):
    fit = quiet_fit(*wide, threshold=0.5)
    (tmp_path / "notes.txt").write_text("mine")
    before = contents(tmp_path)
    for path in (tmp_path, tmp_path / "notes.txt"):
        with pytest.raises(bigmvp.InputError, match=r"not a bigmvp store|Cannot make the folder"):
            quiet_fit(*wide, store=path)
        with pytest.raises(bigmvp.InputError, match=r"not a bigmvp store|Cannot make the folder"):
            fit.save(path, overwrite=True)
    with pytest.raises(bigmvp.InputError, match="pass overwrite=True"):
        fit.save(stored)
    assert contents(tmp_path) == before

    earlier = bigmvp.load(stored)
    fit.save(stored, overwrite=True)
    assert bigmvp.load(stored).threshold == 0.5
    with pytest.raises(bigmvp.InputError, match="from another fit"):
        earlier.corr[0, 1]


def test_files_that_the_user_put_in_a_store_are_not_deleted(stored, wide):
    (stored / "my.partial").write_text("mine")
    fit = quiet_fit(*wide, store=stored)
    with pytest.raises(bigmvp.InputError, match=r"also holds 'my\.partial'"):
        fit.save(stored, overwrite=True)
    assert (stored / "my.partial").read_text() == "mine"


def test_an_interrupted_save_leaves_the_earlier_store(stored, wide, monkeypatch):
    before, rename = contents(stored.parent), Path.rename

    def interrupt(source, target):
        if source == scratch_of(stored):
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupt)
    monkeypatch.setattr("bigmvp._store.swapping._exchange", lambda *_: False)
    with pytest.raises(KeyboardInterrupt):
        quiet_fit(*wide, threshold=0.5).save(stored, overwrite=True)
    assert contents(stored.parent) == before


@pytest.mark.parametrize("pairs", ["all", [(0, 1)], None])
def test_repeating_a_finished_call_writes_nothing(wide, tmp_path, monkeypatch, pairs):
    def written():
        return {file: (file.stat().st_ino, file.stat().st_mtime_ns) for file in contents(tmp_path)}

    first, before = quiet_fit(*wide, pairs=pairs, store=tmp_path), written()
    monkeypatch.setattr(Path, "replace", None)
    monkeypatch.setattr("bigmvp._api.fitting.fit_margins", None)
    monkeypatch.setattr("bigmvp._tiles.tiling.TileJob.compute", None)
    assert quiet_fit(*wide, pairs=pairs, store=tmp_path).paths == first.paths
    assert written() == before


def test_a_sound_chunk_in_the_wrong_place_is_damage(stored):
    shutil.copy(stored / "corr/c/0/0", stored / "corr/c/0/1")
    with pytest.raises(bigmvp.InputError, match=r"tile \(0, 1\) of corr cannot be read"):
        bigmvp.load(stored).corr[0]


def test_a_refused_fit_leaves_no_store_behind(wide, tmp_path):
    with pytest.raises(bigmvp.InputError, match="one value per term"):
        quiet_fit(*wide, coef_prior=priors.Normal([0, 0]), store=tmp_path / "fit.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="there a store has no lock")
def test_two_fits_cannot_write_to_one_store(stored, wide):
    with (
        open_for_writing(stored, Folder.open(stored).record["origin"], design=None),
        pytest.raises(bigmvp.InputError, match="Another fit is writing"),
    ):
        quiet_fit(*wide, store=stored)


def test_disk_space_is_checked_before_the_work(wide, tmp_path, monkeypatch):
    fit = quiet_fit(*wide)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: shutil._ntuple_diskusage(0, 0, 10**5))
    monkeypatch.setattr("bigmvp._api.fitting.fit_margins", None)
    for write in (fit.save, lambda path: quiet_fit(*wide, store=path)):
        with pytest.raises(bigmvp.InputError, match="GiB free"):
            write(tmp_path / "fit.zarr")
    assert not list(tmp_path.iterdir())


def flip_a_bit(file):
    data = bytearray(file.read_bytes())
    data[len(data) // 2] ^= 1
    file.write_bytes(data)


def truncate(file):
    file.write_bytes(file.read_bytes()[:10])


@pytest.mark.parametrize("harm", [flip_a_bit, slow(truncate), Path.unlink])
@pytest.mark.parametrize("threshold", [None, slow(0.5)])
def test_damage_is_reported_and_the_same_call_mends_it(wide, tmp_path, harm, threshold):
    options = {"Y": wide[0], "X": wide[1], "threshold": threshold}
    sound = quiet_fit(**options)
    sound.save(tmp_path)
    names = ["corr/c/0/1", "corr_sd/c/2/2", "tiles/c/1/2/0", "margins/limit/c/0/0"]
    for name in names + ["corr/zarr.json"] * (harm is not flip_a_bit):
        harm(tmp_path / name)
        with pytest.raises(bigmvp.InputError, match="is damaged"):
            assert_same_pairs(bigmvp.load(tmp_path), sound)
        assert_same_pairs(quiet_fit(**options, store=tmp_path), sound)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 99', "format version 99.*Upgrade"),
        ('"y17"', '"y71"', "fails its checksum"),
        ("{", "", "zarr.json cannot be read"),
    ],
)
def test_a_changed_record_is_refused(stored, old, new, message):
    record = stored / "zarr.json"
    record.write_text(record.read_text().replace(old, new, 1))
    with pytest.raises(bigmvp.InputError, match=message):
        bigmvp.load(stored)


def test_a_store_cannot_ask_for_pickle(stored):
    file = stored / "margins/coef/zarr.json"
    described = json.loads(file.read_text())
    described["codecs"].append({"name": "numcodecs.pickle", "configuration": {}})
    file.write_text(json.dumps(described))
    with pytest.raises(bigmvp.InputError, match="unknown codec"):
        bigmvp.load(stored)


def test_there_is_no_store(tmp_path):
    with pytest.raises(bigmvp.InputError, match="does not exist"):
        bigmvp.load(tmp_path / "nothing")


def test_a_resumed_fit_does_not_run_its_chains_again(wide, tmp_path, monkeypatch):
    first = quiet_fit(*wide, **HIERARCHICAL, seed=None, store=tmp_path).corr[:]
    (tmp_path / "corr/c/0/1").unlink()
    monkeypatch.setattr("bigmvp._api.fitting.fit_margins", None)
    assert_array_equal(quiet_fit(*wide, **HIERARCHICAL, seed=None, store=tmp_path).corr[:], first)

"""Programs written against a release keep working, and fits stored by one keep opening."""

import copy
import dataclasses
import enum
import inspect
import json
import shutil
import tarfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import public_interface
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from released_stores import BEFORE_A_RECEIPT, CALLS, IN_A_TILE, IN_STAGE_1, SINCE, call
from stored_fits import PROMISES, readings

import bigmvp
from bigmvp import priors
from bigmvp._api import fitting
from bigmvp._stage2 import pair_model
from bigmvp._state.fingerprint import Options
from bigmvp._store import folder as store_folder
from bigmvp._store import formats
from bigmvp._store.folder import FORMAT_VERSION
from bigmvp._tiles.tiling import TileJob


def test_the_public_interface_is_the_recorded_one():
    """A line may gain an optional argument or a column. None may go, or lose anything."""
    assert public_interface.lines() == (PROMISES / "interface.txt").read_text().splitlines()


def assert_reads_as_recorded(fit, recorded, but=()):
    """Another processor, or a better engine, computes pairs only to within the contract."""
    found = readings(fit)
    assert recorded["held"]
    for kind, tolerance in {"held": 1e-10, "computed": 0.02}.items():
        for name, expected in recorded[kind].items():
            if name in but:
                continue
            if np.asarray(expected).dtype.kind == "f":
                values = np.ravel(found[kind][name]), np.ravel(expected)
                assert_allclose(*values, rtol=0, atol=tolerance, err_msg=name)
            else:
                assert found[kind][name] == expected, name


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_the_fits_of_every_format_version_open_whole(version, tmp_path):
    shutil.unpack_archive(PROMISES / f"format_{version}.zip", tmp_path / "old")
    records = sorted(tmp_path.glob("old/*.json"))
    assert len(records) >= 4
    for record in records:
        fit, recorded = bigmvp.load(record.with_suffix("")), json.loads(record.read_text())
        assert_reads_as_recorded(fit, recorded)
        fit.save(tmp_path / record.stem)
        assert_reads_as_recorded(bigmvp.load(tmp_path / record.stem), recorded)


RELEASES = sorted(x.name[len("release_") : -len(".tar.xz")] for x in PROMISES.glob("release_*"))
every_call = pytest.mark.parametrize(
    ("unpacked", "name"),
    [
        (release, name)
        for release in RELEASES
        for name in CALLS
        if tuple(map(int, release.split("."))) >= SINCE.get(name, ())
    ],
    indirect=["unpacked"],
)


@pytest.fixture(scope="module", params=RELEASES)
def unpacked(request, tmp_path_factory):
    with tarfile.open(PROMISES / f"release_{request.param}.tar.xz") as archive:
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(folder := tmp_path_factory.mktemp("release"))
    return folder


@pytest.fixture
def released(unpacked, monkeypatch):
    """Works in a release's folder. It gives what that release read from a call's store."""
    monkeypatch.chdir(unpacked)
    return lambda name: json.loads(Path("finished", name, "readings.json").read_text())


@pytest.fixture
def computed(monkeypatch):
    """The steps that ran: "stage 1", and each tile."""
    steps, stage_one, compute = [], fitting.fit_margins, TileJob.compute
    monkeypatch.setattr(fitting, "fit_margins", lambda *x: steps.append("stage 1") or stage_one(*x))
    monkeypatch.setattr(TileJob, "compute", lambda job, x: steps.append(x) or compute(job, x))
    return steps


@every_call
def test_a_releases_finished_store_opens_whole_and_is_known_by_its_call(
    released, computed, tmp_path, name
):
    shutil.copytree(Path("finished", name), tmp_path / name)
    assert_reads_as_recorded(bigmvp.load(call(name, tmp_path / name)), released(name))
    assert computed == []


def resume(name, out):
    shutil.copytree(Path("interrupted", name), out)
    with pytest.raises(bigmvp.InputError, match="is unfinished"):
        bigmvp.load(out / "fit.zarr")
    return bigmvp.load(call(name, out))


@every_call
def test_a_releases_interrupted_store_resumes(released, computed, tmp_path, name):
    fit, whole = resume(name, tmp_path / name), bigmvp.load(Path("finished", name, "fit.zarr"))
    left = {
        IN_STAGE_1: ["stage 1", (0, 0)],
        IN_A_TILE: [(0, 1), (1, 1)],
        BEFORE_A_RECEIPT: [(1, 1)],
    }
    assert computed == left.get(CALLS[name][2], [])
    assert_reads_as_recorded(fit, released(name), but=("moments", "paths"))
    assert sum(fit.paths.values()) == sum(whole.paths.values())
    both = np.array([[x.corr[:], x.corr_sd[:]] for x in (fit, whole)])
    assert_array_equal(*np.isnan(both))
    assert not (np.abs(both[0] - both[1]) > 0.04 * both[1, 1]).any()  # twice the contract
    if CALLS[name][2] in (IN_A_TILE, BEFORE_A_RECEIPT):
        assert_array_equal(fit.corr[0, 1], whole.corr[0, 1])


def test_a_releases_default_fit_keeps_its_priors_and_says_so(released, tmp_path):
    shutil.copytree(Path("interrupted", "default", "fit.zarr"), store := tmp_path / "fit.zarr")
    tables = [pd.read_csv(f"{x}.csv", index_col=0) for x in "YX"]
    again = partial(bigmvp.fit, *tables, formula="~ depth")
    with pytest.raises(bigmvp.InputError, match="differs in coef_prior, corr_prior"):
        again(store=store, coef_prior="adaptive", corr_prior="adaptive")
    with pytest.warns(bigmvp.FitWarning) as said:
        assert again(store=store).hyper.corr_weights is None
    assert "begun with the hierarchical coef_prior and corr_prior" in str(said[-1].message)
    assert store_folder.Folder.open(store).version == 1


def test_a_store_that_chose_the_hierarchical_priors_is_not_a_default_fit(community, tmp_path):
    bigmvp.fit(*community, coef_prior="hierarchical", corr_prior="hierarchical", store=tmp_path)
    with pytest.raises(bigmvp.InputError, match="differs in coef_prior, corr_prior"):
        bigmvp.fit(*community, store=tmp_path)


def test_a_store_resumes_after_a_priors_class_and_private_attributes_change(
    released, computed, tmp_path, monkeypatch
):
    options = CALLS["traits"][1]
    changed = copy.copy(options["coef_prior"])
    changed.__class__, changed._added = type("Renamed", (priors.NormalInverseWishart,), {}), 1
    monkeypatch.setitem(options, "coef_prior", changed)
    resume("traits", tmp_path / "fit")
    assert computed == [(0, 1), (1, 1)]


def test_a_new_option_makes_a_store_foreign_only_away_from_its_default(
    released, computed, tmp_path, monkeypatch
):
    @dataclasses.dataclass(frozen=True)
    class Later(Options):
        novelty: int = 4

    monkeypatch.setattr(fitting, "Options", Later)
    resume("fisher", tmp_path / "same")
    assert computed == [(1, 1)]
    monkeypatch.setattr(fitting, "Options", lambda *x, **given: Later(*x, **given, novelty=5))
    with pytest.raises(bigmvp.InputError, match=r"differs in novelty\."):
        resume("fisher", tmp_path / "other")


def test_every_argument_of_fit_is_in_the_fingerprint_or_cannot_change_a_result():
    in_the_data = {
        "Y",
        "X",
        "formula",
        "traits",
        "tree",
        "binarize",
        "min_presences",
        "drop_incomplete",
        "depth",
    }
    idle = {"store", "client", "threads", "progress"}
    options = {field.name for field in dataclasses.fields(Options)}
    assert {*inspect.signature(bigmvp.fit).parameters} == in_the_data | idle | options


def test_receipts_keep_their_size_when_the_engines_gain_a_path(released, tmp_path, monkeypatch):
    whole = bigmvp.load(Path("finished", "default", "fit.zarr"))
    count = sum(whole.paths.values())
    paths = enum.IntEnum("Paths", [*pair_model.KernelPath.__members__, "NOVEL"], start=0)
    for module in ("_stage2.pair_model", "_tiles.runner"):
        monkeypatch.setattr(f"bigmvp.{module}.KernelPath", paths)
    fit = resume("default", tmp_path / "fit")
    assert "novel" in fit.paths
    assert sum(fit.paths.values()) == count
    assert_array_equal(fit.corr[:20, :20], whole.corr[:20, :20])


def test_a_store_of_an_earlier_format_keeps_its_reader_and_its_version(
    released, tmp_path, monkeypatch
):
    assert [*formats.FORMATS] == [*range(1, FORMAT_VERSION + 1)]
    monkeypatch.setattr(store_folder, "FORMAT_VERSION", FORMAT_VERSION + 1)
    resume("fisher", tmp_path / "fit")
    assert store_folder.Folder.open(tmp_path / "fit" / "fit.zarr").version == 1

"""Programs written against a release keep working, and fits stored by one keep opening."""

import json
import shutil

import numpy as np
import public_interface
import pytest
from numpy.testing import assert_allclose
from stored_fits import PROMISES, readings

import bigmvp
from bigmvp._store._folder import FORMAT_VERSION


def test_the_public_interface_is_the_recorded_one():
    """A line may gain an optional argument or a column. None may go, or lose anything."""
    assert public_interface.lines() == (PROMISES / "interface.txt").read_text().splitlines()


def assert_reads_as_recorded(fit, recorded):
    """Another processor, or a better engine, computes pairs only to within the contract."""
    found = readings(fit)
    for kind, tolerance in {"held": 1e-10, "computed": 0.02}.items():
        for name, expected in recorded[kind].items():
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

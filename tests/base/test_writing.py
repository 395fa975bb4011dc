"""Tables are written as pandas would write them, to the byte."""

import gzip
import shutil
import sys

import numpy as np
import pandas as pd
import pytest

from bigmvp import InputError
from bigmvp._base import decimals, write_csv, write_table, writing


def awkward_numbers():
    rng = np.random.default_rng(0)
    powers = np.concatenate([10.0 ** np.arange(-323, 20), 2.0 ** np.arange(-1074, 60)])
    short = [float(f"{x:.{n % 17}e}") for n, x in enumerate(np.exp(rng.uniform(-60, 0, 20_000)))]
    edges = np.concatenate([powers, short])
    return np.concatenate(
        [
            rng.uniform(-1, 1, 50_000),
            rng.uniform(-1, 1, 50_000).astype(np.float32),
            rng.integers(1, 2**18, 20_000) / 2**18,  # halfway between two texts
            rng.integers(0, 2**63 - 2**52, 50_000).view(float),
            *(np.nextafter(edges, side) for side in (0, edges, np.inf)),
            [0.0, -0.0, np.inf, -np.inf, np.nan],
        ]
    )


def test_every_number_gets_its_repr():
    numbers = awkward_numbers()
    found = [x[1:].tobytes().replace(decimals.FILLER, b"") for x in decimals.decimals(numbers)]
    assert found == [repr(x).encode() for x in numbers.tolist()]


def test_usual_numbers_are_not_spelled_one_by_one(spy):
    numbers = np.random.default_rng(1).uniform(-1, 1, 10_000)
    decimals.decimals(numbers)  # this makes its tables
    spelled = spy(decimals, "texts_of")
    decimals.decimals(numbers)
    assert sum(len(call.args[0]) for call in spelled) < 10


@pytest.fixture
def table():
    labels = ["owl", 'a "b"', "c,d", "e\tf", "g\nh", "Grünfink", "", None, 7, 2.5, ("i", 1), "007"]
    return pd.DataFrame(
        {
            "label": pd.Series(labels, dtype=object),
            "mean, or so": [0.1, -1 / 3, np.nan, 0, 1, 1e-5, 1e-300, np.inf, 12.5, 1e22, -0.0, 0.5],
            "count": np.arange(12) - 3,
            3: np.linspace(-1, 1, 12),
            "flag": [True, False] * 6,
            "kind": pd.Categorical(["x", "y", None] * 4),
            "day": pd.date_range("2020-02-25", periods=12),
            "note": ["", "a never seen"] * 6,
        }
    )


@pytest.mark.parametrize("columns", [slice(None), slice(1, 4), [0, 2], [1, 3], [0, 1, 1, 0]])
@pytest.mark.parametrize("rows", [12, 0])
def test_a_table_of_any_columns(table, columns, rows, tmp_path):
    table = table.iloc[:rows, columns]
    write_csv(tmp_path / "table.csv", [table])
    assert (tmp_path / "table.csv").read_bytes() == table.to_csv(index=False).encode()


def test_parts_tabs_and_compression(table, tmp_path, monkeypatch):
    monkeypatch.setattr(writing, "_BYTES_AT_ONCE", 300)
    write_csv(tmp_path / "table.tsv.gz", [table[:7], table[7:7], table[7:]])
    written = gzip.decompress((tmp_path / "table.tsv.gz").read_bytes())
    assert written == table.to_csv(sep="\t", index=False).encode()


@pytest.mark.parametrize(
    "ending", ["gz", "GZ", "bz2", "xz", "zst", "zip", "ZIP", "tar", "tar.gz", "tar.bz2", "tar.xz"]
)
def test_every_ending_that_pandas_unpacks(ending, tmp_path):
    if ending == "zst":
        pytest.importorskip("zstandard")
    table, path = pd.DataFrame({"a": ["x", "y"], "b": [0.5, -0.25]}), tmp_path / f"t.csv.{ending}"
    write_table(path, "", table.shape, [table[:1], table[1:]])
    pd.testing.assert_frame_equal(pd.read_csv(path), table)
    assert not path.read_bytes().startswith(b"a,b")
    assert b"partial" not in path.read_bytes()  # the draft's name
    if ending.startswith("tar."):
        assert b"a,b" not in path.read_bytes()
    if ending == "zip":
        shutil.unpack_archive(path, tmp_path / "unpacked")
        assert [x.name for x in (tmp_path / "unpacked").iterdir()] == ["t.csv"]


def test_a_missing_compressor_is_named(table, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "zstandard", None)
    with pytest.raises(InputError, match="needs zstandard") as refusal:
        write_table(tmp_path / "t.csv.zst", "", table.shape, [table])
    assert isinstance(refusal.value, ImportError)
    assert not list(tmp_path.iterdir())


def test_what_a_spreadsheet_would_compute_is_guarded(tmp_path):
    write_csv(tmp_path / "table.csv", [pd.DataFrame({"=a": ["@b", "-2", "+c"], "x": -0.5})])
    lines = (tmp_path / "table.csv").read_text().splitlines()
    assert lines == ["'=a,x", "'@b,-0.5", "-2,-0.5", "'+c,-0.5"]

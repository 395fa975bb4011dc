"""A file that stands for too much is refused before it is held, or is read in little memory."""

import gzip
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet
from saved_tables import write

from bigmvp import FitWarning, InputError, read_tables
from bigmvp._base import resources
from bigmvp._reading.formats import delimited, limits, workbook

pytestmark = pytest.mark.usefixtures("folder")


@pytest.fixture
def peak():
    """Gives the most MiB that Python and NumPy have held since it was last called."""

    def since():
        most = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.reset_peak()
        return most

    tracemalloc.start()
    yield since
    tracemalloc.stop()


def test_bytes(monkeypatch):
    with open("Y", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="more than 1 GiB"):
        read_tables("Y")
    monkeypatch.setattr(limits, "MOST_BYTES", 10_000)
    write(Y=gzip.compress(b"0,1\n" * 10_000))
    for name, part in {"Y.xlsx": "[Content_Types].xml", "Y.zip": "y.csv"}.items():
        with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr(part, "0" * 20_000)
    for name in ("Y", "Y.xlsx", "Y.zip"):
        with pytest.raises(InputError, match="GiB, which is the limit"):
            read_tables(name)


def test_the_cells_that_a_long_file_stands_for():
    write(Y="site,species\n" + "".join(f"s{i // 2},o{i % 19999}\n" for i in range(40_000)))
    with pytest.raises(InputError, match="399,980,000 cells, and the limit is 250,000,000"):
        read_tables("Y")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line", ["0 1  1\n", "0,1,1\r\n", "0\t1\t1\r", "0\n1\n1\n"])
def test_cells_are_counted_before_the_text_is_decoded(line, encoding, monkeypatch, spy):
    decoded = spy(delimited, "decode")
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    write(Y=(line * 340).encode(encoding))
    with pytest.raises(InputError, match="more than 1,000 cells, which is the limit"):
        read_tables("Y")
    assert not decoded
    write(Y=(line * 330).encode(encoding))
    assert read_tables("Y", layout="sites-in-rows").Y.size == 990


@pytest.mark.parametrize(
    ("piece", "limit"),
    [
        (b"\n", "5,000,000 empty lines"),
        (b" ,\r\n", "5,000,000 empty lines"),
        (b"a", "MiB in one line"),
    ],
)
def test_a_gzip_of_nothing(piece, limit, peak):
    write(Y=gzip.compress(piece * (2**20 // len(piece))) * 500)
    with pytest.raises(InputError, match=f"{limit}, which is the limit"):
        read_tables("Y")
    assert peak() < 100


def test_a_table_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr(resources, "memory_limit", lambda: 2**20)
    write(Y="0,1\n" * 50_000)
    with pytest.raises(InputError, match=r"Reading Y would take.*of memory"):
        read_tables("Y")


def book_with(rows, *strays):
    book = openpyxl.Workbook()
    for row in (["site", "a"], *([f"s{i}", i % 2] for i in range(rows))):
        book.active.append(row)
    for cell in strays:
        book.active[cell] = "x"
    book.save("Y.xlsx")


@pytest.mark.parametrize("cell", ["XFD1", "XFD50000"])
def test_a_stray_cell_in_a_workbooks_last_column(cell, peak):
    book_with(500, cell)
    peak()
    with pytest.warns(FitWarning, match=f"left out 1 cell far to the right.*{cell}"):
        assert list(read_tables("Y.xlsx").Y["a"]) == [0, 1] * 250
    assert peak() < 20


def test_a_workbook_whose_rows_all_reach_the_last_column(monkeypatch):
    monkeypatch.setattr(workbook, "MOST_SPANNED", 100_000)
    book_with(10, *(f"XFD{row}" for row in range(1, 11)))
    with pytest.raises(InputError, match="spans more than 100,000 cells"):
        read_tables("Y.xlsx")


def test_parquet_holds_a_repeated_text_once(peak):
    notes = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 100_000])
    parquet.write_table(
        pa.table({"a": np.arange(10_000) % 2, "note": notes}), "Y", store_schema=False
    )
    assert read_tables("Y").Y.shape == (10_000, 1)
    assert max(peak(), pa.default_memory_pool().max_memory() / 2**20) < 200


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY"])
def test_parquet_that_expands_beyond_the_limit(encoding, monkeypatch):
    table = pa.table({"a": np.arange(1000) % 2, "note": ["x" * 2000] * 1000})
    options = {
        "use_dictionary": False,
        "column_encoding": {"note": encoding},
        "compression": "zstd",
    }
    parquet.write_table(table, "Y", **options)
    monkeypatch.setattr(limits, "MOST_BYTES", 10**6)
    with pytest.raises(InputError, match="GiB, which is the limit"):
        read_tables("Y")

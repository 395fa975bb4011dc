"""Archives, BIOM, workbooks and Parquet give the clean tables, or name what is wrong."""

import gzip
import json
import re
import zipfile
from pathlib import Path

import h5py
import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from openpyxl.worksheet.formula import ArrayFormula
from saved_tables import THREE, write
from scipy.sparse import csr_array

from bigmvp import FitWarning, InputError, read_tables

pytestmark = pytest.mark.usefixtures("folder")

UUID = "00000000-0000-4000-8000-000000000000"


def zipped(files):
    with zipfile.ZipFile("packed", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return Path("packed").read_bytes()


def as_hdf5(counts):
    matrix = csr_array(counts.T.to_numpy(float))
    with h5py.File("biom", "w") as file:
        file["observation/ids"], file["sample/ids"] = [*counts.columns], [*counts.index]
        for part in ("data", "indices", "indptr"):
            file[f"observation/matrix/{part}"] = getattr(matrix, part)
    return Path("biom").read_bytes()


def as_json(counts, kind, indent):
    cells = counts.T.to_numpy()
    sparse = [[*map(int, (i, j, cells[i, j]))] for i, j in np.argwhere(cells)]
    rows, columns = ([{"id": x} for x in labels] for labels in (counts.columns, counts.index))
    data = sparse if kind == "sparse" else cells.tolist()
    return json.dumps(
        {"rows": rows, "columns": columns, "matrix_type": kind, "data": data}, indent=indent
    )


SAVES = {
    "HDF5": as_hdf5,
    "HDF5, gzipped": lambda t: gzip.compress(as_hdf5(t)),
    "JSON": lambda t: as_json(t, "sparse", None),
    "JSON, dense and indented": lambda t: "\n" + as_json(t, "dense", 2),
    "qza": lambda t: zipped(
        {
            f"{UUID}/metadata.yaml": "",
            f"{UUID}/provenance/action/metadata.tsv": THREE,
            f"{UUID}/data/feature-table.biom": as_hdf5(t),
        }
    ),
    "zip": lambda t: zipped({"a/1.csv": t.to_csv(), "__MACOSX/._1.csv": "", "README.txt": ""}),
    "zip of a gzip": lambda t: zipped({"1.csv.gz": gzip.compress(t.to_csv().encode())}),
    "zip of a workbook": lambda t: (
        t.to_excel("t.xlsx") or zipped({"t.xlsx": Path("t.xlsx").read_bytes()})
    ),
    "Parquet of differences": lambda t: t.to_parquet(
        use_dictionary=False, column_encoding={"site": "DELTA_BYTE_ARRAY"}, row_group_size=7
    ),
}


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
def test_ways_of_packing(survey, save):
    write(Y=save(survey.counts))
    for X in ("X", None):
        survey.assert_read(read_tables("Y", X, binarize=True), depth=True)


def test_a_zip_of_several_tables(survey):
    write(Y=zipped({"data/y.csv": survey.Y.to_csv(), "data/x.csv": survey.X.to_csv()}))
    with pytest.raises(InputError, match=r"several tables: 'data/y.csv', 'data/x.csv'.*y_sheet"):
        read_tables("Y")
    survey.assert_read(read_tables("Y", "Y", y_sheet="y.csv", x_sheet="x.csv"))


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (
            {f"{UUID}/metadata.yaml": "", f"{UUID}/data/tree.nwk": ""},
            "QIIME 2 artifact with no table",
        ),
        ({"mimetype": "", "content.xml": ""}, "OpenDocument"),
        ({"a.json": '{"a": 1}'}, "JSON, but no BIOM table"),
    ],
)
def test_an_archive_of_something_else(files, message):
    write(Y=zipped(files))
    with pytest.raises(InputError, match=message):
        read_tables("Y")


def workbook(rows, *changes):
    """With its sheet's XML changed, as only a spreadsheet would write it."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.create_sheet("other").append(["not this one"])
    book.save("book")
    with zipfile.ZipFile("book") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    for pattern, text in changes:
        name = "xl/worksheets/sheet1.xml"
        files[name], count = re.subn(pattern, text, files[name])
        assert count
    return zipped(files)


def with_cell(cell):
    return [["site", "soil"], ["s0", "peat"], ["s1", "sand"], ["s2", cell]]


@pytest.mark.parametrize("formula", ["=B2", ArrayFormula("B4", "=B2")])
def test_a_formula_gives_its_result_and_never_a_level_of_its_own(formula):
    for result, expected in {"peat": "peat", "": "gap"}.items():
        changes = ('<c r="B4"', '<c r="B4" t="str"'), (r"<v\s*(/>|></v>)", f"<v>{result}</v>")
        write(Y=THREE, X=workbook(with_cell(formula), *changes))
        soil = read_tables("Y", "X").X["soil"].astype(object).fillna("gap")
        assert list(soil) == ["peat", "sand", expected]
    write(X=workbook(with_cell(formula)))
    with pytest.raises(InputError, match=r"line 4, column 'soil' holds '=B2'.*never computed"):
        read_tables("Y", "X")


@pytest.mark.parametrize("error", ["#REF!", "#DIV/0!"])
def test_a_formula_that_failed_is_no_level(error):
    for X in (workbook(with_cell(error)), "\n".join(map(",".join, with_cell(error)))):
        write(Y=THREE, X=X)
        with pytest.raises(InputError, match=f"line 4, column 'soil' holds '{error}'.*missing="):
            read_tables("Y", "X")
        assert list(read_tables("Y", "X", missing=[error]).X["soil"].cat.categories) == [
            "peat",
            "sand",
        ]


def test_a_wrong_dimension_does_not_hide_a_sheet():
    rows = [[], *([None, *row] for row in with_cell("peat"))]
    write(Y=THREE, X=workbook(rows, ('<dimension ref="[^"]*"', '<dimension ref="A1"')))
    assert list(read_tables("Y", "X").X["soil"]) == ["peat", "sand", "peat"]


def test_three_sheets_of_one_workbook(survey):
    traits = pd.DataFrame({"height": range(10, 16)}, survey.Y.columns.rename("species"))
    for title, options in {"Traits": {}, "third": {"traits_sheet": "third"}}.items():
        with pd.ExcelWriter("b.xlsx") as book:
            for name, table in {"spe": survey.Y, "env": survey.X, title: traits}.items():
                table.to_excel(book, sheet_name=name)
        tables = read_tables("b.xlsx", "b.xlsx", traits="b.xlsx", x_sheet="env", **options)
        assert tables.traits["height"].to_dict() == traits["height"].to_dict()
    with pytest.raises(InputError, match=r"'spe'\) are the outcomes.*traits_sheet"):
        read_tables("b.xlsx", "b.xlsx", traits="b.xlsx", x_sheet="env")


def test_parquet_with_lists(survey):
    write(Y=survey.Y.to_parquet(), X=survey.X.assign(tags=[[1, 2]] * 30).to_parquet())
    with pytest.warns(FitWarning, match="left out 'tags', whose cells are lists"):
        survey.assert_read(read_tables("Y", "X"))


def test_parquet_of_every_flat_type():
    narrow = (
        np.float16 if int(pa.__version__.split(".")[0]) >= 15 else np.float32
    )  # as it can write
    columns = {"a": [True, None, False], "b": narrow([0.5, 1, 2]), "c": [b"p", b"q", None]}
    X = pd.DataFrame(columns, pd.RangeIndex(7, 10)).assign(d=pd.Categorical([*"uvu"]), e=None)
    write(Y="site,y\n9,0\n8,1\n7,1\n", X=X.to_parquet())
    assert read_tables("Y", "X").X.astype(object).fillna("gap").to_dict("list") == {
        "a": [0, "gap", 1],
        "b": [2, 1, 0.5],
        "c": ["gap", "q", "p"],
        "d": [*"uvu"],
        "e": ["gap"] * 3,
    }

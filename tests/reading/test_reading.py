"""Any format, encoding or spelling gives the clean tables."""

import csv
import gzip
import subprocess
import sys
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import real_data
from numpy.testing import assert_array_equal
from saved_tables import THREE, assert_same, write

import bigmvp
from bigmvp import FitWarning, InputError, read_tables

pytestmark = pytest.mark.usefixtures("folder")


def as_r_writes(table, sep=" "):
    def cell(x):
        return (
            '"' + x.replace('"', r"\"") + '"' if isinstance(x, str) else f"{x}".replace("nan", "NA")
        )

    rows = [table.columns, *table.itertuples()]
    return "".join(sep.join(map(cell, row)) + "\n" for row in rows)


def padded(table, before="", after=""):
    commas = "," * table.shape[1]
    return f"{before}{commas}\n{commas}\n{table.to_csv()}{commas}\n{after}{commas}\n"


SAVES = {
    "BOM and CRLF": lambda t: t.to_csv(lineterminator="\r\n").encode("utf-8-sig"),
    "CR": lambda t: t.to_csv(lineterminator="\r"),
    "UTF-16": lambda t: t.to_csv(sep="\t").encode("utf-16"),
    "UTF-16 unmarked": lambda t: t.to_csv().encode("utf-16-be"),
    "accents apart": lambda t: unicodedata.normalize("NFD", t.to_csv()),
    "no-break spaces": lambda t: t.to_csv().replace(" ", "\xa0"),
    "UTF-32": lambda t: t.to_csv().encode("utf-32"),
    "decimal commas": lambda t: t.to_csv(sep=";", decimal=","),
    "quoted decimal commas": lambda t: t.to_csv(decimal=","),
    "Excel's sep": lambda t: "sep=|\n" + t.to_csv(sep="|"),
    "gzip": lambda t: gzip.compress(t.to_csv().encode()),
    "write.table": as_r_writes,
    "write.table, tabs": lambda t: as_r_writes(t, "\t"),
    "write.csv": lambda t: t.rename_axis("").to_csv(quoting=csv.QUOTE_NONNUMERIC),
    "row numbers": lambda t: t.reset_index().to_csv(),
    "title": lambda t: f"Survey of birds, 2020\n\n{t.to_csv()}\n\n",
    "title and footnote in cells": lambda t: padded(t, "Survey", "Source: our own"),
    "code fence": lambda t: f"```csv\n{t.to_csv()}```\n",
    "remarks": lambda t: f"# exported\n# by hand\n{t.to_csv()}# end\n",
    "empty rows": lambda t: t.to_csv().replace("\ns7,", f"\n\n{',' * t.shape[1]}\ns7,"),
    "empty columns": lambda t: "".join(f",{line},,\n" for line in t.to_csv().splitlines()),
    "spaces": lambda t: t.to_csv(sep="\t").replace("\t", " \t\xa0" if "owl" not in t else " \t "),
    "sites last": lambda t: t.assign(plot=t.index).to_csv(index=False),
    "xlsx": lambda t: t.to_excel("t.xlsx", startrow=2, startcol=1) or Path("t.xlsx").read_bytes(),
    "Parquet": lambda t: t.to_parquet(),
    "Parquet, sites in a column": lambda t: t.reset_index().to_parquet(),
}


@pytest.mark.parametrize("save", SAVES.values(), ids=SAVES)
def test_ways_of_saving(clean, save):
    write(Y=save(clean[0]), X=save(clean[1][::-1]))
    assert_same(read_tables("Y", "X"), clean)
    assert_same(read_tables("Y"), clean[:1])


@pytest.mark.parametrize("words", [("FALSE", "TRUE"), ("no", "Yes"), ("absent", "present")])
@pytest.mark.parametrize("missing", ["", "NA", "n/a", "#N/A", "NULL", "-", ".", "?"])
def test_spellings(clean, words, missing):
    clean[0].map(lambda x: missing if x != x else words[int(x)]).to_csv("Y")
    assert_same(read_tables("Y", "X"), clean)


def test_code_pages(clean):
    write(Y=clean[0].to_csv().encode("cp1252"))
    with pytest.warns(FitWarning, match="cp1252.*'Grünfink'.*encoding="):
        assert_same(read_tables("Y", "X"), clean)
    for encoding, name in {"cp1251": "сова", "mac-roman": "Grünfink", "cp1250": "Łuszcz"}.items():
        write(Y=clean[0].rename(columns={"Grünfink": name}).to_csv().encode(encoding))
        with pytest.raises(InputError, match=r"line 1.*not UTF-8.*encoding="):
            read_tables("Y", "X")
        Y, X = read_tables("Y", "X", encoding=encoding)
        assert name in Y.columns
        assert "Küste" in set(X["habitat"])


def test_two_sheets_of_one_workbook(clean):
    with pd.ExcelWriter("both.xlsx") as book:
        clean[0].to_excel(book, sheet_name="birds"), clean[1].to_excel(book, sheet_name="plots")
    with pytest.raises(InputError, match="x_sheet"):
        read_tables("both.xlsx", "both.xlsx")
    with pytest.raises(InputError, match="Choose from 'birds', 'plots'"):
        read_tables("both.xlsx", y_sheet="fish")
    assert_same(read_tables("both.xlsx", "both.xlsx", x_sheet="plots"), clean)


@pytest.mark.parametrize(
    ("X", "values"),
    [
        ('x\n"9,125.7"\n8\n−1e2\n', [9125.7, 8, -100]),
        ("site;x\ns0;1.234,5\ns1;2 000\ns2;3.100\n", [1234.5, 2000, 3100]),
        ("site;x;z\ns0;1,250;0,5\ns1;2;1\ns2;3;1\n", [1.25, 2, 3]),
        ("x\n1,5\n2\n3,25\n", [1.5, 2, 3.25]),
        ("mean temperature\n1.5\n2\n3\n", [1.5, 2, 3]),
        ("x,z\n12%,1\n7.5 %,1\n0%,2\n", [12, 7.5, 0]),
        ("x,z\nyes,1\nNo,1\nNA,2\n", [1, 0, np.nan]),
        ('"x"\n"s2" 3\n"s0" 1\n"s1" 2\n', [1, 2, 3]),
        ("#SampleID\tx\n#q2:types\tnumeric\ns0\t1\ns1\t2\ns2\t3\n", [1, 2, 3]),
        ("x,site,plot\n3,A,s2\n1,A,s0\n2,B,s1\n", [1, 2, 3]),
    ],
)
def test_numbers(X, values):
    write(Y=THREE, X=X)
    assert_array_equal(read_tables("Y", "X").X.iloc[:, 0], values)


def test_libraries_are_imported_only_when_needed():
    code = "import sys, bigmvp; bigmvp.fit([[0], [1]]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    libraries = {"pandas", "formulaic", "matplotlib", "networkx", "jinja2", "zarr", "openpyxl"}
    assert not libraries.intersection(loaded.stdout.split())


@pytest.mark.real_data
def test_files_as_their_authors_saved_them():
    saved = real_data.folder("as_saved")
    Y, X = read_tables(saved / "Yt_1_birds.csv", saved / "Xt_1_birds.csv")
    assert_array_equal(Y, np.loadtxt(saved / "Yt_1_birds.csv", delimiter=","))
    assert_array_equal(X, np.loadtxt(saved / "Xt_1_birds.csv", delimiter=","))

    taxa, about = (saved / f"fruits_veggies_{x}.txt" for x in ("taxa_table_wTax", "metadata"))
    counts = pd.read_csv(taxa, sep="\t", skiprows=1, index_col=0).drop(columns="taxonomy").T
    counts = counts.drop("ProC38")
    expected = counts > 0, pd.read_csv(about, sep="\t", index_col=0).loc[counts.index]
    with pytest.warns(FitWarning, match="lacks: 'ProC38'"):
        assert_same(read_tables(taxa, about, binarize=True), expected)

    Y, X = read_tables(saved / "Y_long_community.csv", saved / "data_vars.csv")
    wide = pd.read_csv(saved / "Y_long_community.csv").pivot(index="sample_ID", columns="species")
    about = pd.read_csv(saved / "data_vars.csv", index_col=0)
    assert_same((Y, X), (wide["presence"].loc[Y.index, Y.columns], about.loc[Y.index]))


@pytest.mark.slow
@pytest.mark.real_data
def test_the_widest_real_file():
    Y, X = bigmvp.read_tables(*real_data.files("midas_sludge"))
    assert Y.shape == (658, 14_969)
    assert [kind.name.partition("[")[0] for kind in X.dtypes] == [
        "category",
        "datetime64",
        "float64",
        "category",
        "float64",
    ]

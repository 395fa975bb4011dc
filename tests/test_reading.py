"""Files as people save them give the clean tables, or a message that names the way out."""

import csv
import gzip
import subprocess
import sys
import unicodedata
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bigmvp
from bigmvp import FitWarning, InputError, read_tables
from bigmvp._reading import _formats, _sheet


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clean(community):
    """Both tables, also saved as Y and X."""
    Y, X = community[0][:40].astype(float), community[1][:40].round(4)
    Y.iloc[3, 1] = None
    X = X.assign(habitat=["wet wood", "none", "Küste", "bog"] * 10)
    Y.to_csv("Y", float_format="%g"), X.to_csv("X")
    return Y, X


def assert_same(found, expected, labels=True):
    for table, wanted in zip(found, expected, strict=False):
        assert table.shape == wanted.shape
        if labels:
            assert list(table.columns) == list(wanted.columns)
            assert list(table.index) == list(wanted.index)
        for at in range(table.shape[1]):
            assert_array_equal(np.asarray(table.iloc[:, at]), np.asarray(wanted.iloc[:, at]))


def write(**texts):
    for name, text in texts.items():
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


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


@pytest.mark.parametrize("header", [True, False])
@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("turned", [True, False])
def test_with_or_without_labels_and_either_way_round(clean, header, index, turned):
    Y, X = clean
    if turned:
        Y.T.to_csv("Y", header=index, index=header)
    else:
        Y.to_csv("Y", header=header, index=index)
    X.to_csv("X", header=header, index=index)
    assert_same(read_tables("Y", "X"), clean, labels=header and index)


def test_the_corner_or_a_flag_turns_a_table_that_stands_alone(clean):
    clean[0].T.to_csv("Y", index_label="Species")
    assert_same(read_tables("Y"), clean[:1])
    clean[0].T.to_csv("Y")
    assert "layout='outcomes-in-rows'" in str(read_tables("Y"))
    assert_same(read_tables("Y", layout="outcomes-in-rows"), clean[:1])


def test_biom_text(clean):
    counts = (7 * clean[0].T).assign(taxonomy="k__Bacteria; p__Firmicutes")
    write(Y="# Constructed from biom file\n" + counts.to_csv(sep="\t", index_label="#OTU ID"))
    with pytest.raises(InputError, match=r"line 3, column 's\d+' holds '7.0'.*binarize"):
        read_tables("Y", "X")
    tables = read_tables("Y", "X", binarize=True)
    assert_same(tables, clean)
    assert "'taxonomy'" in str(tables)


def test_numbers_as_labels(clean):
    Y, X = (table.set_axis([f"{i:03}" for i in range(5, 45)]) for table in clean)
    Y = Y.set_axis([str(101 + j) for j in range(6)], axis=1)
    Y.to_csv("Y", index_label="Nr"), X.assign(station=X.index)[::-1].to_csv("X", index=False)
    assert_same(read_tables("Y", "X"), (Y, X))
    Y.to_csv("Y", index=False)
    assert list(read_tables("Y").Y) == list(Y)


@pytest.fixture
def long(clean):
    return clean[0].reset_index().melt("site", var_name="species")


def test_long_format(clean, long):
    for table in (long, long.dropna(), long[["species", "value", "site"]].assign(day="Monday")):
        table.to_csv("Y", index=False)
        Y, X = read_tables("Y", "X")
        assert_same((Y.loc[clean[0].index], X.loc[clean[0].index]), clean)
    long.to_csv("Y", index=False, header=False)
    assert_same(read_tables("Y", "X"), clean)


@pytest.mark.parametrize("columns", [["site", "species"], ["site", "species", "value"]])
def test_a_list_of_presences(clean, long, columns):
    long[(long["value"] == 1) & (long["site"] != "s5")][columns].to_csv("Y", index=False)
    with pytest.raises(InputError, match=r"'s5'.*blanks='absent'"):
        read_tables("Y", "X")
    expected = clean[0].fillna(0)
    expected.loc["s5"] = 0
    assert_same([read_tables("Y", "X", blanks="absent").Y[expected.columns]], [expected])


def test_a_site_with_every_cell_missing_keeps_its_place(clean):
    Y, X = clean
    Y.iloc[5] = None
    Y.to_csv("Y", index=False), X.to_csv("X", index=False)
    assert_same(read_tables("Y", "X"), clean, labels=False)


def test_covariates_of_other_sites_are_named_and_left_out(clean):
    clean[0][2:].to_csv("Y")
    with pytest.warns(FitWarning, match="left out 2 sites that Y lacks: 's0', 's1'"):
        assert_same(read_tables("Y", "X"), [table[2:] for table in clean])


def test_two_sheets_of_one_workbook(clean):
    with pd.ExcelWriter("both.xlsx") as book:
        clean[0].to_excel(book, sheet_name="birds"), clean[1].to_excel(book, sheet_name="plots")
    with pytest.raises(InputError, match="x_sheet"):
        read_tables("both.xlsx", "both.xlsx")
    with pytest.raises(InputError, match="Choose from 'birds', 'plots'"):
        read_tables("both.xlsx", y_sheet="fish")
    assert_same(read_tables("both.xlsx", "both.xlsx", x_sheet="plots"), clean)


def test_a_formula_that_was_never_computed_is_not_missing():
    book = openpyxl.Workbook()
    for row in (["site", "a"], ["s0", 0], ["s1", 1], ["s2", "=1-1"]):
        book.active.append(row)
    book.save("Y.xlsx")
    with pytest.raises(InputError, match="line 4, column 'a' holds '=1-1'"):
        read_tables("Y.xlsx")


THREE = "site,a,b\ns0,0,1\ns1,1,0\ns2,1,1\n"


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


@pytest.mark.parametrize(
    ("Y", "X", "message", "option", "values"),
    [
        ("site,a\ns0,0\ns1,4\n", None, "line 3, column 'a' holds '4'", {"binarize": True}, [0, 1]),
        ("site,a,b\ns0,,1\ns1,1,\n", None, "no zeros", {"blanks": "absent"}, [0, 1]),
        ("site,a\ns0,0\ns1,-9\n", None, "holds '-9'", {"missing": ["-9"]}, [0, np.nan]),
        (
            THREE,
            "site;x\ns0;1,250\ns1;2\ns2;3\n",
            "decimals or thousands",
            {"decimal": "comma"},
            [1.25, 2, 3],
        ),
        (
            THREE,
            "site;x\ns0;1.250\ns1;2\ns2;3\n",
            "decimals or thousands",
            {"decimal": "point"},
            [1.25, 2, 3],
        ),
        (
            THREE,
            "x\n1\n2\n3a\n",
            "line 4, column 'x' holds '3a'",
            {"factors": ["x"]},
            ["1", "2", "3a"],
        ),
        (
            "site,species,u,v\ns0,a,0,1\ns0,b,1,1\ns1,a,1,0\ns1,b,1,0\n",
            None,
            "any of 'u', 'v'",
            {"long_columns": ["site", "species", "v"]},
            [1, 0],
        ),
        (
            "site,species,n\ns0,a,0\ns0,a,1\ns1,a,0\n",
            None,
            "line 2: another line",
            {"binarize": True},
            [1, 0],
        ),
    ],
)
def test_the_message_names_the_option_that_settles_it(Y, X, message, option, values):
    write(Y=Y, X=X or "")
    with pytest.raises(InputError, match=f"{message}.*{next(iter(option))}="):
        read_tables("Y", X and "X")
    tables = read_tables("Y", X and "X", **option)
    assert_array_equal(np.asarray((tables.X if X else tables.Y).iloc[:, 0]), values)


def test_counts_that_may_be_labels():
    write(Y="101,102,103\n0,4,1\n2,0,0\n")
    with pytest.raises(InputError, match=r"header or counts.*y_header=True"):
        read_tables("Y", binarize=True)
    assert list(read_tables("Y", binarize=True, y_header=True).Y) == ["101", "102", "103"]
    write(Y="a,b\n17,4\n25,0\n31,1\n")
    with pytest.raises(InputError, match=r"counts or the sites' numbers.*y_sites='1'"):
        read_tables("Y", binarize=True)
    assert read_tables("Y", binarize=True, y_sites="1").Y.shape == (3, 1)
    assert read_tables("Y", binarize=True, y_sites=False).Y.shape == (3, 2)


def test_totals_and_codes_are_remarked_on():
    write(Y="site,a,b,Total\ns0,0,1,1\ns1,1,0,1\ns2,1,1,2\nTotal,2,2,4\n", X="x\n3\n-9999\n4\n")
    with pytest.warns(FitWarning, match="holds -9999.*missing="):
        tables = read_tables("Y", "X")
    assert tables.Y.to_numpy().tolist() == [[0, 1], [1, 0], [1, 1]]
    assert str(tables).count("'Total'") == 2


@pytest.mark.parametrize(
    ("Y", "X", "message"),
    [
        ("site,a,b\ns0,0,1\ns1,1,0\ns2,1\n", None, "line 4: it has 2 cells"),
        ("site,a,b\ns0,0,1\ns1,1,0,1\ns2,1,1\n", None, "line 3: it has 4 cells"),
        ("site,a,a\ns0,0,1\n", None, "column names repeat: 'a'"),
        ("site,a\ns0,0\ns0,1\n", None, "repeat: 's0'"),
        ("site,a\ns0,0\n,1\n", None, "line 3, column 'site' names no site"),
        ("site,,b\ns0,0,1\n", None, "column 2 has no name"),
        ("site,a,b\ns0,x,0\ns1,,1\n", None, "line 2, column 'a' holds 'x'"),
        ('site,a\n"s0,1\n', None, "quotation marks"),
        ("", None, "has no data"),
        ("site,a\n", None, "no data under its header"),
        (b"\x89HDF\r\n", None, "biom convert"),
        (b"\xd0\xcf\x11\xe0", None, "Save it as xlsx"),
        (b"PK\x03\x04junk", None, "cannot be read as xlsx"),
        (b"PAR1\0junk", None, "cannot be read as Parquet"),
        (b"\x1f\x8bjunk", None, "Cannot read Y"),
        (THREE, "x\n1\n2\n", "Y has 3 sites and X has 2"),
        (THREE, "x\n1.5,2\n2.5,3\n3.5,4\n", "line 2: it has 2 cells"),
        (THREE, "site;x\ns0;1.5\ns1;2,5\ns2;3\n", "line 3, column 'x' holds '2,5'"),
    ],
)
def test_bad_files(Y, X, message):
    write(Y=Y, X=X or "")
    with pytest.raises(InputError, match=message):
        read_tables("Y", X and "X")


def test_limits_on_size(monkeypatch):
    with open("Y", "wb") as file:
        file.truncate(2**30 + 1)
    with pytest.raises(InputError, match="more than 1 GiB"):
        read_tables("Y")
    write(Y="site,species\n" + "".join(f"s{i // 2},o{i % 19999}\n" for i in range(40_000)))
    with pytest.raises(InputError, match="399,980,000 cells, and the limit is 250,000,000"):
        read_tables("Y")
    for module in (_sheet, _formats):
        monkeypatch.setattr(module, "MOST_BYTES", 10_000)
    write(Y=gzip.compress(b"0,1\n" * 10_000))
    with zipfile.ZipFile("Y.xlsx", "w", zipfile.ZIP_DEFLATED) as book:
        book.writestr("sheet", "0" * 20_000)
    for name in ("Y", "Y.xlsx"):
        with pytest.raises(InputError, match="which is the limit"):
            read_tables(name)


@pytest.mark.parametrize(
    ("library", "extra", "start"),
    [("openpyxl", "xlsx", b"PK\x03\x04"), ("pyarrow.parquet", "parquet", b"PAR1\0")],
)
def test_a_missing_extra_gives_its_install_command(library, extra, start, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    write(Y=start)
    with pytest.raises(InputError, match=rf'pip install "bigmvp\[{extra}\]"'):
        read_tables("Y")


def test_libraries_are_imported_only_when_needed():
    code = "import sys, bigmvp; bigmvp.fit([[0], [1]]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    libraries = {"pandas", "formulaic", "matplotlib", "networkx", "jinja2", "zarr", "openpyxl"}
    assert not libraries.intersection(loaded.stdout.split())


def test_files_as_their_authors_saved_them(data_folder):
    saved = data_folder / "as_saved"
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


def test_the_widest_real_file(data_folder):
    Y, X = bigmvp.read_tables(*(data_folder / "midas_sludge" / x for x in ("Y.csv.gz", "X.csv")))
    assert Y.shape == (658, 14_969)
    assert X.dtypes.astype(str).tolist() == [
        "category",
        "category",
        "float64",
        "category",
        "float64",
    ]


def lines(text):
    return text.replace("/", "\n") + "\n"


FOUR = "/1,1,0/2,0,1/3,1,1/4,0,0"


@pytest.mark.parametrize(
    ("Y", "X"),
    [
        (
            "ID,Site,a,b/1,p,1,0/2,q,0,1/3,r,1,1/4,s,0,0",
            "ID,Site,x/1,s,4.5/2,r,3.5/3,q,2.5/4,p,1.5",
        ),
        (",lake,a,b/1,7,1,0/2,9,0,1/3,8,1,1/4,5,0,0", ",lake,x/1,5,4.5/2,8,3.5/3,9,2.5/4,7,1.5"),
        ("a,b,Lake/1,0,st1/0,1,st2/1,1,st3/0,0,st4", "x,Lake/4.5,st4/3.5,st3/2.5,st2/1.5,st1"),
        (",a,b/0,1,0/1,0,1/2,1,1/3,0,0", ",x/1,1.5/2,2.5/3,3.5/4,4.5"),
        ("site,day,a,b/1,Mon,1,0/2,Tue,0,1/3,Wed,1,1/4,Thu,0,0", "site,x/4,4.5/3,3.5/2,2.5/1,1.5"),
        (",a,b" + FOUR, ",x,site/2,2.5,A/1,1.5,A/3,3.5,B/4,4.5,B"),
        (
            "site,a,b,x,Total,year/p,1,0,1.5,1,2020/q,0,1,2.5,1,2020/r,1,1,3.5,2,2021/s,0,0,4.5,0,2021",
            "x/1.5/2.5/3.5/4.5",
        ),
        (
            "ID,Site,Species,Count/1,p,a,1/2,q,b,1/3,r,a,1/4,r,b,1/5,s,NA,NA",
            "site,x/# a remark/s,4.5/r,3.5/q,2.5/p,1.5",
        ),
        (
            "Lake,Day,Taxon,n/p,Mon,a,1/q,Mon,b,1/r,Tue,a,1/r,Tue,b,1/s,Tue,,",
            "Lake,x/s,4.5/r,3.5/q,2.5/p,1.5",
        ),
    ],
)
def test_rows_are_paired_by_the_right_column(Y, X):
    write(Y=lines(Y), X=lines(X))
    Y, X = read_tables("Y", "X")
    assert Y.to_dict("list") == {"a": [1, 0, 1, 0], "b": [0, 1, 1, 0]}
    assert list(X["x"]) == [1.5, 2.5, 3.5, 4.5]


@pytest.mark.parametrize(
    ("Y", "X", "message"),
    [
        ("site,a,b" + FOUR, "site,x/04,4.5/03,3.5/02,2.5/01,1.5", "different sites"),
        (
            "site,species,day,result/p,a,Mon,seen/p,b,Mon,unseen/q,a,Tue,unseen",
            "x/1/2",
            "'day', 'result'",
        ),
        ("Site,Plot,Species,Cover/p,1,a,1/p,2,a,1/q,1,b,1/q,1,a,1", "x/5/7", "'Site', 'Plot'"),
        ("site,species,count/p,a,1/p,b,/q,a,/q,b,1", "x/5/7", "no zeros"),
        (
            "site,a,b" + FOUR,
            'lat,pH/52.123,"6,5"/52.456,7/51.789,7/50.111,6',
            "decimals or thousands",
        ),
        ("site,a,b" + FOUR, "elev,pH/120,6,5/340,7,1/560,5,9/570,5,5", "it has 3 cells"),
    ],
)
def test_what_would_be_misread_is_refused(Y, X, message):
    write(Y=lines(Y), X=lines(X))
    with pytest.raises(InputError, match=message):
        bigmvp.fit(*read_tables("Y", "X"))

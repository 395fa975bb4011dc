"""A file that is ambiguous or broken gets a message that names the way out."""

import sys

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_array_equal
from saved_tables import FOUR, THREE, lines, write

import bigmvp
from bigmvp import InputError, read_tables

pytestmark = pytest.mark.usefixtures("folder")


def test_a_formula_that_was_never_computed_is_not_missing():
    book = openpyxl.Workbook()
    for row in (["site", "a"], ["s0", 0], ["s1", 1], ["s2", "=1-1"]):
        book.active.append(row)
    book.save("Y.xlsx")
    with pytest.raises(InputError, match="line 4, column 'a' holds '=1-1'"):
        read_tables("Y.xlsx")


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
        ("site,a\ns0,1\ns1\0,0\n", None, "line 3: it holds a NUL"),
        ("site,a\n均济粱糕均,1\n".encode() + b"\xe9,0\n", None, "line 3.*most of the file is"),
        ("", None, "has no data"),
        ("site,a\n", None, "no data under its header"),
        (b"\x89HDF\r\n", None, "cannot be read as BIOM"),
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


@pytest.mark.parametrize(
    ("library", "extra", "start"),
    [
        ("openpyxl", "xlsx", None),
        ("pyarrow.parquet", "parquet", b"PAR1\0"),
        ("h5py", "biom", b"\x89HDF"),
    ],
)
def test_a_missing_extra_gives_its_install_command(library, extra, start, monkeypatch):
    write(Y=start) if start else openpyxl.Workbook().save("Y")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf'pip install "bigmvp\[{extra}\]"'):
        read_tables("Y")


@pytest.mark.parametrize(
    ("Y", "X", "message"),
    [
        ("site,a,b" + FOUR, "site,x/s,4.5/r,3.5/q,2.5/p,1.5", "different sites"),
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

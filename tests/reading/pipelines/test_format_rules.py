"""eBird, QIIME 2 and Darwin Core are read as their own documents say."""

import numpy as np
import pandas as pd
import pytest
from saved_tables import lines, write

from bigmvp import FitWarning, InputError, read_tables

CHECKLISTS = pd.DataFrame(
    [
        ("S1", 1, "", 10),
        ("S2", 0, "", 20),
        ("S4", 1, "G1", 40),
        ("S3", 1, "G1", 30),
        ("S5", 1, "", 50),
        ("S6", 1, "", 60),
    ],
    columns=["SAMPLING EVENT IDENTIFIER", "ALL SPECIES REPORTED", "GROUP IDENTIFIER", "MINUTES"],
)
BIRDS = pd.DataFrame(
    [
        ("S1", "Dark-eyed Junco (Oregon)", "Junco hyemalis [oreganus Group]", "2"),
        ("S1", "Dark-eyed Junco (Pink-sided)", "Junco hyemalis mearnsi", "3"),
        ("S1", "Greater/Lesser Scaup", "Aythya marila/affinis", "1"),
        ("S2", "Mallard", "Anas platyrhynchos", "9"),
        ("S4", "Mallard", "Anas platyrhynchos", "7"),
        ("S4", "Dark-eyed Junco", "Junco hyemalis", "6"),
        ("S3", "Mallard", "Anas platyrhynchos", "4"),
        ("S5", "bird sp.", "Aves sp.", "1"),
        ("S5", "duck sp.", "Anatidae (duck sp.)", "1"),
        ("S5", "Mallard x Gadwall (hybrid)", "Anas platyrhynchos x Mareca strepera", "1"),
    ],
    columns=["SAMPLING EVENT IDENTIFIER", "COMMON NAME", "SCIENTIFIC NAME", "OBSERVATION COUNT"],
).merge(CHECKLISTS)


@pytest.mark.parametrize("second", ["X", "Y", None])
@pytest.mark.parametrize("common", [False, True])
def test_ebird_is_read_as_auk_reads_it(folder, second, common):
    BIRDS.to_csv("Y", sep="\t", index=False)
    CHECKLISTS.to_csv("X", sep="\t", index=False)
    chosen = ["SAMPLING EVENT IDENTIFIER", "COMMON NAME", "OBSERVATION COUNT"] if common else None
    with pytest.warns(FitWarning) as caught:
        tables = read_tables("Y", second, family="ordinal", long_columns=chosen)
    incomplete, unidentified = (str(x.message) for x in caught)
    assert "1 checklist that did not report all species" in incomplete
    assert "4 names of hybrids and of birds that were not identified" in unidentified
    assert "Merged 2 shared checklists into 1" in str(tables)

    names = ["Dark-eyed Junco", "Mallard"] if common else ["Junco hyemalis", "Anas platyrhynchos"]
    counts = {"S1": [5, 0], "G1": [6, 4], "S5": [0, 0]} | ({"S6": [0, 0]} if second == "X" else {})
    assert list(tables.Y) == names
    assert tables.Y.T.to_dict("list") == counts
    if second == "X":
        assert tables.X["MINUTES"].to_dict() == {"S1": 10, "G1": 30, "S5": 50, "S6": 60}


def test_incomplete_checklists_alone_are_refused(folder):
    BIRDS.assign(**{"ALL SPECIES REPORTED": 0}).to_csv("Y", sep="\t", index=False)
    with pytest.raises(InputError, match="none of its checklists is complete"):
        read_tables("Y", binarize=True)


METADATA = "{}|ph|soil|depth/s1|6.5|clay|3/s2|7|sand|/s3|5.5||/s4|6|clay|4"
REWRITINGS = {
    "comments": lambda x: "# made, by hand; in May/" + x.replace("/s3", "/#s9|1|2|3|4|5/# a/s3"),
    "a quote in a comment": lambda x: x.replace("/s2", '/# 5" cores/s2') + "/#the end",
    "short rows": lambda x: x.replace("||/", "/").replace("|/", "/"),
    "padding": lambda x: x.replace("|", " |  ").replace("/", " / "),
    "empty rows and cells": lambda x: "/" + x.replace("/", "||/|||/ /"),
    "short directive": lambda x: x.replace("/s1", "/#q2:types|numeric/#a comment/s1"),
}


@pytest.mark.parametrize("header", ["sample-id", "#SampleID", "id", "Sample ID", "sample_name"])
@pytest.mark.parametrize("changes", [*([x] for x in REWRITINGS), [*REWRITINGS][::-1]], ids=str)
def test_valid_metadata_are_read(folder, header, changes):
    text = METADATA.format(header)
    for change in changes:
        text = REWRITINGS[change](text)
    write(Y=lines("site,a,b/s1,0,1/s2,1,0/s3,1,1/s4,0,0"), X=lines(text).replace("|", "\t"))
    X = read_tables("Y", "X").X
    expected = {"ph": [6.5, 7, 5.5, 6], "soil": ["clay", "sand", np.nan, "clay"]}
    expected["depth"] = [3, np.nan, np.nan, 4]
    assert list(X.index) == ["s1", "s2", "s3", "s4"]
    np.testing.assert_equal(X.to_dict("list"), expected)


def test_a_record_with_only_a_scientific_name_is_read_or_named(folder):
    write(
        Y=lines(
            "gbifID,locationID,species,scientificName/1,a,Poa annua,Poa annua L."
            "/2,b,,Poa annua L./3,b,,Carex nigra (L.) Reichard/4,c,,Carex L./5,c,,Salix spp."
        )
    )
    with pytest.warns(FitWarning, match=r"2 lines that name no species, such as 'Carex L\.'"):
        Y = read_tables("Y").Y
    assert Y.to_dict("list") == {"Poa annua": [1, 1, 0], "Carex nigra": [0, 1, 0]}
    assert read_tables("Y", long_columns=["locationID", "scientificName"]).Y.shape == (3, 4)

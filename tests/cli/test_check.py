"""`bigmvp check` says what `bigmvp fit` would do, and the flags for reading reach both."""

import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import bigmvp
from bigmvp._cli import main

pytestmark = pytest.mark.usefixtures("folder")


def test_it_says_what_is_then_fitted_and_writes_nothing(community, capsys):
    Y, X = community
    Y.assign(rare=[1] + [0] * 149).to_csv("Y.csv")
    X.assign(forest=X["forest"].mask(X.index == "s3"), plot=[*"abcde"] * 30).to_csv("X.csv")
    flags = "Y.csv X.csv --min-presences 2 --drop-incomplete --formula ~poly(forest,2)+(1|plot)"
    assert main(["check", *flags.split()]) == 0
    said = capsys.readouterr()
    assert sorted(path.name for path in Path().iterdir()) == ["X.csv", "Y.csv"]

    assert main(["fit", *flags.split(), "--out", "out", "--no-report"]) == 0
    fitted, fit = capsys.readouterr(), bigmvp.load("out/fit.zarr")
    assert fitted.out.startswith(said.out.partition("It would fit")[0])
    assert "Left out 1 site" in said.err
    assert set(said.err.splitlines()) <= set(fitted.err.splitlines())
    assert "It would fit 149 sites, 6 outcomes, 3 terms and 15 pairs." in said.out
    assert ", ".join(map(repr, fit.terms)) in said.out
    assert f"{Y.drop('s3').sum().sum():,} in all" in said.out
    assert re.search(r"random terms: +'\(1\|plot\)'.*left out: +1 site, 1 outcome", said.out, re.S)


def test_it_refuses_what_fit_refuses(community, capsys):
    community[0].to_csv("Y.csv"), community[1].to_csv("X.csv")
    for flags in ("Y.csv X.csv --formula ~nothing", "X.csv Y.csv"):
        assert main(["check", *flags.split()]) == 2
        refusal = capsys.readouterr().err
        assert main(["fit", *flags.split(), "--out", "out"]) == 2
        assert capsys.readouterr().err == refusal
    assert "swapped" in refusal


@pytest.mark.parametrize("files", [["Y.csv"], ["both.csv", "both.csv"]])
def test_the_advice_can_be_pasted(community, files, capsys):
    Y, X = community[0].set_axis([*"abcdef"], axis=1), community[1]
    (2 - Y).to_csv("Y.csv"), X.join(Y).to_csv("both.csv")
    assert main(["check", *files]) == 2
    advice = re.search(r"(?:give|with) (--.*?)[;.] ", capsys.readouterr().err)[1]
    assert main(["check", *files, *shlex.split(advice)]) == 0
    assert f"{Y.sum().sum():,} in all" in capsys.readouterr().out


def test_a_column_of_names_among_the_traits(community, capsys):
    Y = community[0]
    traits = pd.DataFrame({"mass": [1.5, 3, 2, 8, 4, 6], "english": [*"uvwxyz"]}, Y.columns)
    Y.to_csv("Y.csv"), traits.to_csv("traits.csv", index_label="species")
    flags = ["check", "Y.csv", "--traits", "traits.csv"]
    assert main(flags) == 2
    assert re.search("'english' has 6 levels.*--drop-columns english", capsys.readouterr().err)
    assert main([*flags, "--drop-columns", "english"]) == 0
    assert re.search(r"traits: +'mass'\n", capsys.readouterr().out)

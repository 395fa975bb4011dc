"""The tests of the terms, in the command's tables and in the report, and `bigmvp compare`."""

import html
import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from contract import ignore_cautions
from numpy.testing import assert_allclose

import bigmvp
from bigmvp._cli import main

pytestmark = ignore_cautions
FIT = ["fit", "Y.csv", "X.csv", "--out", "out", "--family", "ordinal", "--threads", "1"]
FORMULA = "~ log_depth + ill + `=lot` + lab"


@pytest.fixture(autouse=True)
def tables(folder, monkeypatch):
    """Counts of which five rise with `ill`. The first is nearly always there, and rises most."""
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)  # plots would only cost time
    rng, sites = np.random.default_rng(0), pd.Index([f"s{i}" for i in range(160)], name="site")
    ill, depth = np.arange(160) // 2 % 2, rng.normal(0, 0.6, (160, 1))
    logs = np.outer(ill, [2.2] + 4 * [1.2] + 35 * [0])
    logs += [1.5, *4 * [-1], *np.linspace(-1, 4, 35)]
    counts = rng.poisson(np.exp(logs + depth + rng.normal(0, 0.5, logs.shape)))
    Y = pd.DataFrame(counts, sites, ["=1+1", "<b>2", *(f"t{j}" for j in range(38))])
    X = {"ill": np.where(ill, "Yes", "No"), "=lot": rng.choice(["<i>a", "b", "c"], 160)}
    X |= {"lab": ["odd"] + 159 * ["usual"], "person": [f"p{i // 2}" for i in range(160)]}
    Y.to_csv("Y.csv"), pd.DataFrame(X, sites)[::-1].to_csv("X.csv")


def text_of(path):
    page = Path(path).read_text("utf-8")
    assert "<b>" not in page
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_the_files_hold_the_tests(capsys):
    flags = ["--adjust-depth", "--relative", "--units", "person", "--seed", "3", "--fdr", "0.1"]
    assert main([*FIT, *flags, "--xlsx"]) == 0
    fit, options = bigmvp.load("out/fit.zarr"), {"units": np.arange(160) // 2, "seed": 3}
    assert not any("person" in term for term in fit.terms)
    terms, tests = pd.read_csv("out/terms.csv"), pd.read_csv("out/tests.csv")
    assert terms["term"].tolist() == ["ill", "'=lot", "lab", "log_depth"]
    assert terms["units"][0] == "80 levels of person"
    assert "no valid test" in terms["note"][2]
    expected = fit.anova(0.1, relative=True, **options)
    assert_allclose(terms[["df", "outcomes"]], expected[["df", "outcomes"]])
    for term, relative in {"ill": True, "log_depth": False}.items():
        own, table = tests[tests["term"] == term], fit.test_term(term, relative, **options).table
        numbers = table.select_dtypes(float)
        assert_allclose(own[numbers.columns], numbers, rtol=1e-6)
        assert own["outcome"].iloc[0] == "'=1+1"
    assert pd.read_excel("out/results.xlsx", "terms")["term"][1] == "=lot"
    assert "ill: p = 0.001 from 80 levels of person" in capsys.readouterr().out
    assert "The tests are relative" in text_of("out/report.html")


def test_the_report_tells_the_outcomes_that_pass():
    assert main([*FIT, "--adjust-depth", "--formula", FORMULA]) == 0
    fit, text = bigmvp.load("out/fit.zarr"), text_of("out/report.html")
    passed = fit.test_term("ill").table.query("q_value <= 0.05")
    assert f"ill No 1 0.001 {len(passed)} 160 sites =lot <i>a 2 " in text
    assert "lab odd lab has no valid test" in text
    assert "clearly differ" not in text
    assert re.findall(r"(\S+) \d+ of the 40 outcomes respond", text) == ["ill", "log_depth"]

    sentence = r"(\S+) is expected (?:to be (\d+) or more )?at (.*?)% of sites where ill is (\w+)"
    found = re.findall(sentence, text)
    effects = np.abs(fit.coef[passed.index, fit.terms.index("ill")])
    largest = passed["outcome"].iloc[np.argsort(-effects)[:8]]
    assert [x[0] for x in found] == largest.tolist()
    outcome, least, chance, word = found[0]
    assert (outcome, word) == ("=1+1", "Yes")
    counts = pd.read_csv("Y.csv")["=1+1"][np.arange(160) // 2 % 2 == 1]
    assert abs(int(chance) - 100 * (counts >= int(least)).mean()) < 15


def test_the_tests_can_be_left_out():
    assert main([*FIT, "--formula", "~ ill", "--no-tests"]) == 0
    assert not Path("out/terms.csv").exists()
    assert "The terms were not tested." in text_of("out/report.html")


def test_a_report_of_noise_names_no_outcome():
    Y, X = bigmvp.read_tables("Y.csv", "X.csv", binarize=True)
    bigmvp.fit(Y, X, formula="~ `=lot` + (1|person)", pairs=None).report("report.html")
    assert "No single outcome was found to respond" in (text := text_of("report.html"))
    assert "is expected" not in text


def test_an_interaction_lists_its_outcomes():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 300))
    Y = np.outer(a * b, [0, 1, 0, 0]) + rng.normal(size=(300, 4)) > 0
    bigmvp.fit(Y, {"a": a, "b": b}, formula="~ a * b", pairs=None).report("report.html")
    assert "a:b 1 of the 4 outcomes responds: y1 (q < 0.001; effect +" in text_of("report.html")


@pytest.mark.parametrize(
    ("flags", "message"), [(["--relative"], "Add --adjust-depth"), (["--units", "who"], "'who'")]
)
def test_bad_flags_are_refused_before_the_fit(flags, message, capsys):
    assert main([*FIT, *flags]) == 2
    assert message in capsys.readouterr().err
    assert not Path("out/fit.zarr").exists()


def test_the_command_compares_folders(capsys):
    for name, formula in {"small": "~ 1", "large": "~ ill"}.items():
        assert main([*FIT, "--out", name, "--formula", formula, "--no-report"]) == 0
    assert main(["compare", "small", "large", "--out", "ranks.csv"]) == 0
    expected = bigmvp.compare({x: bigmvp.load(f"{x}/fit.zarr") for x in ("small", "large")})
    pd.testing.assert_frame_equal(
        pd.read_csv("ranks.csv", index_col=0), expected, check_index_type=False
    )
    assert f"large {expected['elpd'].max():.1f}" in capsys.readouterr().out
    assert main(["compare", "small", "nowhere"]) == 2

"""Grouped data from files to results: the folder, the report, the store and predictions."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from surveys import hushed_fit, survey

import bigmvp
from bigmvp._api import fitting
from bigmvp._cli import main
from bigmvp._tiles.tiling import TileJob

FORMULA = "~ s(local) + (1|plot) + spatial(x, y, k=20)"
FIT = ["fit", "Y.csv", "X.csv", "--out", "out"]


@pytest.fixture
def tables(folder):
    data, sites = (
        survey(0, 10, sites=200, outcomes=8),
        pd.Index([f"s{i}" for i in range(200)], name="site"),
    )
    Y, X = pd.DataFrame(data.Y.astype(int), sites, [*"abcdefgh"]), data.X.set_axis(sites).round(6)
    X["plot"] = [f"1.{1 + i // 10}" for i in range(200)]  # 1.1 and 1.10 are two plots
    Y.to_csv("Y.csv"), X.to_csv("X.csv")
    return Y, X


def test_the_folder_the_report_and_predictions(tables):
    assert main([*FIT, "--formula", FORMULA]) == 0
    fit = hushed_fit(*tables, formula=FORMULA)
    assert_allclose(pd.read_csv("out/random_terms.csv")["sd"], fit.random_table()["sd"])
    effects = pd.read_csv("out/random_effects.csv", dtype={"level": str}).query(
        "term == '(1|plot)'"
    )
    wide = effects.pivot_table("mean", "level", "outcome")
    assert wide.shape == (20, 8)
    assert_allclose(wide, fit.random_effects("plot").loc[wide.index])
    assert set(pd.read_csv("out/random_corr.csv")["term"]) == set(fit.random_terms)
    page = Path("out/report.html").read_text("utf-8")
    assert "<h3>(1|plot)</h3>" in page
    assert "Maps of the chance" in page
    for flags, random in (([], True), (["--no-random"], False)):
        assert main(["predict", "out", "X.csv", "--out", "p.csv", "--overwrite", *flags]) == 0
        assert_allclose(pd.read_csv("p.csv", index_col=0), fit.predict(tables[1], random=random))


def test_the_notice_is_first_in_the_report_and_spells_the_flag(tables, capsys):
    tables[1].assign(plot="p" + tables[1]["plot"]).to_csv("X.csv")
    assert main([*FIT, "--formula", "~ local"]) == 0
    assert "--formula '~ local + (1|plot)'" in capsys.readouterr().err
    first = Path("out/report.html").read_text("utf-8").split("<li>")[1]
    assert first.startswith("The sites are not independent")


def test_depth_and_blocks_from_the_command_line(tables):
    Y, X = tables
    counts = Y * np.random.default_rng(0).integers(1, 500, (200, 1)) + np.eye(1, 8, dtype=int)
    counts.to_csv("Y.csv")
    flags = ["--binarize", "--adjust-depth", "--formula", "~ local + (1|plot)"]
    assert main([*FIT, *flags, "--no-report"]) == 0
    fit = hushed_fit(counts, X, formula=flags[-1], binarize=True, adjust_depth=True)
    assert_allclose(bigmvp.load("out/fit.zarr").coef, fit.coef)
    assert main(["predict", "out", "X.csv", "--out", "p.csv"]) == 0
    assert_allclose(pd.read_csv("p.csv", index_col=0), fit.predict(X))
    assert (
        main(["cross-validate", "Y.csv", "X.csv", "--out", "cv.csv", "--blocks", "x,y", *flags])
        == 0
    )
    assert pd.read_csv("cv.csv")["auc"].mean() > 0.7


@pytest.mark.parametrize(("prior", "version"), [("hierarchical", 2), ("adaptive", 3)])
def test_a_store_resumes_and_knows_its_groups(
    folder, small_tiles, monkeypatch, spy, prior, version
):
    data = survey(0, 6, sites=60, outcomes=100)
    options = {"formula": FORMULA, "traits": {"mass": np.linspace(0, 1, 100)}}
    options |= {"coef_prior": prior, "corr_prior": prior}
    whole, compute = hushed_fit(data.Y, data.X, **options), TileJob.compute
    with monkeypatch.context() as patch:
        patch.setattr(TileJob, "compute", lambda job, x: 1 / 0 if x == (1, 1) else compute(job, x))
        with pytest.raises(ZeroDivisionError):
            hushed_fit(data.Y, data.X, store="fit", **options)
    stage_1 = spy(fitting, "fit_random_terms")
    resumed = hushed_fit(data.Y, data.X, store="fit", **options)
    assert stage_1 == []
    assert json.loads(Path("fit/zarr.json").read_text())["attributes"]["format_version"] == version
    for fit in (resumed, bigmvp.load("fit")):
        assert_array_equal(fit.corr[:], whole.corr)
        assert_allclose(fit.predict(data.X), whole.predict(data.X), atol=1e-12)
        assert fit.trait_table().equals(whole.trait_table())
    with pytest.raises(bigmvp.InputError, match="differs in X"):
        hushed_fit(data.Y, data.X.assign(plot=np.arange(60) % 10), store="fit", **options)


def test_the_plots_draw_the_fits_numbers(tables):
    fit = hushed_fit(*tables, formula=FORMULA)
    ax = bigmvp.plot.random(fit, "plot", ["c"], ax=Figure().subplots())
    assert_allclose(ax.lines[0].get_ydata(), np.sort(fit.random_effects("plot")["c"]))
    ax = bigmvp.plot.random(fit, "s(local)", ["c"], ax=Figure().subplots())
    assert_allclose(
        ax.lines[0].get_ydata(),
        fit.random_effects("s(local)")["c"].iloc[np.argsort(tables[1]["local"].to_numpy())],
    )
    ax, X = bigmvp.plot.map(fit, "c", ax=Figure().subplots()), tables[1]
    corner = {
        "x": X["x"].min(),
        "y": X["y"].max(),
        "local": X["local"].quantile(0.5, "lower"),
        "plot": None,
    }
    assert_allclose(ax.collections[0].get_array()[-1, 0], fit.predict(corner)[0, 2])
    with pytest.raises(bigmvp.InputError, match=r"Fit with spatial\(x, y\)"):
        bigmvp.plot.map(hushed_fit(*tables, formula="~ (1|plot)"), ax=Figure().subplots())

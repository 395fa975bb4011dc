import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bigmvp
from bigmvp._cli import main, predict

FIT = ["fit", "Y.csv", "X.csv", "--out", "out", "--no-report"]
PREDICT = ["predict", "out", "new.csv", "--out", "chances.csv"]


@pytest.fixture(autouse=True)
def files(community, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for table, name in zip(community, ("Y.csv", "X.csv"), strict=True):
        table.to_csv(name)


def assert_wrote(fit, level=0.95):
    for name, table in {
        "coefficients": fit.coef_table(level),
        "correlations": fit.corr_table(level),
    }.items():
        assert (
            Path(f"out/{name}.csv").read_bytes()
            == table.replace("=1+1", "'=1+1").to_csv(index=False).encode()
        )


def test_fit_writes_the_two_tables(community, capsys):
    assert main(FIT) == 0
    assert "150 sites ('s0', 's1' and 148 more) and 6 outcomes" in capsys.readouterr().out
    assert_wrote(bigmvp.fit(*community))


def test_flags_reach_the_fit(community):
    flags = "--coef-prior normal:1,2 --corr-prior lkj:3 --no-standardize --engine exact"
    flags += " --level 0.5 --threads 1"
    assert main([*FIT, *flags.split()]) == 0
    priors = {"coef_prior": bigmvp.priors.Normal(1, 4), "corr_prior": bigmvp.priors.LKJ(3)}
    assert_wrote(bigmvp.fit(*community, **priors, standardize=False, engine="exact"), level=0.5)


def test_flags_reach_the_hierarchy(community, capsys):
    flags = "--coef-prior hierarchical:0.5,2,8,3 --sweeps 900 --burn-in 10 --chains 3 --seed 4"
    flags += " --corr-prior hierarchical:0.1,3,2,0.5 --learn-mean --variance two-stage"
    assert main([*FIT, *flags.split()]) == 0
    chains = {"sweeps": 900, "burn_in": 10, "chains": 3}
    fit = bigmvp.fit(
        *community,
        coef_prior=bigmvp.priors.NormalInverseWishart(0.5, weight=2, df=8, scale=3, **chains),
        corr_prior=bigmvp.priors.HierarchicalFisher(
            0.1, learn_mean=True, weight=3, shape=2, scale=0.5
        ),
        variance="two-stage",
        seed=4,
    )
    assert_wrote(fit)
    assert f"sd {fit.hyper.corr_sd:.3g}" in capsys.readouterr().out


def test_missing_cells_and_no_covariates(community, capsys):
    Y = community[0].astype(float)
    Y.iloc[:5, 0], Y.iloc[:, 1] = None, 0
    Y.to_csv("Y.csv", na_rep="NA")
    assert main(["fit", "Y.csv", *FIT[3:]]) == 0
    assert "bigmvp: warning: " in capsys.readouterr().err
    with pytest.warns(bigmvp.FitWarning):
        assert_wrote(bigmvp.fit(Y))


def test_flags_reach_the_data(community, capsys):
    Y, X = community
    X = X.assign(kind=[1, 2, 3] * 50)
    (3 * Y).assign(rare=[1] + [0] * 149).T.to_csv("Y.csv", sep=";")
    X.assign(forest=X["forest"].mask(X.index == "s3", -1e4)).to_csv("X.csv")
    flags = "--binarize --min-presences 2 --factors kind --missing=-10000.0 --drop-incomplete"
    flags += " --layout outcomes-in-rows --x-sites site --y-header yes --formula ~forest+kind"
    assert main([*FIT, *flags.split()]) == 0
    assert "Dropped 1 outcome with fewer than 2 presences." in capsys.readouterr().out
    X = X.drop("s3").astype({"kind": "category"})
    assert_wrote(bigmvp.fit(Y.drop("s3"), X, formula="~ forest + kind"))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Y.csv", b"site,a,b\ns0,0,1\ns1,4,0\n", "line 3, column 'a' holds '4'.* --binarize"),
        ("Y.csv", b"site,a\n\xf1\xee\xe2\xe0,1\n", "line 2.*--encoding cp1250"),
        ("X.csv", b"site,x\ns0,1\n", "only in Y: 's1'.*--drop-incomplete"),
    ],
)
def test_bad_files(name, content, message, capsys):
    Path(name).write_bytes(content)
    assert main(FIT) == 2
    assert re.search(message, capsys.readouterr().err)
    assert not list(Path().glob("out/*"))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--corr-prior", "flat"], "uniform, lkj"),
        (["--corr-prior", "inverse-wishart"], "inverse-wishart:DF"),
        (["--corr-prior", "lkj:-1"], "nu is -1"),
        (["--corr-prior", "lkj:1,2"], "lkj[:NU]"),
        (["--coef-prior", "normal", "--burn-in", "5"], "--burn-in is for --coef-prior hier"),
        (["--sweeps", "5"], "sweeps is 5"),
        (["--level", "95"], "--level is 95"),
        (["--fdr", "5"], "--fdr is 5"),
        (["--formula", "~ exec('1')"], "'exec' is not among the functions"),
        (["--out", "Y.csv"], "Cannot write to Y.csv"),
    ],
)
def test_bad_flags(flags, message, capsys):
    assert main([*FIT, *flags]) == 2
    assert message in capsys.readouterr().err


def test_a_missing_file_ends_the_process_with_status_2():
    done = subprocess.run(
        [sys.executable, "-m", "bigmvp", "fit", "no.csv", "--out", "out"],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2
    assert done.stderr.startswith("bigmvp: error: Cannot read no.csv")


def test_earlier_results_are_kept_unless_asked(community, capsys):
    Path("out").mkdir()
    Path("out/correlations.csv").write_text("earlier")
    assert main(FIT) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert Path("out/correlations.csv").read_text() == "earlier"
    assert main([*FIT, "--overwrite"]) == 0
    assert_wrote(bigmvp.fit(*community))


def test_a_failed_write_leaves_earlier_results_whole(community, monkeypatch):
    def fill_the_disk(*_):
        yield b"half"
        raise OSError("No space left on device")

    assert main(FIT) == 0
    with monkeypatch.context() as patch:
        patch.setattr("bigmvp._base.writing._lines", fill_the_disk)
        assert main([*FIT, "--overwrite", "--level", "0.5"]) == 1
    assert len(list(Path("out").iterdir())) == 7
    assert_wrote(bigmvp.fit(*community))


def test_a_locked_result_is_found_before_anything_is_replaced(community, monkeypatch, capsys):
    def locked(path, *arguments, opening=Path.open, **options):
        if path.name == "correlations.csv":
            raise PermissionError(13, "Permission denied")
        return opening(path, *arguments, **options)

    assert main(FIT) == 0
    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", locked)
        assert main([*FIT, "--overwrite", "--threshold", "0.2"]) == 2
    assert "correlations.csv: Permission denied. Close it" in capsys.readouterr().err
    assert bigmvp.load("out/fit.zarr").threshold is None
    assert_wrote(bigmvp.fit(*community))


def test_demo_says_it_is_simulated_and_its_files_fit_again(capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)  # the tutorial's test draws them
    assert main(["demo", "--out", "demo"]) == 0
    said = capsys.readouterr().out
    assert "simulated" in said.splitlines()[0]
    assert re.search(r"moisture finds \d\d+ assoc.*It warns.*\(1\|plot\) finds 0 ", said, re.S)
    for what, truth in {"correlations": 0.7, "effects": 1.5}.items():
        default, papers = re.search(rf"5 {what} +\S+ +(\S+) \(.*?\) +(\S+)", said).groups()
        assert float(papers) < 0.85 * truth < float(default) < 1.15 * truth
    assert main(["fit", "demo/simulated_Y.csv", "demo/simulated_X.csv", *FIT[3:]]) == 0
    assert Path("out/correlations.csv").read_bytes() == Path("demo/correlations.csv").read_bytes()


def test_the_store_holds_the_fit_and_a_threshold_cuts_the_table(community, capsys):
    assert main([*FIT, "--threshold", "0.2"]) == 0
    assert "passed the threshold of 0.2" in capsys.readouterr().out
    assert_wrote(bigmvp.fit(*community, threshold=0.2))
    assert_wrote(bigmvp.load("out/fit.zarr"))


def test_another_fits_store_is_replaced_only_when_asked_and_by_good_input(capsys):
    assert main(FIT) == 0
    for file in filter(Path.is_file, Path("out").iterdir()):
        file.unlink()
    assert main([*FIT, "--threshold", "0.2"]) == 2
    assert "add --overwrite" in capsys.readouterr().err
    for flags, message in {
        "--threshold 2": "threshold is 2",
        "--coef-prior hierarchical:0,1,1": "must exceed 2",
    }.items():
        assert main([*FIT, *flags.split(), "--overwrite"]) == 2
        assert message in capsys.readouterr().err
        assert bigmvp.load("out/fit.zarr").threshold is None
    assert main([*FIT, "--threshold", "0.2", "--overwrite"]) == 0
    assert bigmvp.load("out/fit.zarr").threshold == 0.2


def test_every_output_with_labels_as_text(community, capsys):
    community[1].assign(flat=1).to_csv("X.csv")
    assert main([*FIT[:-1], "--xlsx"]) == 0
    assert len(list(Path("out").iterdir())) == 9
    page = Path("out/report.html").read_text("utf-8")
    assert page.index("Constant covariates were left out") < page.index("Read Y.csv")
    cells = openpyxl.load_workbook("out/results.xlsx")["coefficients"]["A"][1::3]
    assert [(x.value, x.data_type) for x in cells] == [(label, "s") for label in community[0]]
    assert main([*FIT, "--overwrite"]) == 0
    assert "still holds 'report.html', 'results.xlsx'" in capsys.readouterr().err


def test_wide_data_lists_the_selected_pairs_and_says_so(community, capsys):
    fit = bigmvp.fit(*community)
    for flags, expected in {
        "--max-pairs 14": fit.corr_table(fdr=0.05),
        "--fdr 0.5": fit.corr_table(fdr=0.5),
        "--fdr 0.5 --max-pairs 2": fit.corr_table(fdr=0.5, top=2),
    }.items():
        assert main([*FIT, "--overwrite", *flags.split()]) == 0
        assert f"holds only {len(expected)} of the 15 pairs" in capsys.readouterr().out
        assert_allclose(pd.read_csv("out/correlations.csv")["mean"], expected["mean"])


def test_predict(community, monkeypatch, capsys):
    Y, X = community[0], community[1].assign(soil=["1", "peat", "sand"] * 50)
    X.to_csv("X.csv")
    assert main([*FIT, "--formula", "~ poly(forest, 2) + soil"]) == 0
    expected = bigmvp.fit(Y, X, formula="~ poly(forest, 2) + soil").predict(X[::3])
    X[::3].iloc[:, ::-1].assign(elevation=["n.a.", 1, 2, 3, "high"] * 10).to_csv("new.csv", sep=";")
    monkeypatch.setattr(predict, "_CELLS_AT_ONCE", 100)
    assert main(PREDICT) == 0
    found = pd.read_csv("chances.csv", index_col="site")
    assert list(found.index) == list(X.index[::3])
    assert [label.lstrip("'") for label in found] == list(Y)
    assert_allclose(found, expected)

    assert main(PREDICT) == 2
    assert "add --overwrite" in capsys.readouterr().err
    Path("new.csv").write_text("soil,forest\nclay,0.5\n")
    assert main([*PREDICT, "--overwrite"]) == 2
    assert "Give one of '1', 'peat', 'sand'" in capsys.readouterr().err
    assert len(pd.read_csv("chances.csv")) == 50
    Path("new.csv").write_text("soil,forest\npeat,0.5\n")
    assert main([*PREDICT[:-1], "one.xlsx"]) == 0
    assert list(pd.read_excel("one.xlsx")) == list(Y)


@pytest.mark.parametrize("command", [[], ["demo"], ["fit"], ["predict"], ["cross-validate"]])
def test_help(command, capsys):
    with pytest.raises(SystemExit, match=r"^0$"):
        main([*command, "--help"])
    assert ("--out" if command else "examples:") in capsys.readouterr().out


def test_predict_given_some_outcomes(community, capsys):
    Y, X = community
    assert main(FIT) == 0
    Y, X = (table.set_axis(pd.Index(range(700, 850), name="lake")) for table in (Y, X))
    X[:20].assign(lake=X.index[:20]).to_csv("new.csv", index=False)
    known = Y.iloc[19:1:-1, 2:5].astype(float).mask(lambda table: table.cumsum() > 5)
    known.to_csv("known.csv")
    assert main([*PREDICT, "--given", "known.csv"]) == 0
    expected = bigmvp.fit(Y, X).predict(X[:20], known.reindex(X.index[:20]))
    assert_allclose(pd.read_csv("chances.csv", index_col=0), expected)
    Y.to_csv("known.csv")
    assert main([*PREDICT, "--given", "known.csv", "--overwrite"]) == 2
    assert "'720'" in capsys.readouterr().err


def test_traits_and_marginals(community):
    traits = pd.DataFrame({"mass": [1.5, 3, 2, 8, 4, 6]}, community[0].columns)
    traits[::-1].to_csv("traits.csv", index_label="bird")
    assert main([*FIT[:-1], "--traits", "traits.csv", "--marginals", "ep"]) == 0
    fit = bigmvp.fit(*community, traits=traits, marginals="ep")
    assert_wrote(fit)
    assert_allclose(pd.read_csv("out/trait_effects.csv")["mean"], fit.trait_table()["mean"])
    page = Path("out/report.html").read_text("utf-8")
    assert all(f"<h2>{x}</h2>" in page for x in ("Explained variation", "Traits", "Ordination"))


def test_cross_validate(community, capsys):
    region = np.arange(150) // 10
    community[1].assign(region=region).to_csv("X.csv")
    flags = "cross-validate Y.csv X.csv --out scores.csv --folds 3 --groups region --seed 2"
    assert main(flags.split()) == 0
    expected = bigmvp.cross_validate(*community, folds=3, groups=region, seed=2)
    assert_allclose(pd.read_csv("scores.csv").iloc[:, 1:], expected.table.iloc[:, 1:])
    assert str(expected) in capsys.readouterr().out

import gzip
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import bigmvp
from bigmvp._cli import main

FIT = ["fit", "Y.csv", "X.csv", "--out", "out"]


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
        assert Path(f"out/{name}.csv").read_bytes() == table.to_csv(index=False).encode()


def test_fit_writes_the_two_tables(community, capsys):
    assert main(FIT) == 0
    assert "150 sites, named in column 'site', and 6 outcomes" in capsys.readouterr().out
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
    assert main(["fit", "Y.csv", "--out", "out"]) == 0
    assert "bigmvp: warning: " in capsys.readouterr().err
    with pytest.warns(bigmvp.FitWarning):
        assert_wrote(bigmvp.fit(Y))


@pytest.mark.parametrize(
    "save",
    [
        lambda table: table.to_csv(index=False).encode(),
        lambda table: table.rename_axis(None).to_csv().encode(),
        lambda table: table.rename_axis("Standort").rename(lambda site: site[1:]).to_csv().encode(),
        lambda table: (
            table.reset_index()
            .iloc[:, [*range(1, table.shape[1] + 1), 0]]
            .to_csv(index=False)
            .encode()
        ),
        lambda table: table.to_csv(lineterminator="\r\n").encode("utf-8-sig"),
        lambda table: table.to_csv(sep="\t", lineterminator="\r").encode("utf-16"),
        lambda table: table.to_csv(sep=";", decimal=",").encode(),
        lambda table: f"Survey\n\n{table.to_csv()}\n\n".encode(),
        lambda table: gzip.compress(table.to_csv().encode()),
    ],
    ids=[
        "no sites",
        "unnamed",
        "numbered",
        "sites last",
        "BOM",
        "UTF-16",
        "semicolons",
        "title",
        "gzip",
    ],
)
def test_other_ways_of_saving_give_the_same_result(community, save):
    for table, name in zip(community, ("Y.csv", "X.csv"), strict=True):
        Path(name).write_bytes(save(table))
    assert main(FIT) == 0
    assert_wrote(bigmvp.fit(*community))


def test_a_site_with_every_cell_missing_keeps_its_place(community):
    Y, X = community[0].astype(float), community[1]
    Y.iloc[5] = None
    Y.to_csv("Y.csv", index=False)
    assert main(FIT) == 0
    assert_wrote(bigmvp.fit(Y, X))


def test_numbered_sites_are_found_under_any_heading(community):
    Y, X = (table.set_axis(range(1, 151)) for table in community)
    Y.to_csv("Y.csv", index_label="station")
    X.assign(Nr=X.index)[::-1].to_csv("X.csv", index=False)
    assert main(FIT) == 0
    assert_wrote(bigmvp.fit(*community))


def test_sites_are_matched_by_name(community):
    community[1][::-1].to_csv("X.csv")
    assert main(FIT) == 0
    assert_wrote(bigmvp.fit(*community))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("Y.csv", b"site,a,b\ns0,0,1\ns1,4,0\n", "Y.csv, line 3, column 'a' holds '4'"),
        ("Y.csv", b"site,a,b\ns0,0,1\ns1,1,0\ns2,1\n", "line 4 has 2 cells"),
        ("Y.csv", b"site,a,a\ns0,0,1\n", "column names repeat: 'a'"),
        ("Y.csv", b"site,a\ns0,0\ns0,1\n", "sites repeat: 's0'"),
        ("Y.csv", b"site,a\ns0,0\n,1\n", "line 3 has no site name"),
        ("Y.csv", b"site,,b\ns0,0,1\n", "column 2 has no name"),
        ("Y.csv", b"0,1\n1,0\n", "seems to start with data"),
        ("Y.csv", b'site,a\n"s0,1\n', "quotation marks"),
        ("Y.csv", b"", "has no data"),
        ("Y.csv", b"site,a\nK\xf6ln,1\n", "line 2 is not UTF-8"),
        ("X.csv", b"site,x\ns0,NA\n", "X.csv, line 2, column 'x' holds 'NA'"),
        ("X.csv", b"site;x\ns0;1,250\n", "decimals or thousands"),
        ("X.csv", b'x,z\n"9,125.7",1\n"8,300.5",2\n', "line 2, column 'x' holds '9,125.7'"),
        ("X.csv", b"x,z\n1,1\n,\n3,2\n", "line 3, column 'x' holds ''"),
        ("X.csv", b"site,x\ns0,1\n", "only in Y: 's1'"),
    ],
)
def test_bad_files(name, content, message, capsys):
    Path(name).write_bytes(content)
    assert main(FIT) == 2
    assert message in capsys.readouterr().err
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
    def fill_the_disk(_, path, **__):
        path.write_text("half")
        raise OSError("No space left on device")

    main(FIT)
    with monkeypatch.context() as patch:
        patch.setattr(pd.DataFrame, "to_csv", fill_the_disk)
        assert main([*FIT, "--overwrite", "--level", "0.5"]) == 1
    assert len(list(Path("out").iterdir())) == 3
    assert_wrote(bigmvp.fit(*community))


def test_demo_says_it_is_simulated_and_its_files_fit_again(capsys):
    assert main(["demo", "--out", "demo"]) == 0
    assert "simulated" in capsys.readouterr().out.splitlines()[0]
    assert main(["fit", "demo/simulated_Y.csv", "demo/simulated_X.csv", "--out", "out"]) == 0
    assert Path("out/correlations.csv").read_bytes() == Path("demo/correlations.csv").read_bytes()


def test_the_store_holds_the_fit_and_a_threshold_cuts_the_table(community, capsys):
    assert main([*FIT, "--threshold", "0.2"]) == 0
    assert "passed the threshold of 0.2" in capsys.readouterr().out
    assert_wrote(bigmvp.fit(*community, threshold=0.2))
    assert_wrote(bigmvp.load("out/fit.zarr"))


def test_another_fits_store_is_replaced_only_when_asked_and_by_good_input(capsys):
    assert main(FIT) == 0
    for name in ("coefficients", "correlations"):
        Path(f"out/{name}.csv").unlink()
    assert main([*FIT, "--threshold", "0.2"]) == 2
    assert "add --overwrite" in capsys.readouterr().err
    for flags in (["--threshold", "2"], ["--coef-prior", "hierarchical:0,1,1"]):
        assert main([*FIT, *flags, "--overwrite"]) == 2
        assert bigmvp.load("out/fit.zarr").threshold is None
    assert main([*FIT, "--threshold", "0.2", "--overwrite"]) == 0
    assert bigmvp.load("out/fit.zarr").threshold == 0.2

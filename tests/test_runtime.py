"""Variants, threads, and behaving as a guest in another program."""

import subprocess
import sys
import textwrap

import pandas as pd
import pytest
from contract import quiet_fit
from numpy.testing import assert_array_equal

import bigmvp


def run_python(code, folder):
    command = [sys.executable, "-W", "ignore", "-c", textwrap.dedent(code)]
    return subprocess.run(
        command, cwd=folder, capture_output=True, text=True, timeout=120, check=True
    ).stdout


def test_show_config_reports_the_forced_variant(variant, capsys):
    bigmvp.show_config()
    assert f"variant    {variant}\n" in capsys.readouterr().out


def test_a_variant_that_is_not_available_is_refused(community, monkeypatch):
    monkeypatch.setenv("BIGMVP_SIMD", "avx1024")
    with pytest.raises(bigmvp.InputError, match="BIGMVP_SIMD is 'avx1024'; choose from"):
        bigmvp.fit(*community)


@pytest.mark.parametrize(("engine", "outcomes"), [("fast", 70), ("exact", 10)])
def test_results_do_not_depend_on_the_thread_count(variant, engine, outcomes):
    truth = bigmvp.simulate(101, outcomes, coef="rare")
    one, *others = (
        quiet_fit(truth.Y, truth.X, engine=engine, threads=count) for count in (1, 2, 3, 10**6)
    )
    for other in others:
        assert_array_equal(other.coef_cov, one.coef_cov)
        pd.testing.assert_frame_equal(other.corr_table(), one.corr_table(), check_exact=True)


def test_import_and_a_fit_of_arrays_load_no_heavy_library(tmp_path):
    code = """
        import sys, bigmvp
        truth = bigmvp.simulate()
        bigmvp.fit(truth.Y, truth.X).corr_density(0, 1)
        heavy = {"pandas", "scipy", "matplotlib", "zarr", "tqdm", "distributed"}
        print(sorted(heavy & set(sys.modules)))
    """
    assert run_python(code, tmp_path) == "[]\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork")
def test_a_forked_child_can_fit_after_its_parent(tmp_path):
    code = """
        import multiprocessing, bigmvp
        def fit(_):
            return bigmvp.fit(bigmvp.simulate().Y, threads=2).corr.tolist()
        parent = fit(0)
        with multiprocessing.get_context("fork").Pool(1) as pool:
            print(pool.map(fit, [0]) == [parent])
    """
    assert run_python(code, tmp_path) == "True\n"


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_stops_the_kernels(tmp_path):
    """Left alone, the fit's one call to the kernel would far outlast the timeout."""
    code = """
        import os, signal, threading, bigmvp
        signal.signal(signal.SIGINT, signal.default_int_handler)
        Y = bigmvp.simulate(20_000, 250, 0).Y
        threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
        try:
            bigmvp.fit(Y, engine="exact", threads=2)
        except KeyboardInterrupt:
            print("stopped")
    """
    assert run_python(code, tmp_path) == "stopped\n"

import os
from types import SimpleNamespace

import pytest
import real_data

import bigmvp
from bigmvp._tiles import tiling


def pytest_configure(config):
    """The workers of `-n` share the cores, so their idle threads must not spin."""
    if config.getoption("dist", None) == "load":
        os.environ.setdefault("OMP_WAIT_POLICY", "passive")
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        config.option.dist = "worksteal"  # the tests differ a thousandfold in length


def pytest_runtest_setup(item):
    if item.get_closest_marker("real_data") and not real_data.available():
        pytest.skip(real_data.HOW_TO_GET)


def pytest_itemcollected(item):
    if "variant" in item.fixturenames:
        item.add_marker("kernel")


@pytest.fixture(params=bigmvp.show_config("dict")["available"])
def variant(request, monkeypatch):
    """Runs a test once on each kernel variant that this machine has."""
    monkeypatch.setenv("BIGMVP_SIMD", request.param)
    return request.param


@pytest.fixture
def small_tiles(monkeypatch):
    """Of 64 outcomes a side, so that a quick fit has several."""
    monkeypatch.setattr(tiling, "_USUAL_SIDE", 64)
    assert tiling.Tiling.suiting(150, 60, "fast").side == 64


@pytest.fixture
def always_products(monkeypatch):
    """Even in a fit that is too small to repay them."""
    monkeypatch.setattr("bigmvp._stage2.products.plan.pays", lambda _: True)


@pytest.fixture
def spy(monkeypatch):
    """`spy(owner, name)` gives a list that gains the `args` and `result` of each later call."""

    def watch(owner, name):
        calls, real = [], getattr(owner, name)

        def watched(*args, **options):
            result = real(*args, **options)
            calls.append(SimpleNamespace(args=args, result=result))
            return result

        monkeypatch.setattr(owner, name, watched)
        return calls

    return watch


@pytest.fixture(scope="session")
def wide():
    """Six small tiles, the last ones ragged."""
    truth = bigmvp.simulate(60, 150, 2, seed=5)
    return truth.Y, truth.X


@pytest.fixture(scope="session")
def community():
    """Labelled tables in which every outcome is well observed, so that a fit warns of nothing."""
    import pandas as pd

    truth = bigmvp.simulate(150, 6, 2, seed=3)
    sites = pd.Index([f"s{i}" for i in range(150)], name="site")
    Y = pd.DataFrame(
        truth.Y, sites, ["owl", "Parus major", "007", "=1+1", "Grünfink", 'a "b", <c>']
    )
    return Y, pd.DataFrame(truth.X, sites, ["elevation", "forest"])


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def clean(community, folder):
    """Both tables, also saved as Y and X."""
    Y, X = community[0][:40].astype(float), community[1][:40].round(4)
    Y.iloc[3, 1] = None
    X = X.assign(habitat=["wet wood", "none", "Küste", "bog"] * 10)
    Y.to_csv("Y", float_format="%g"), X.to_csv("X")
    return Y, X

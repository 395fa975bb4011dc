"""A fit is stopped in another process, in each way that fits are, and resumed in this one."""

import subprocess
import sys

import pytest
from contract import assert_same_pairs

import bigmvp
from bigmvp._tiles.tiling import TileJob

pytestmark = [
    pytest.mark.skipif(sys.platform == "win32", reason="needs signals"),
    pytest.mark.usefixtures("small_tiles"),
]

# Zarr ends each write with a rename. The fit is stopped just before that of the named file.
PROGRAM = """
import os, pathlib, resource, signal, sys
import bigmvp
from bigmvp._tiles import tiling

store, victim, how = sys.argv[1:]
rename, tiling._USUAL_SIDE = pathlib.Path.replace, 64
signal.signal(signal.SIGINT, signal.default_int_handler)

def replace(source, target):
    if str(target).endswith(victim):
        if how == "full":
            resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
        else:
            os.kill(os.getpid(), getattr(signal, how))
    return rename(source, target)

pathlib.Path.replace = replace
truth = bigmvp.simulate(60, 150, 2, seed=5)
bigmvp.fit(truth.Y, truth.X, store=store)
"""


@pytest.mark.filterwarnings("ignore:Results for some outcomes")
@pytest.mark.parametrize(
    ("victim", "how", "said", "tiles_left"),
    [
        ("margins/limit/c/0/0", "SIGKILL", "", {6}),
        ("corr_sd/c/0/2", "SIGKILL", "", {4}),
        ("tiles/c/2/2/0", "SIGKILL", "", {1}),
        ("corr/c/1/1", "SIGINT", "KeyboardInterrupt", {2, 3}),
        ("corr/c/1/1", "full", "The same call resumes", {3}),
    ],
)
def test_the_same_call_resumes_to_the_same_bits(
    wide, tmp_path, monkeypatch, victim, how, said, tiles_left
):
    command = [sys.executable, "-c", PROGRAM, "fit.zarr", victim, how]
    stopped = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert stopped.returncode != 0
    assert said in stopped.stderr
    store, whole = tmp_path / "fit.zarr", bigmvp.fit(*wide)
    with pytest.raises(bigmvp.InputError, match="is unfinished"):
        bigmvp.load(store)
    with pytest.raises(bigmvp.InputError, match="differs in seed"):
        bigmvp.fit(*wide, seed=1, store=store)

    computed, compute = [], TileJob.compute
    monkeypatch.setattr(TileJob, "compute", lambda job, x: computed.append(x) or compute(job, x))
    bigmvp.fit(*wide, store=store)
    assert len(computed) in tiles_left
    assert_same_pairs(bigmvp.load(store), whole)
    assert not list(store.rglob("*.partial"))

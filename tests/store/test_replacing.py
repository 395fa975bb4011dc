"""A store that replaces another: through a kill, and when the other's record is damaged."""

import itertools
import os
import shutil
import signal
from pathlib import Path

import pytest
import zarr
from contract import quiet_fit
from processes import on_linux, run_python

import bigmvp
from bigmvp._cli import main
from bigmvp._store import swapping

FIT = ["fit", "Y.csv", "--out", "out", "--no-report", "--coef-prior", "normal"]
AGAIN = [*FIT, "--overwrite", "--threshold", "0.01", "--level", "0.5"]
STORE = Path("out/fit.zarr")


@pytest.fixture
def results(community, folder):
    community[0].to_csv("Y.csv")
    assert main(FIT) == 0
    return {x.name: x.read_bytes() for x in Path("out").iterdir() if x.is_file()}


def at_every_step(monkeypatch, work):
    """Runs it, and copies `out` as a kill would leave it after each change of its upper levels."""
    copies, count = [], itertools.count()

    def watch(owner, name):
        real = getattr(owner, name)

        def watched(*args, **options):
            result = real(*args, **options)
            # Of the many files inside a store that is written or deleted, a few will do.
            is_inner = options.get("dir_fd") or str(args[0]).endswith(".partial")
            if not is_inner or (options.get("dir_fd") and next(count) % 60 == 30):
                copies.append(shutil.copytree("out", f"killed/{len(copies)}/out"))
            return result

        patch.setattr(owner, name, watched)

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "rmdir"):
            watch(os, name)
        watch(swapping, "_exchange")
        work()
    return [Path(copy).parent.resolve() for copy in copies]


def save_another():
    quiet_fit(bigmvp.simulate(40, 6, 0).Y, threshold=0.01).save(STORE, overwrite=True)


@pytest.mark.parametrize("exchanges", [pytest.param(True, marks=on_linux), False])
@pytest.mark.parametrize("work", [save_another, lambda: main(AGAIN)], ids=["save", "command"])
def test_the_old_fit_or_the_new_survives_a_kill(results, monkeypatch, work, exchanges):
    if not exchanges:
        monkeypatch.setattr(swapping, "_exchange", lambda *_: False)
    states, found, in_place = at_every_step(monkeypatch, work), [], []
    new = {name: Path("out", name).read_bytes() for name in results}
    names = sorted(os.listdir("out"))
    assert names == sorted([*results, STORE.name])
    for state in states:
        monkeypatch.chdir(state)
        in_place.append(STORE.exists())
        found.append((fit := bigmvp.load(STORE)).threshold)
        assert fit.corr[:].shape == (6, 6)
        for name, old in results.items():
            assert Path("out", name).read_bytes() in ([old, new[name]] if found[-1] else [old])
    assert (found[-1], all(in_place)) == (0.01, exchanges)
    assert None in found or (exchanges and work is save_another)
    for state in {frozenset(os.listdir(x / "out")): x for x in states}.values():
        monkeypatch.chdir(state)
        shutil.copy(state.parents[1] / "Y.csv", ".")
        assert not work()
        assert bigmvp.load(STORE).threshold == 0.01
        assert sorted(os.listdir("out")) == names


@on_linux
def test_a_killed_writer_leaves_no_lock_that_holds(results, tmp_path):
    code = f"""
        import os, signal
        from bigmvp._cli import main
        from bigmvp._store import writable

        writable.swap_in = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        main({AGAIN})
    """
    run_python(code, tmp_path, -signal.SIGKILL)
    assert (STORE / "bigmvp.lock").exists()
    assert bigmvp.load(STORE).threshold is None
    assert main(AGAIN) == 0
    assert not [*Path("out").rglob("*bigmvp*")]


@pytest.mark.parametrize(
    "harm",
    [
        lambda text: b"",
        lambda text: text[:200],
        lambda text: b"\xff" * 99,
        lambda text: b"[]",
        lambda text: text.replace(b'"owl"', b'"ow1"'),
        lambda text: text.replace(b'"bigmvp"', b'"bigmvq"'),
        None,
    ],
)
def test_a_store_with_a_damaged_record_can_be_replaced(results, capsys, harm):
    def damage(record=STORE / "zarr.json"):
        record.write_bytes(harm(record.read_bytes())) if harm else record.unlink()

    damage()
    with pytest.raises(bigmvp.InputError, match=r"is damaged.*overwrite=True"):
        bigmvp.load(STORE)
    assert main(AGAIN) == 0
    assert bigmvp.load(STORE).threshold == 0.01
    damage()
    save_another()
    assert bigmvp.load(STORE).outcomes[0] == "y0"


@pytest.mark.parametrize("record", [None, b"", b"{"])
def test_another_programs_zarr_is_not_taken_for_a_damaged_store(folder, record):
    zarr.create_array(STORE, name="corr" if record != b"" else "mine", shape=(2,), dtype="f8")
    if record is not None:
        (STORE / "zarr.json").write_bytes(record)
    before = sorted(Path().rglob("*"))
    with pytest.raises(bigmvp.InputError, match="not a bigmvp store"):
        save_another()
    assert sorted(Path().rglob("*")) == before

"""Stores on disks that lack something. Each test makes the system calls answer as such a disk."""

import errno
import os
import stat
import sys
from types import SimpleNamespace

import pytest
from contract import assert_same_pairs, quiet_fit

import bigmvp
from bigmvp._store import swapping
from bigmvp._store.lock import locking

pytestmark = [
    pytest.mark.usefixtures("small_tiles"),
    pytest.mark.skipif(sys.platform == "win32", reason="needs flock and statvfs"),
]


def unsupported(*_, **__):
    raise OSError(errno.ENOTSUP, "Operation not supported")


def test_no_links_modes_locks_or_exchange_are_needed(wide, tmp_path, monkeypatch):
    for call in ("os.link", "os.symlink", "os.chmod", "fcntl.flock"):
        monkeypatch.setattr(call, unsupported)
    monkeypatch.setattr(swapping, "_exchange", lambda *_: False)
    fit, path = quiet_fit(*wide), tmp_path / "fit"
    assert_same_pairs(quiet_fit(*wide, store=path, threshold=0.5), fit)
    (path / "._zarr.json").touch()  # as macOS does there
    fit.save(path, overwrite=True)
    assert bigmvp.load(path).threshold is None
    assert_same_pairs(bigmvp.load(path), fit)


def test_the_lock_holds_between_the_clients_of_nfs(wide, tmp_path, monkeypatch):
    import fcntl

    def flock(handle, operation, real=fcntl.flock):
        """Another client sees only the locks on files that are open for writing."""
        writes = fcntl.fcntl(handle, fcntl.F_GETFL) & (os.O_WRONLY | os.O_RDWR)
        if writes and stat.S_ISREG(os.fstat(handle).st_mode):
            real(handle, operation)

    monkeypatch.setattr(fcntl, "flock", flock)
    fit = quiet_fit(*wide, store=tmp_path)
    with locking(tmp_path):
        for write in (
            lambda: quiet_fit(*wide, store=tmp_path),
            lambda: fit.save(tmp_path, overwrite=True),
        ):
            with pytest.raises(bigmvp.InputError, match="Another fit is writing"):
                write()
    assert_same_pairs(quiet_fit(*wide, store=tmp_path), fit)


def with_inodes(monkeypatch, total, free):
    space = {"f_frsize": 4096, "f_blocks": 10**9, "f_bfree": 10**9, "f_bavail": 10**9}
    answer = SimpleNamespace(f_files=total, f_favail=free, **space)
    monkeypatch.setattr(os, "statvfs", lambda _: answer)


def test_free_inodes_are_checked_before_the_work(tmp_path, monkeypatch):
    Y = bigmvp.simulate(20, 640, 0).Y
    with_inodes(monkeypatch, 0, 0)  # as Btrfs says
    fit = quiet_fit(Y, threshold=0.9, store=tmp_path / "first")
    taken = len([*(tmp_path / "first").rglob("*")])
    with_inodes(monkeypatch, 10**6, taken - 1)
    monkeypatch.setattr("bigmvp._api.fitting.fit_margins", None)
    for write in (fit.save, lambda path: quiet_fit(Y, threshold=0.9, store=path)):
        with pytest.raises(bigmvp.InputError, match=f"{taken - 1} inodes free"):
            write(tmp_path / "second")
    assert os.listdir(tmp_path) == ["first"]
    with_inodes(monkeypatch, 10**6, 2 * taken)
    fit.save(tmp_path / "second")
    assert bigmvp.load(tmp_path / "second").threshold == 0.9

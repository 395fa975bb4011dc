"""Takes a path for writing, without harm to what is already there."""

import os
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._base import ForeignStore, InputError, name_some
from .._state import Fingerprint
from .folder import FINGERPRINT, PARTS, STATE, Folder

_HALF_WRITTEN = re.compile(r".*\.[0-9a-f]{32}\.partial")  # Zarr renames it once it is whole
_CLUTTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # of file managers


@contextmanager
def open_for_writing(path: Path, fingerprint: Fingerprint, version: int) -> Iterator[Folder]:
    """A new store, or the one that the same call began."""
    existed = path.exists()
    with _locked(path):
        fresh = _is_empty(path)
        folder = Folder.create(path, fingerprint, version) if fresh else Folder.open(path)
        theirs = folder.record[FINGERPRINT]
        if differ := [
            name for name in fingerprint | theirs if fingerprint.get(name) != theirs.get(name)
        ]:
            raise ForeignStore(
                f"The store {path} holds a fit that differs in {', '.join(differ)}. "
                "Give another path, or repeat the call that made it."
                + (" A Generator as seed must be in the same state." if "seed" in differ else "")
            )
        for file in path.rglob("*.partial"):
            if _HALF_WRITTEN.fullmatch(file.name):
                file.unlink()
        try:
            yield folder
        except InputError:
            if fresh and STATE not in folder.record:  # or it would refuse the mended call
                (path / "zarr.json").unlink()
                if not existed:
                    path.rmdir()
            raise
        except OSError as error:
            error.add_note(f"What was finished is safe in {path}. The same call resumes from it.")
            raise


@contextmanager
def replacing_store(
    path: Path, fingerprint: Fingerprint, version: int, overwrite: bool
) -> Iterator[Folder]:
    """A new store. One that is already there stays until the new one is whole."""
    with _locked(path):
        if _is_empty(path):
            try:
                yield Folder.create(path, fingerprint, version)
            except BaseException:
                for part in PARTS - {"zarr.json"}:
                    shutil.rmtree(path / part, ignore_errors=True)
                (path / "zarr.json").unlink(missing_ok=True)
                raise
            return
        _check_replaceable(path)
        if not overwrite:
            raise InputError(
                f"{path} already holds a fit. Give another path, or pass overwrite=True."
            )
        with tempfile.TemporaryDirectory(prefix=".bigmvp-", dir=path.parent) as beside:
            new, old = Path(beside, "new"), Path(beside, "old")
            yield Folder.create(new, fingerprint, version)
            shutil.copymode(path, new)
            try:
                path.rename(old)
                new.rename(path)
            finally:
                if not path.exists():
                    old.rename(path)


def discard(path: Path) -> None:
    """Deletes a store, and refuses anything else."""
    with _locked(path):
        _check_replaceable(path)
        shutil.rmtree(path)


def check_disk(path: Path, size: float) -> None:
    """Refuses a size that the disk has no room for."""
    free = shutil.disk_usage(next(x for x in (path, *path.parents) if x.exists())).free
    if size > free:
        raise InputError(
            f"The store {path} needs about {size / 2**30:,.2f} GiB more, and its disk has "
            f"{free / 2**30:,.2f} GiB free. Free some space, give a path on another disk, or keep "
            "fewer pairs, as with threshold=0.3."
        )


def _is_empty(path: Path) -> bool:
    return not _names_in(path)


def _names_in(path: Path) -> set[str]:
    return {x.name for x in path.iterdir() if not _HALF_WRITTEN.fullmatch(x.name)} - _CLUTTER


def _check_replaceable(path: Path) -> None:
    Folder.open(path)
    if others := sorted(_names_in(path) - PARTS):
        raise InputError(
            f"The store {path} also holds {name_some(others)}, which replacing it would delete. "
            "Move them out, or give another path."
        )


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Makes the folder, and keeps other writers out. The lock ends with the process."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Give another path."
        ) from None
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(
                f"Another fit is writing to {path}. Wait for it to end, or give another path."
            ) from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        with suppress(OSError):  # a forked child would hold it on
            fcntl.flock(handle, fcntl.LOCK_UN)
        os.close(handle)

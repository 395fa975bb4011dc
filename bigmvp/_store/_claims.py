"""Takes a path for writing, without harm to what is already there."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._errors import ForeignStore, InputError
from ._folder import Folder

_HALF_WRITTEN = "*.partial"  # Zarr renames such a file once it is whole


@contextmanager
def claim(path: Path, origin: dict[str, str]) -> Iterator[Folder]:
    """A new store, or the one that the same call began."""
    existed = path.exists()
    with _locked(path):
        fresh = _is_empty(path)
        folder = Folder.create(path, origin) if fresh else Folder.open(path)
        theirs = folder.record["origin"]
        if differ := [name for name in origin | theirs if origin.get(name) != theirs.get(name)]:
            raise ForeignStore(
                f"The store {path} holds a fit that differs in {', '.join(differ)}. "
                "Give another path, or repeat the call that made it."
            )
        for leftover in path.rglob(_HALF_WRITTEN):
            leftover.unlink()
        try:
            yield folder
        except InputError:
            if fresh and "groundwork" not in folder.record:  # or it would refuse the mended call
                (path / "zarr.json").unlink()
                if not existed:
                    path.rmdir()
            raise
        except OSError as error:
            error.add_note(f"What was finished is safe in {path}. The same call resumes from it.")
            raise


@contextmanager
def replacing_store(path: Path, origin: dict[str, str], overwrite: bool) -> Iterator[Folder]:
    """A new store, which takes the place of `path` once it is whole."""
    with _locked(path):
        if not _is_empty(path):
            Folder.open(path)  # nothing but a store is ever replaced
            if not overwrite:
                raise InputError(
                    f"{path} already holds a fit. Give another path, or pass overwrite=True."
                )
        with tempfile.TemporaryDirectory(prefix=f".{path.name}.", dir=path.parent) as beside:
            new = Path(beside, "new")
            yield Folder.create(new, origin)
            path.rename(Path(beside, "old"))
            new.rename(path)


def discard(path: Path) -> None:
    """Deletes a store, and refuses anything else."""
    with _locked(path):
        Folder.open(path)
        shutil.rmtree(path)


def check_disk(path: Path, size: float) -> None:
    """Refuses work that cannot fit, before any of it is done."""
    free = shutil.disk_usage(next(x for x in (path, *path.parents) if x.exists())).free
    if size > free:
        raise InputError(
            f"The store {path} needs about {size / 2**30:,.2f} GiB more, and its disk has "
            f"{free / 2**30:,.2f} GiB free. Free some space, give a path on another disk, or keep "
            "fewer pairs, as with threshold=0.3."
        )


def _is_empty(path: Path) -> bool:
    return all(entry.match(f"zarr.{_HALF_WRITTEN}") for entry in path.iterdir())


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

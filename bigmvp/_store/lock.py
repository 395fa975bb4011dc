"""Keeps other writers out of a store. A lock ends with its process, so none is ever stale."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._base import InputError

LOCK = "bigmvp.lock"


@contextmanager
def locking(path: Path) -> Iterator[None]:
    """Lock a store through a file that is open for writing, the only kind whose lock NFS shares.

    The folder is locked too, for release 0.1 and for a folder in which no file can be made.
    """
    if sys.platform == "win32":
        yield
        return
    with ExitStack() as held:
        folder = os.open(path, os.O_RDONLY)
        held.callback(os.close, folder)
        held.enter_context(_flock(folder, path))
        try:
            # By its folder's handle, since the folder may be renamed meanwhile.
            file = os.open(LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o666, dir_fd=folder)
        except OSError:
            pass  # then only reading a finished store will work
        else:
            held.callback(os.close, file)
            held.enter_context(_flock(file, path))
            if not _is_in(folder, file):  # its last holder has just removed it
                raise _busy(path)
            held.callback(_remove_from, folder)
        yield


@contextmanager
def _flock(handle: int, path: Path) -> Iterator[None]:
    assert sys.platform != "win32"
    import fcntl

    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise _busy(path) from None
    except OSError:
        pass  # some network file systems have no locks
    try:
        yield
    finally:
        with suppress(OSError):  # a forked child would hold it on
            fcntl.flock(handle, fcntl.LOCK_UN)


def _is_in(folder: int, file: int) -> bool:
    try:
        return os.path.samestat(os.stat(LOCK, dir_fd=folder), os.fstat(file))
    except OSError:
        return False


def _remove_from(folder: int) -> None:
    with suppress(OSError):
        os.unlink(LOCK, dir_fd=folder)


def _busy(path: Path) -> InputError:
    return InputError(
        f"Another fit is writing to {path}. Wait for it to end, or give another path."
    )

"""Puts one store in another's place, so that a kill at any moment leaves one of them whole."""

import ctypes
import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

_HERE, _EXCHANGE = -100, 2  # Linux's AT_FDCWD and RENAME_EXCHANGE


def scratch_of(path: Path) -> Path:
    """Return the folder in which a store is drafted or deleted. Its contents are disposable."""
    return path.parent / f"{path.name}.bigmvp-scratch"


def _aside(path: Path) -> Path:
    return path.parent / f"{path.name}.bigmvp-old"


def surviving(path: Path) -> Path:
    """Return where the store is, even if a kill came between the two renames of a swap."""
    return _aside(path) if not path.exists() and _aside(path).is_dir() else path


def restore(path: Path) -> None:
    if (found := surviving(path)) != path:
        found.rename(path)


def sweep(path: Path) -> None:
    """Delete what is left beside a store, which must be locked."""
    shutil.rmtree(scratch_of(path), ignore_errors=True)
    if path.exists() and _aside(path).exists():
        with suppress(OSError):  # renamed first, or half of it might one day be restored
            shutil.rmtree(_aside(path).rename(scratch_of(path)), ignore_errors=True)


def swap_in(new: Path, path: Path) -> None:
    """Move the store `new` to `path`, and leave the old one for `sweep` to delete."""
    with suppress(OSError):  # some file systems have no modes
        shutil.copymode(path, new)
    if _exchange(new, path):
        new.rename(scratch_of(path))
        return
    try:
        path.rename(_aside(path))
        new.rename(path)
    finally:
        restore(path)


def _exchange(one: Path, other: Path) -> bool:
    """Try to exchange two folders in one step, as Linux can on its own file systems."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None) if sys.platform == "linux" else None
    return bool(
        rename and not rename(_HERE, os.fsencode(one), _HERE, os.fsencode(other), _EXCHANGE)
    )

"""Refuses to write a store that its disk has no room for."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from .._base import InputError


class Room(NamedTuple):
    size: float  # bytes
    files: float  # and folders


def check_disk(path: Path, *needs: Room) -> None:
    size, files = map(sum, zip(*needs, strict=True))
    disk = next(x for x in (path, *path.parents) if x.exists())
    if size > (free := shutil.disk_usage(disk).free):
        raise InputError(
            f"The store {path} needs about {size / 2**30:,.2f} GiB more, and its disk has "
            f"{free / 2**30:,.2f} GiB free. Free some space, give a path on another disk, or keep "
            "fewer pairs, as with threshold=0.3."
        )
    # A file system with no fixed number of inodes says that it has none at all.
    if hasattr(os, "statvfs") and (found := os.statvfs(disk)).f_files and files > found.f_favail:
        raise InputError(
            f"The store {path} needs about {files:,.0f} more files, and its disk has "
            f"{found.f_favail:,} inodes free. Delete some files, or give a path on another disk."
        )

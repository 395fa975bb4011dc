"""Picks the reader and the writer of a store's format version.

A store keeps the version that it was begun in, also when a later release resumes it. A new version
gets a module of its own beside the others, and a line here.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._state import Groundwork
from . import format_1
from .folder import Folder


class Format(NamedTuple):
    read: Callable[[Folder], Groundwork]
    write: Callable[[Folder, Groundwork], None]


FORMATS = {1: Format(format_1.read, format_1.write)}


def read_groundwork(folder: Folder) -> Groundwork:
    return FORMATS[folder.version].read(folder)


def write_groundwork(folder: Folder, work: Groundwork) -> None:
    FORMATS[folder.version].write(folder, work)

"""Picks the reader and the writer of a store's format version.

A store keeps the version that it was begun in, also when a later release resumes it. A new version
gets a module of its own beside the others, and a line here.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._data import Design
from .._state import Fingerprint, Stage1State
from . import format_1, format_2
from .folder import Folder


class Format(NamedTuple):
    read: Callable[[Folder], Stage1State]
    write: Callable[[Folder, Stage1State], None]


FORMATS = {1: Format(format_1.read, format_1.write), 2: Format(format_2.read, format_2.write)}


def version_for(design: Design, fingerprint: Fingerprint) -> int:
    """Return the earliest format that can hold this fit, so that the most releases can open it."""
    beyond = design.structure or design.adjusts_depth or design.training.dates
    return 2 if beyond or "family" in fingerprint else 1


def read_state(folder: Folder) -> Stage1State:
    return FORMATS[folder.version].read(folder)


def write_state(folder: Folder, state: Stage1State) -> None:
    FORMATS[folder.version].write(folder, state)

"""Picks the reader and the writer of a store's format version.

A store keeps the version that it was begun in, also when a later release resumes it. A new version
gets a module of its own beside the others, and a line here.
"""

from typing import Any, Protocol

from .._data import Design
from .._state import Fingerprint, Stage1State, has_adaptive_prior
from . import format_1, format_2, format_3
from .folder import STATE, Folder


class Format(Protocol):
    def read(self, folder: Folder) -> Stage1State: ...
    def contents(self, state: Stage1State) -> tuple[dict[str, Any], dict[str, Any]]: ...


FORMATS: dict[int, Format] = {1: format_1, 2: format_2, 3: format_3}


def version_for(design: Design, fingerprint: Fingerprint) -> int:
    """Return the earliest format that can hold this fit, so that the most releases can open it."""
    if has_adaptive_prior(fingerprint):
        return 3
    beyond = design.structure or design.adjusts_depth or design.training.dates
    return 2 if beyond or "family" in fingerprint else 1


def read_state(folder: Folder) -> Stage1State:
    return FORMATS[folder.version].read(folder)


def write_state(folder: Folder, state: Stage1State) -> None:
    record, arrays = FORMATS[folder.version].contents(state)
    folder.note(**{STATE: record | {"arrays": folder.put(arrays)}, "finished": None})

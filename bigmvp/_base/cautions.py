"""Issues warnings, and records them for the fit."""

import contextlib
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Literal

from .errors import FitWarning

# Code asks for a caution's kind, and never searches its text. A finished fit keeps only the text.
Kind = Literal["dependent sites", "not converged", "other"]
Record = dict[str, Kind]  # each message, in the order given

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_HELD = ContextVar("cautions_held", default=False)
_RECORD: ContextVar[Record | None] = ContextVar("cautions", default=None)
_FILTERS = threading.RLock()


def caution(message: str, kind: Kind = "other") -> None:
    """Issues a `FitWarning` that points at the first caller outside this package."""
    if (record := _RECORD.get()) is not None:
        if message in record:
            return
        record[message] = kind
    if _HELD.get():
        return
    ours = (_PACKAGE, contextlib.__file__)  # it wraps `fit`
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


@contextmanager
def recording_cautions() -> Iterator[Record]:
    """Collects the cautions of this thread, and issues each once. Nested calls share a record."""
    token = _RECORD.set(record := {} if (outer := _RECORD.get()) is None else outer)
    try:
        yield record
    finally:
        _RECORD.reset(token)


@contextmanager
def holding_cautions() -> Iterator[Record]:
    """Collects cautions in a record of their own, and issues none."""
    record: Record = {}
    recording, holding = _RECORD.set(record), _HELD.set(True)
    try:
        yield record
    finally:
        _RECORD.reset(recording)
        _HELD.reset(holding)


@contextmanager
def ignoring_warnings(start: str = "") -> Iterator[None]:
    """Hides a library's `UserWarning`. The filters are global, so threads must take turns."""
    with _FILTERS, warnings.catch_warnings():
        warnings.filterwarnings("ignore", start, UserWarning)
        yield


def cautions_so_far() -> list[str]:
    """Lists the recorded messages. Dependent sites come first, as they put all else in doubt."""
    record = _RECORD.get() or {}
    return sorted(record, key=lambda message: record[message] != "dependent sites")

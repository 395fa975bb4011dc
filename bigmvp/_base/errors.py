"""Refusals and cautions, and helpers for wording them."""

import contextlib
import importlib
import math
import numbers
import os
import shlex
import sys
import threading
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numpy as np

ON_COMMAND_LINE = ContextVar("on_command_line", default=False)
_HELD = ContextVar("cautions_held", default=False)
_RECORD: ContextVar[list[str] | None] = ContextVar("cautions", default=None)
_FILTERS = threading.RLock()


class InputError(ValueError):
    """The input cannot be used. The message names the place and the remedy."""

    __module__ = "bigmvp"


class DamagedStore(InputError):
    """Part of a store is missing, or is not what was written."""


class ForeignStore(InputError):
    """A store holds a fit of other data or settings."""


class TooLarge(InputError, MemoryError):
    """The work would not fit in memory."""


class MissingExtra(InputError, ImportError):
    """An optional library is not installed."""


class FitWarning(UserWarning):
    """The fit went ahead, but part of it needs care."""

    __module__ = "bigmvp"


def caution(message: str) -> None:
    """Issue a `FitWarning` that points at the first caller outside this package."""
    if (record := _RECORD.get()) is not None:
        if message in record:
            return
        record.append(message)
    if _HELD.get():
        return
    ours = (os.path.dirname(__file__) + os.sep, contextlib.__file__)  # it wraps `fit`
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(ours):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, FitWarning, stacklevel=level)


@contextmanager
def recording_cautions() -> Iterator[list[str]]:
    """Collects the cautions of this thread, and lets each be issued only once.

    Inside another recording, it is that one.
    """
    token = _RECORD.set(record := [] if (outer := _RECORD.get()) is None else outer)
    try:
        yield record
    finally:
        _RECORD.reset(token)


@contextmanager
def holding_cautions() -> Iterator[list[str]]:
    """Collects them apart from any others, and issues none."""
    record: list[str] = []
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
    return list(_RECORD.get() or [])


def require(module: str, purpose: str, extra: str) -> Any:
    """Imports an optional library."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f'{purpose} needs {module.partition(".")[0]}. Run: pip install "bigmvp[{extra}]"'
        ) from None


def option(name: str, value: object = None) -> str:
    """An option as this user would write it. None is a switch, and ... leaves the value open."""
    if not ON_COMMAND_LINE.get():
        shown = "" if value is ... else "[...]" if value == [...] else repr(value)
        return f"{name}={'True' if value is None else shown}"
    flag = f"--{name.replace('_', '-')}"
    if value in (None, ..., [...]):
        return flag
    if isinstance(value, bool):
        return f"{flag} {'yes' if value else 'none'}"
    text = ",".join(value) if isinstance(value, list) else str(value)
    return f"{flag}={text}" if text.startswith("-") else f"{flag} {shlex.quote(text)}"


def quote(value: object) -> str:
    """A label or a cell as a message shows it."""
    return repr(str(value)) if isinstance(value, str) else str(value)


def name_some(labels: Iterable[object], most: int = 10) -> str:
    """List labels for a message, counting those that would make it too long."""
    labels = list(labels)
    named = ", ".join(map(quote, labels[:most]))
    return named if len(labels) <= most else f"{named} and {len(labels) - most:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} is {quote(value)}; choose from {name_some(choices)}.")


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {quote(value)}; give True or False.")
    return bool(value)


def check_path(name: str, value: Any) -> Path:
    """Absolute, so that it outlasts a change of the working directory."""
    if not isinstance(value, str | os.PathLike) or not str(value) or "://" in str(value):
        raise InputError(f"{name} is {quote(value)}; give a path on this machine's file system.")
    return Path(value).expanduser().resolve()


def check_seed(seed: Any) -> "np.random.Generator":
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise InputError(f"seed is {seed!r}; give a whole number of at least 0.") from None


def check_count(name: str, value: object, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} is {quote(value)}; give a whole number of at least {least}.")
    return int(value)


def check_between(name: str, value: object, low: float, high: float) -> float:
    """The value as a float, if it lies strictly between `low` and `high`."""
    number = float(value) if isinstance(value, numbers.Real) else math.nan
    if not low < number < high:
        raise InputError(
            f"{name} is {quote(value)}; give a number above {low:g} and below {high:g}."
        )
    return number

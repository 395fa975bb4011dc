"""Checks of single arguments. Each refuses with the argument's name and what it takes."""

import math
import numbers
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from .errors import InputError
from .messages import name_some, quote


def check_choice(name: str, value: object, choices: Collection[str]) -> None:
    if not (isinstance(value, str) and value in choices):
        raise InputError(f"{name} is {quote(value)}; choose from {name_some(choices)}.")


def check_flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {quote(value)}; give True or False.")
    return bool(value)


def check_path(name: str, value: Any) -> Path:
    """Makes the path absolute, so that it outlasts a change of the working directory."""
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

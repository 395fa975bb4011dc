"""The kinds of refusal and of warning."""

import importlib
from typing import Any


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


def require(module: str, purpose: str, extra: str) -> Any:
    """Imports an optional library."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise MissingExtra(
            f'{purpose} needs {module.partition(".")[0]}. Run: pip install "bigmvp[{extra}]"'
        ) from None

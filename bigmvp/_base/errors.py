"""The kinds of refusal and of warning."""

import importlib
from typing import Any


class InputError(ValueError):
    """Every refusal, perhaps as a private subclass. The message names the place and the remedy.

    For work that is too large for memory it is a `MemoryError` too. For a missing optional library
    it is an `ImportError` too, and gives the command that installs it.
    """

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

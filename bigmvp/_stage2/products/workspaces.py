"""Aligned working memory. Fresh memory for every tile would cost a tenth of its time."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ..._base import Singles

WIDEST = 16  # float32 lanes, and a cache line

_LOCAL = threading.local()


def aligned(size: int) -> Singles:
    whole = np.empty(size + WIDEST, np.float32)
    return whole[-whole.ctypes.data // 4 % WIDEST :][:size]


@contextmanager
def reusing_workspaces() -> Iterator[None]:
    """Until it ends, this thread gets the same memory whenever it asks for a workspace."""
    before = getattr(_LOCAL, "workspaces", None)
    _LOCAL.workspaces = {} if before is None else before
    try:
        yield
    finally:
        _LOCAL.workspaces = before


def workspace(name: str, size: int) -> Singles:
    workspaces: dict[str, Singles] | None = getattr(_LOCAL, "workspaces", None)
    if workspaces is None:
        return aligned(size)
    if name not in workspaces or len(workspaces[name]) < size:
        workspaces.pop(name, None)  # so that the two are never held at once
        workspaces[name] = aligned(size)
    return workspaces[name][:size]


def give_up(name: str) -> None:
    """Leave a workspace to whoever holds it, so that it is not written to again."""
    (getattr(_LOCAL, "workspaces", None) or {}).pop(name, None)

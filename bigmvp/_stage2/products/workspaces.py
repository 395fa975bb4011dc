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
def reusing_rooms() -> Iterator[None]:
    """Until it ends, this thread gets the same memory whenever it asks for a room."""
    before = getattr(_LOCAL, "rooms", None)
    _LOCAL.rooms = {} if before is None else before
    try:
        yield
    finally:
        _LOCAL.rooms = before


def room(name: str, size: int) -> Singles:
    rooms: dict[str, Singles] | None = getattr(_LOCAL, "rooms", None)
    if rooms is None:
        return aligned(size)
    if name not in rooms or len(rooms[name]) < size:
        rooms.pop(name, None)  # so that the two are never held at once
        rooms[name] = aligned(size)
    return rooms[name][:size]

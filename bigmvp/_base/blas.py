"""Keeps NumPy's BLAS to one thread for a while. Its eigenvectors round differently on more."""

import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

_LOCK = threading.Lock()
_LIMIT = ExitStack()
_users = 0


@lru_cache(maxsize=1)
def _libraries(modules: int) -> Any:
    """Finds the loaded BLAS libraries. That takes milliseconds, so only an import repeats it."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limits the whole process's BLAS to one thread, until the last thread leaves this block."""
    global _users
    with _LOCK:
        if not _users:
            _LIMIT.enter_context(_libraries(len(sys.modules)).limit(limits=1, user_api="blas"))
        _users += 1
    try:
        yield
    finally:
        with _LOCK:
            _users -= 1
            if not _users:
                _LIMIT.close()

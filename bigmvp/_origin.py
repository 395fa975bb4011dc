"""Digests of a fit's inputs, by which a store knows the call that made it."""

import hashlib
import numbers
from collections.abc import Iterable, Iterator

import numpy as np


def origin_of(**inputs: object) -> dict[str, str]:
    return {name: _digest(value) for name, value in inputs.items()}


def spelled(labels: Iterable[object]) -> str:
    """Labels as one text, in which 7 and "7" differ."""
    return "\0".join(f"{isinstance(label, str):d}{label}" for label in labels)


def _digest(value: object) -> str:
    digest = hashlib.sha256()
    for part in _parts(value):
        digest.update(part.encode("utf-8", "replace") if isinstance(part, str) else part)
    return digest.hexdigest()[:32]


def _parts(value: object) -> Iterator[str | memoryview]:
    """The same for equal values, in any process: 1 and 1.0 are alike, and no address enters."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype.name}{value.shape}"
        little = np.ascontiguousarray(value, value.dtype.newbyteorder("<"))
        yield little.reshape(-1).view(np.uint8).data
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}"
        for entry in value:
            yield from _parts(entry)
    elif isinstance(value, dict):
        yield from _parts(sorted(value.items()))
    elif isinstance(value, numbers.Real):
        yield f"{int(float(value)) if isinstance(value, float) and value.is_integer() else value};"
    elif hasattr(value, "__dict__"):
        yield from _parts((type(value).__name__, vars(value)))
    else:
        yield f"{value!r};"

"""Labels of sites, outcomes and columns: as text, and as arrays."""

import unicodedata

import numpy as np
from numpy.typing import NDArray

from .types import Label


def label_text(label: object) -> str:
    """Spells 7, 7.0 and '7' alike, since different readers make those of one label."""
    whole = isinstance(label, float | np.floating) and label.is_integer()
    return unicodedata.normalize("NFC", f"{label:.0f}" if whole else str(label))


def objects(labels: list[Label] | list[str]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels))  # np.array would unpack tuples

"""Labels of sites, outcomes and columns: as text, and as arrays."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from .types import Label

_ADDED = re.compile(r"^X(?=[\d.])|(?<![\d.])0+(?=\d)|(?<=\d)\.0$")
_MARK = re.compile(r"[\W_]")
_LONGEST_CODE = 2  # in one as short as the genotype "Aa", case may matter


def label_text(label: object) -> str:
    """Spells 7, 7.0 and '7' alike, since different readers make those of one label."""
    whole = isinstance(label, float | np.floating) and label.is_integer()
    return unicodedata.normalize("NFC", f"{label:.0f}" if whole else str(label))


def loose(name: str) -> str:
    """Gives one spelling to 007 and 7, to 7.0 and R's X7, and to Plot-a and plot.A."""
    return _MARK.sub(".", _ADDED.sub("", name)).casefold()


def near_twins(levels: Iterable[str]) -> list[str]:
    """Lists the levels that differ from another only in case, or by a final point."""
    spellings: dict[str, list[str]] = {}
    for level in levels:
        key = unicodedata.normalize("NFKC", level).casefold().rstrip(".")
        if len(key) > _LONGEST_CODE or any(map(str.isdigit, key)):
            spellings.setdefault(key, []).append(level)
    return [level for own in spellings.values() if own[1:] for level in own]


def objects(labels: list[Label] | list[str]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels))  # np.array would unpack tuples

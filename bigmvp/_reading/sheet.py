"""A file's cells as text. Each distinct text is held once, so wide tables stay small."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Positions
from .options import Source
from .values import Kind, kind_of, tidy

MOST_BYTES = 2**30  # of a file, once it is unpacked
MOST_CELLS = 250_000_000
SAMPLE_ROWS = 200  # enough to tell what a column holds

_ZERO_DECIMALS = [mark + "0" * count for mark in ".," for count in range(1, 7)]

Codes = NDArray[np.int32]


@dataclass(frozen=True)
class Sheet:
    form: str  # such as "comma-separated"
    words: NDArray[np.object_]  # the distinct cells; the first is empty
    kinds: NDArray[np.uint8]  # the Kind of each
    codes: Codes  # (rows, columns): places among the words, padded with 0
    lengths: Positions  # how many cells each row had
    lines: Positions  # where each row ends in the file

    def valued(self, codes: Codes) -> Flags:
        """Which columns of these rows hold more values than words."""
        kinds = self.kinds[codes[-SAMPLE_ROWS:]]
        values = ((kinds == Kind.NUMBER) | (kinds == Kind.TRUTH)).sum(axis=0)
        return np.asarray(values > (kinds == Kind.WORD).sum(axis=0))


def check_bytes(source: Source, size: int) -> None:
    if size > MOST_BYTES:
        raise source.error(
            f"it holds more than {MOST_BYTES / 2**30:g} GiB, which is the limit. Leave out rare "
            "outcomes, or pass a sparse matrix to bigmvp.fit."
        )


def check_cells(source: Source, cells: int) -> None:
    if cells > MOST_CELLS:
        raise source.error(
            f"its table has {cells:,} cells, and the limit is {MOST_CELLS:,}. Leave out rare "
            "outcomes, or pass a sparse matrix to bigmvp.fit."
        )


def sheet_of(source: Source, form: str, rows: Iterable[tuple[int, Sequence[str]]]) -> Sheet:
    """From each row's line number and cells."""
    code_of: dict[str, int] = defaultdict(count(1).__next__, {"": 0})
    flat, lengths, lines = array("i"), array("q"), array("q")
    for line, row in rows:
        flat.extend(map(code_of.__getitem__, row))
        lengths.append(len(row))
        lines.append(line)
    width = max(lengths, default=0)
    check_cells(source, len(lengths) * width)

    place_of: dict[str, int] = defaultdict(count().__next__)
    missing = source.missing | {f"{code}{end}" for code in source.missing for end in _ZERO_DECIMALS}
    tidied = ("" if cell in missing else cell for cell in map(tidy, code_of))
    places = np.fromiter(map(place_of.__getitem__, tidied), np.int32)
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < np.array(lengths)[:, None]] = places[np.asarray(flat)]
    kinds = np.fromiter(map(kind_of, place_of), np.uint8)
    words = np.array([*place_of], object)
    return Sheet(form, words, kinds, codes, np.array(lengths), np.array(lines))

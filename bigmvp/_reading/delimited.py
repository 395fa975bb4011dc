"""Splits text into cells, finding what separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import Any

from .options import Source
from .sheet import Sheet, check_cells, sheet_of

# In order of preference, since commas and spaces also occur inside cells.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES = 40


def split(source: Source, text: str) -> Sheet:
    name = source.separator
    if declared := re.match(r'"?sep=([\t;|,])"?[\t;|,]*(?=[\r\n])', text):  # Excel's
        name = next(name for name, mark in SEPARATORS.items() if mark == declared[1])
        text = text[declared.end() :]
    name = name or _separator(text)
    mark = SEPARATORS[name] if name else _NO_SEPARATOR
    if name == "space":
        text = re.sub(r" +(?=[\r\n]|\Z)", "", text)
    else:
        check_cells(source, text.count(mark))
    form = f"{name}-separated" if name else "one column"

    failures = []
    for version, dialect in _quotings(text, mark):
        lines = io.StringIO(version, newline="")
        reader = csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=True, **dialect)
        try:
            return sheet_of(source, form, ((reader.line_num, row) for row in reader))
        except csv.Error as error:
            failures.append(source.error(f"{error}. Check its quotation marks.", reader.line_num))
    raise failures[0]


def _quotings(text: str, mark: str) -> Iterator[tuple[str, dict[str, Any]]]:
    yield text, {}
    if '\\"' in text:  # R's write.table
        yield re.sub(r'(?<!\\)\\"', '""', text), {}
    yield re.sub(rf'"[ \xa0]+(?=[{mark}\r\n]|\Z)', '"', text), {}


def _separator(text: str) -> str | None:
    """The one that splits the most of the first lines alike. None if there is one column."""
    filled = (found[0].strip(" ") for found in re.finditer(r"[^\r\n]+", text))
    lines = list(islice(filter(str.strip, filled), _SAMPLE_LINES))
    if not lines or _is_one_column_with_decimal_commas(lines):
        return None
    bare = [re.sub(r'"[^"]*"', "x", line) for line in lines]

    def agreeing(name: str) -> int:
        counts = [
            len(re.findall(" +", line)) if name == "space" else line.count(SEPARATORS[name])
            for line in bare
        ]
        usual, votes = next(iter(Counter(filter(None, counts[::-1])).most_common(1)), (0, 0))
        return votes + (counts[0] == usual - 1)  # R's header has no cell above the row names

    merits = {name: agreeing(name) for name in SEPARATORS}
    best = max(merits, key=merits.__getitem__)
    if best == "space" and 2 * max(merits[name] for name in SEPARATORS if name != best) > len(
        lines
    ):
        # Labels with spaces, and a ragged line that the user needs to hear of.
        rival = max((name for name in SEPARATORS if name != best), key=merits.__getitem__)
        best = rival if SEPARATORS[rival] in bare[0] else best
    return best if 2 * merits[best] > len(lines) or (best != "space" and merits[best]) else None


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    cells = (re.fullmatch(r"(-?\d+(,\d+)?(e[-+]?\d+)?|NA)", line, re.I) for line in lines[1:])
    return not re.search(r"[\t;|,]", lines[0]) and len(lines) > 1 and all(cells)

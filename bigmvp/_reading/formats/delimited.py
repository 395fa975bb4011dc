"""Splits text into cells, finding what separates them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import islice
from typing import IO

from ..options import Source
from .decoding import decode, glimpse
from .limits import check_text
from .sheet import Sheet, sheet_of

# In order of preference, since commas and spaces also occur inside cells.
SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_NO_SEPARATOR = "\x1f"
_SAMPLE_LINES, _SAMPLE_BYTES = 40, 2**24
_DECLARED = re.compile(r'"?sep=([\t;|,])"?[\t;|,]*(?=[\r\n])')  # Excel's
_TABBED_HEADER = re.compile(r'"?#?(sample|feature)?[-_ ]?(id|name)"? *\t *[^\t,;]+(\t|$)', re.I)
_QUOTED = re.compile(r' *"((?:[^"]|""|\\")*)"[ \xa0]*')


def read_text(source: Source, stream: IO[bytes]) -> Sheet:
    name = _separator(source, glimpse(stream.read(_SAMPLE_BYTES)))
    mark = SEPARATORS[name] if name else _NO_SEPARATOR
    stream.seek(0)
    check_text(source, stream, mark)
    stream.seek(0)
    text = decode(source, stream.read())
    if declared := _DECLARED.match(text):
        text = text[declared.end() :]
    form = f"{name}-separated" if name else "one column"
    if name == "tab" and _quotes_hide_nothing(text):
        return sheet_of(source, form, _split_at_tabs(text))

    failures = []
    for version in _quotings(text, mark):
        lines = _lines(version)
        if name == "space":
            lines = (line.rstrip("\r\n").rstrip(" ") + "\n" for line in lines)
        reader = csv.reader(lines, delimiter=mark, skipinitialspace=True, strict=True)
        try:
            return sheet_of(source, form, ((reader.line_num, row) for row in reader))
        except csv.Error as error:
            failures.append(source.error(f"{error}. Check its quotation marks.", reader.line_num))
    if name == "tab":
        return sheet_of(source, form, _split_at_tabs(text))
    raise failures[0]


def _lines(text: str) -> Iterator[str]:
    """Iterates over the lines as UTF-8, since a StringIO takes four bytes for each character."""
    return io.TextIOWrapper(io.BytesIO(text.encode()), "utf-8", newline="")


def _quotes_hide_nothing(text: str) -> bool:
    """Tells that no tab or line end is within a cell. Most who write tabs do not quote at all."""
    if '"' not in text:
        return True
    tabs = Counter(line.count("\t") for line in _lines(text) if "\t" in line)
    usual = max(tabs, key=tabs.__getitem__, default=0)
    return all(line.count("\t") == usual for line in _lines(text) if '"' in line)


def _split_at_tabs(text: str) -> Iterator[tuple[int, list[str]]]:
    """Splits lines in which a quotation mark is text, unless a pair encloses a whole cell."""

    def bare(cell: str) -> str:
        quoted = _QUOTED.fullmatch(cell)
        return re.sub(r'["\\]"', '"', quoted[1]) if quoted else cell

    for number, line in enumerate(_lines(text), 1):
        cells = filled.split("\t") if (filled := line.rstrip("\r\n")) else []
        yield number, [*map(bare, cells)] if '"' in line else cells


def _quotings(text: str, mark: str) -> Iterator[str]:
    yield text
    if '\\"' in text:  # R's write.table
        yield re.sub(r'(?<!\\)\\"', '""', text)
    yield re.sub(rf'"[ \xa0]+(?=[{mark}\r\n]|\Z)', '"', text)


def _separator(source: Source, start: str) -> str | None:
    """Names what separates the cells, or gives None if there is one column."""
    if declared := _DECLARED.match(start):
        return next(name for name, mark in SEPARATORS.items() if mark == declared[1])
    if source.separator:
        return source.separator
    filled = (found[0].strip(" ") for found in re.finditer(r"[^\r\n]+", start))
    lines = list(islice(filter(str.strip, filled), _SAMPLE_LINES))
    # Remarks and short lines, as in QIIME's metadata, must not outvote a header with tabs.
    if any(map(_TABBED_HEADER.match, lines)):
        return "tab"
    found, likely = _most_regular(lines), source.likely_separator
    if likely and (found in (None, "space") or _most_have(lines, SEPARATORS[likely])):
        return likely
    return found


def _most_have(lines: list[str], mark: str) -> bool:
    lacking = [mark not in line for line in lines if not line.startswith("#")]
    return 2 * sum(lacking) < len(lacking)


def _most_regular(lines: list[str]) -> str | None:
    """Names the separator that splits the most lines into the same number of cells."""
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
    best = max(
        merits, key=lambda name: (merits[name], name != "space" and SEPARATORS[name] in bare[0])
    )
    rival = max((name for name in SEPARATORS if name != "space"), key=merits.__getitem__)
    if best == "space" and 2 * merits[rival] > len(lines) and SEPARATORS[rival] in bare[0]:
        best = rival  # labels with spaces, and a ragged line that the user needs to hear of
    return best if 2 * merits[best] > len(lines) or (best != "space" and merits[best]) else None


def _is_one_column_with_decimal_commas(lines: list[str]) -> bool:
    cells = (re.fullmatch(r"(-?\d+(,\d+)?(e[-+]?\d+)?|NA)", line, re.I) for line in lines[1:])
    return not re.search(r"[\t;|,]", lines[0]) and len(lines) > 1 and all(cells)

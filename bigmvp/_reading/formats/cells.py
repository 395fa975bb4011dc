"""Knows the ways in which people spell a number, a truth and a missing value."""

import enum
import math
import re
import unicodedata
from collections.abc import Collection

from ..._base import option

# A factor may well have a level called "none" or "-", so those are missing only among numbers.
NO_LEVEL = {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "null", "?", "\\n"}
_NO_NUMBER = NO_LEVEL | {"-", "--", "–", "—", ".", "none", "missing", "nd", "n.d.", "#nv"}
BLANK = {"", ".", "-", "--", "–", "—"}  # as tables leave a cell empty
DECLARED_MISSING = "<NA>"  # what a code becomes that the user says is missing
_SPREADSHEET_ERROR = re.compile(
    r"#(REF!|DIV/0!|VALUE!|NAME\?|NUM!|NULL!|SPILL!|CALC!|BEZUG!|WERT!|ZAHL!|VALEUR!)|Err:\d{3}"
)

_TRUE = ("true", "t", "yes", "y", "present", "wahr", "vrai", "verdadero")
_FALSE = ("false", "f", "no", "n", "absent", "falsch", "faux", "falso")
TRUTHS = dict.fromkeys(_TRUE, 1.0) | dict.fromkeys(_FALSE, 0.0)
_NOTHING = {*_FALSE, *BLANK, "none", "nil", "zero", "never", "not detected"} - {"f", "n"}

_SPACERS = " '’\u2009\u202f"  # noqa: RUF001
_MARKS = {"point": (".", ","), "comma": (",", ".")}  # of decimals, then of thousands
_PATTERNS = {
    name: re.compile(
        rf"[-+−]?(((\d+|[1-9]\d{{0,2}}([{thousands}{_SPACERS}]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)"
        r"(e[-+]?\d+)?|inf|infinity)",
        re.ASCII | re.IGNORECASE,
    )
    for name, (mark, thousands) in _MARKS.items()
}
_TO_PYTHON = {
    name: str.maketrans(f"{mark}−", ".-", thousands + _SPACERS)
    for name, (mark, thousands) in _MARKS.items()
}
_FROM_FULL_WIDTH = {code + 0xFEE0: code for code in b"0123456789.,+-"}  # as East Asia types them
_EITHER_MARK = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


class Kind(enum.IntEnum):
    MISSING = 0
    TRUTH = 1
    NUMBER = 2
    WORD = 3
    ERROR = 4  # a spreadsheet's formula that failed, or was never computed


def kind_of(cell: str) -> Kind:
    if any(pattern.fullmatch(cell) for pattern in _PATTERNS.values()):
        return Kind.NUMBER
    if cell.lower() in _NO_NUMBER:
        return Kind.MISSING
    if _SPREADSHEET_ERROR.fullmatch(cell):
        return Kind.ERROR
    return Kind.TRUTH if cell.lower() in TRUTHS else Kind.WORD


def number(cell: str, decimal: str) -> float:
    """Reads a number with this decimal mark, or gives NaN."""
    if _PATTERNS[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    return math.nan


def marks_needed(cells: Collection[str]) -> set[str]:
    """Gives the decimal marks that some cell cannot be read without."""
    point, comma = _PATTERNS["point"].fullmatch, _PATTERNS["comma"].fullmatch
    marked = [cell for cell in cells if "," in cell or "." in cell]
    return {
        name
        for name, own, other in (("point", point, comma), ("comma", comma, point))
        if any(own(cell) and not other(cell) for cell in marked)
    }


def takes_either_mark(cell: str) -> bool:
    """Tells whether a cell has another value under each decimal mark, as 1.234 does."""
    return _EITHER_MARK.fullmatch(cell) is not None


def name_the_mark() -> str:
    """Words the remedy for a cell that takes either decimal mark."""
    return (
        "Its mark may set off decimals or thousands. Name the decimal mark, with "
        f"{option('decimal', 'comma')} or {option('decimal', 'point')}."
    )


def without_percent(cell: str) -> str:
    """Drops a number's sign of percent. Other text keeps it."""
    bare = cell[:-1].rstrip() if cell.endswith("%") else ""
    return bare if bare and kind_of(bare) == Kind.NUMBER else cell


def means_absence(code: str) -> bool:
    return code.lower() in _NOTHING or number(code, "point") == 0


def mend_formula(cell: str) -> str:
    """Words the remedy for a spreadsheet's formula that has no value."""
    if cell.startswith("="):
        return "That formula was never computed. Open the workbook in a spreadsheet, and save it."
    return (
        f"A formula failed there. Mend it, or read it as missing with {option('missing', [cell])}."
    )


def plain(heading: str) -> str:
    """Gives one spelling to the headings "Sample ID", "sample_id" and "#SampleID"."""
    return "".join(filter(str.isalnum, heading.lower()))


def tidy(cell: str) -> str:
    """Strips a cell of stray spaces, and of what guards a label from a spreadsheet."""
    cell = unicodedata.normalize("NFC", cell)  # macOS may store an accent apart from its letter
    cell = cell.replace("\xa0", " ").strip().strip("\ufeff\u200b\x1a").strip()
    if not cell.isascii() and kind_of(narrow := cell.translate(_FROM_FULL_WIDTH)) == Kind.NUMBER:
        return narrow
    if cell.startswith(("'=", "'+", "'-", "'@")):
        return cell[1:]
    return cell[2:-1] if re.fullmatch(r'="[^"]*"', cell) else cell

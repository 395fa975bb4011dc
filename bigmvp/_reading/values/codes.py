"""Knows the usual scales that outcomes are coded in, and gives advice on other codes."""

import re
from dataclasses import replace

import numpy as np

from ..._base import (
    COVER_CODES,
    COVER_LETTERS,
    TRANSFORMED,
    Flags,
    Floats,
    InputError,
    name_some,
    option,
    quote,
)
from ..formats.cells import DECLARED_MISSING, Kind, mend_formula
from ..formats.table import Table
from ..options import Request

_TICKS = {"x", "+", "*", "✓", "✔", "√", "•", "×"}
_NO_ANSWERS = {7, 8, 9, 77, 88, 98, 99, 888, 999, 9999}  # as surveys code them
_NEGATIVE_FRACTION = re.compile(r"[-−]\d*[.,]\d*[1-9]")
_LEAST_CELLS = 10  # that show a coding
HIGHEST_RATING = 10


def with_known_scale(table: Table, request: Request) -> Request:
    """Declares the codes of a table that holds nothing but ticks, or classes of cover."""
    source, sheet, used = table.source, table.sheet, table.used()
    if (marks := [x for x in source.missing if x.lower() in _TICKS | COVER_LETTERS]) and (
        DECLARED_MISSING in sheet.words[used]
    ):
        source.caution(
            f"{name_some(sorted(marks))} were read as missing, but usually mark a presence. If "
            f"they do here, give {option('present', sorted(marks))} instead."
        )
    if request.present or request.absent or not (sheet.kinds[used] == Kind.WORD).any():
        return request
    words = {word.lower() for word in sheet.words[used & (sheet.kinds != Kind.MISSING)]}
    if len(words) == 1 and words <= _TICKS:
        source.note(f"Read {quote(*words)} as a presence.")
        return replace(request, present=(*words,))
    if words <= {*COVER_CODES} and len(words - {"0", "1"}) > 1:
        if request.ordinal:
            source.note("Read its values as Braun-Blanquet's classes of cover.")
            return replace(request, present=COVER_CODES[1:], order=COVER_CODES)
        source.note("Read its values as Braun-Blanquet's classes of cover, so r and + are present.")
        return replace(request, present=(*words - {"0"},))
    return request


def refuse_codes(table: Table, unknown: Flags, ordinal: bool) -> InputError:
    """Words the refusal of the first cell that is no value. `unknown` flags the sheet's words."""
    row, column = _first(unknown[table.codes])
    code = table.codes[row, column]
    word, kinds = table.sheet.words[code], table.kinds(column)
    if table.sheet.kinds[code] == Kind.ERROR:
        return table.refuse(row, column, mend_formula(word))
    words, logs = table.sheet.words[unknown].tolist(), unknown.copy()
    logs[unknown] = [bool(_NEGATIVE_FRACTION.match(x)) for x in words]
    if logs.sum() > 2 and logs[table.codes].any(axis=0).mean() > 0.5:
        return table.refuse(row, column, TRANSFORMED)
    remedy = (
        f"Give 0, 1, a count or NA, or say what {name_some(words)} "
        f"{'means' if len(words) == 1 else 'mean'}: seen with {option('present', ...)}, not seen "
        f"with {option('absent', ...)}, or unknown with {option('missing', ...)}."
    )
    if ordinal and table.sheet.kinds[code] != Kind.NUMBER:
        remedy += f" For ordered categories, list them from the lowest in {option('order', ...)}."
    numbered = table.sheet.kinds[code] == Kind.NUMBER and table.distinct(column) > HIGHEST_RATING
    if table.names[column] and table.width > 1 and (numbered or (kinds != Kind.NUMBER).all()):
        remedy += f" If the column is no outcome, leave it out with {option('drop_columns', ...)}."
    return table.refuse(row, column, remedy)


def check_numbers(
    table: Table, numbers: Floats, counts: Flags, absences: bool, binarize: bool
) -> None:
    """Refuses counts without `binarize`, and numbers that it would turn into false presences.

    `numbers` and `counts` are of the sheet's words, and `absences` is whether the table has any.
    """
    above = set(numbers[counts].tolist())
    place = _first(counts[table.codes])
    others = [f"{x:g}" for x in sorted(above - {2})]
    if not absences and _are_yes_and_no(table, numbers, above, binarize):
        unsure = f" {option('missing', others)}" if others else ""
        raise table.refuse(
            *place,
            "With 1 and 2 but no 0, these seem to be codes. If 1 means yes and 2 no, give "
            f"{option('present', ['1'])} {option('absent', ['2'])}{unsure}; swap them if it is the "
            "other way. If they are counts, write the absences as 0.",
        )
    unknown = above <= _NO_ANSWERS and (numbers == 1).any()
    if not binarize:
        remedy = f"Give 0, 1 or NA, or turn counts into presence with {option('binarize')}."
        remedy += f" To use the counts themselves, give {option('family', 'ordinal')}."
        if unknown:
            remedy = f"If that means unknown, give {option('missing', others)}. {remedy}"
        raise table.refuse(*place, remedy)
    if len(table.codes) < _LEAST_CELLS:
        return
    if unknown:
        table.source.caution(
            f"beside 0 and 1 it holds only {', '.join(others)}, which was read as a presence. If "
            f"it means unknown, give {option('missing', others)}."
        )
    elif above == {2} and table.width > 1:
        _warn_of_coded_columns(table, numbers)


def warn_of_codes(table: Table, numbers: Floats, absences: bool) -> None:
    """Warns of numbers that may be codes. `numbers` has those of the words in use, or NaN."""
    if not absences and {*numbers[numbers > 0].tolist()} - _NO_ANSWERS == {1, 2}:
        table.source.caution(
            "it holds 1 and 2 but no 0, and 2 was read as more than 1. If 1 means yes and 2 no, "
            f"give {option('present', ['1'])} {option('absent', ['2'])}."
        )
    high = {*numbers[numbers > HIGHEST_RATING].tolist()}
    if high and high <= _NO_ANSWERS:
        codes = [f"{x:g}" for x in sorted(high)]
        table.source.caution(
            f"above {HIGHEST_RATING} it holds only {', '.join(codes)}, which was read as an "
            f"amount. If it means unknown, give {option('missing', codes)}."
        )


def _are_yes_and_no(table: Table, numbers: Floats, above: set[float], binarize: bool) -> bool:
    if 2 not in above or above - {2, 3, 4} - _NO_ANSWERS:
        return False
    answers = np.isin(numbers, (1, 2))[table.codes].sum()
    enough = answers >= _LEAST_CELLS or not binarize
    return bool(enough and answers > 4 * (numbers > 2)[table.codes].sum())


def _warn_of_coded_columns(table: Table, numbers: Floats) -> None:
    twos, zeros = ((numbers == value)[table.codes].any(axis=0) for value in (2, 0))
    if zeros.any() and not (twos & zeros).any():
        table.source.caution(
            f"column {table.name_of(int(twos.argmax()))} holds 1 and 2 but no 0, and both were "
            f"read as presences. If 2 means no, give {option('absent', ['2'])}."
        )


def _first(flags: Flags) -> tuple[int, int]:
    return divmod(int(flags.argmax()), int(flags.shape[1]))

"""The kinds of outcome, and the codes that vegetation surveys write theirs in."""

from .errors import InputError
from .messages import option

FAMILIES = ("binary", "ordinal")

# Braun-Blanquet's classes of cover, from absent to over 75%. 2m, 2a and 2b divide the class 2.
COVER_CODES = ("0", "r", "+", "1", "2m", "2a", "2", "2b", "3", "4", "5")
COVER_LETTERS = frozenset(code for code in COVER_CODES if not code.isdecimal())

TRANSFORMED = (
    "These values look transformed, as logarithms or centred log-ratios are, and no longer show "
    "what was absent. Give the counts that they were made from."
)


def refuse_both(binarize: bool, ordinal: bool) -> None:
    if binarize and ordinal:
        raise InputError(
            f"{option('binarize')} drops the counts that {option('family', 'ordinal')} uses. "
            "Leave one out."
        )

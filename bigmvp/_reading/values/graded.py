"""Reads the outcomes for an ordinal fit, as amounts or as places in an order of categories."""

from dataclasses import dataclass

import numpy as np

from ..._base import Flags, Floats, counted, name_some, option, quote
from ..formats.sheet import Codes
from .presence import COUNT, MISSING, Coding, Presence


@dataclass(frozen=True)
class Graded:
    """Holds ordinal values, with flags for each cell or for each outcome's cells together."""

    values: Floats
    placed: Flags  # whether one is a category of the order
    counted: Flags  # whether one is a presence of another kind
    absent: Flags  # whether one is an absence of another kind


def grade(coding: Coding, codes: Codes, presence: Presence) -> Graded:
    """Gives each cell its amount. Blanks follow `presence`, and a bare presence counts as 1."""
    places = _places(coding)
    placed, amounts = np.isfinite(places)[codes], np.where(np.isnan(places), coding.amounts, places)
    values = amounts[codes]
    unsized = (presence == 1) & ~placed & (~(values > 0) | (coding.declared == 1)[codes])
    counts = (coding.meanings == COUNT)[codes]
    # Among an outcome's counts, "yes" or the "t" of a trace is no amount either.
    unsized |= (presence == 1) & ~placed & np.isnan(coding.numbers)[codes] & counts.any(axis=0)
    if unsized.any() and (counts | placed).any():
        coding.source.caution(
            f"it marks {counted(int(unsized.sum()), 'presence')} without an amount, read as 1. "
            "If those were often more, fill them in, or write them as missing."
        )
    elif len(marks := np.unique(codes[unsized])) > 2:
        coding.source.caution(
            f"{name_some(coding.sheet.words[marks])} were all read as the same class. If they "
            f"have an order, list the codes from the lowest in {option('order', ...)} instead."
        )
    values[unsized], values[presence == 0], values[presence == MISSING] = 1, 0, np.nan
    return Graded(values, placed, (presence == 1) & ~placed, (presence == 0) & ~placed)


def _places(coding: Coding) -> Floats:
    """Gives each of the sheet's words its place in the order of categories, or NaN."""
    words, found = coding.sheet.words, np.full(len(coding.sheet.words), np.nan)
    for place, code in enumerate(coding.request.order):
        found[coding.matches(code)] = place
    for place, code in enumerate(coding.request.order):  # two codes may differ in case alone
        found[words == code] = place
    return found


def categorical(coding: Coding, found: Graded, outcomes: list[str]) -> list[str]:
    """Lists the outcomes that are written in categories, and refuses any with numbers too."""
    if (mixed := found.placed & found.counted).any():
        raise coding.source.error(
            f"the values of {name_some(np.array(outcomes, object)[mixed])} are partly outside the "
            f"order {name_some(coding.request.order, 20)}. List them all in {option('order', ...)}."
        )
    if coding.request.lowest_may_be_present and (found.placed & found.absent).any():
        order = coding.request.order
        raise coding.source.error(
            f"it has absences, which may be less than the lowest category, {quote(order[0])}. If "
            f"they are, put 0 before it in {option('order', ...)}. If it means absent too, give "
            f"{option('absent', [order[0]])}."
        )
    return [label for label, placed in zip(outcomes, found.placed, strict=True) if placed]

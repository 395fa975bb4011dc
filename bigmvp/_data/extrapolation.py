"""Warns of new sites that lie far outside the fitted ones."""

from collections import Counter
from typing import Any

import numpy as np

from .._base import Flags, Floats, Label, caution, date_text, label_text, quote
from .tables.covariates import Covariates

# A value may pass the fitted range by a share of that range, or by a multiple of its outer tenth.
# The second is for skewed covariates, whose next sample often holds a new extreme.
_OF_RANGE, _OF_TAIL, _TAIL = 0.5, 2.5, 0.1
_FEW_SITES = 20  # with so many, both are doubled
_MOST_NAMED = 3


def warn_if_far(design: Any, new: Covariates, matrix: Floats, sites: list[Label] | None) -> None:
    """Checks the covariates of new sites, whose rows of a `Design`'s matrix are given too.

    A covariate is judged by the first term that is one column of it alone, such as log(x). Without
    one it is judged as it stands, since a curve's columns run away just past its ends.
    """
    training, widths, said = design.training, Counter(design.parts), []
    terms = [*enumerate(zip(design.parts, design.sources, strict=True), 1)]
    own = {source: at for at, (part, source) in reversed(terms) if widths[part] == 1}
    for at in design.responding:
        label, fitted, values = training.labels[at], training.values[:, at], new.values[:, at]
        if training.levels[at]:
            continue
        column = own.get((label_text(label),))
        judged = (design.rows.matrix[:, column], matrix[:, column]) if column else (fitted, values)
        if (far := _is_far(*judged)).any():
            first = int(far.argmax())
            spell = date_text if training.is_date(at) else "{:.4g}".format
            said.append(
                f"{quote(label)} was fitted from {spell(fitted.min())} to {spell(fitted.max())}, "
                f"and is {spell(values[first])} at site {quote(sites[first] if sites else first)}"
            )
    if said:
        caution(
            f"X is far outside the fitted covariates: {'; '.join(said[:_MOST_NAMED])}. Predictions "
            "there rest on the formula alone, and may be far off whatever their intervals. Check "
            "that the units are those of the fit."
        )


def _is_far(fitted: Floats, new: Floats) -> Flags:
    low, high = fitted.min(), fitted.max()
    if not (outside := (new < low) | (new > high)).any():
        return np.asarray(outside)
    tails = np.abs([low, high] - np.quantile(fitted, [_TAIL, 1 - _TAIL]))
    room = np.maximum(_OF_RANGE * (high - low), _OF_TAIL * tails) * (1 + _FEW_SITES / len(fitted))
    return np.asarray((new < low - room[0]) | (new > high + room[1]))

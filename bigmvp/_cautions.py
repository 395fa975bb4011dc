"""Finds the outcomes and pairs whose results need care, and warns of them."""

import numpy as np

from ._correlations import Path, Summary
from ._errors import caution, name_some, quote
from ._margins import Margins
from ._pairs import Pairs
from ._types import Flags, Label

NOT_CONVERGED = "not converged"
NO_SHARED_SITES = "no shared sites"

_PAIRS_AT_ONCE = 2**16


def outcome_notes(margins: Margins) -> list[str]:
    """For each outcome, why the data alone do not pin it down, or an empty string."""
    present, absent = margins.scale.max(axis=1) > 0, margins.scale.min(axis=1) < 0
    # A fit that is on the right side at every site is itself a separating plane.
    separated = np.min(margins.limit, axis=1, where=margins.scale != 0, initial=np.inf) > 0
    conditions = {
        NOT_CONVERGED: ~margins.converged,
        "all missing": ~present & ~absent,
        "never seen": ~present,
        "always seen": ~absent,
        "separated": separated,
    }
    notes: list[str] = np.select(list(conditions.values()), list(conditions), "").tolist()
    return notes


def warn_of_outcomes(labels: list[Label], notes: list[str]) -> None:
    groups: dict[str, list[Label]] = {}
    for label, note in zip(labels, notes, strict=True):
        if note:
            groups.setdefault(note, []).append(label)
    if failed := groups.pop(NOT_CONVERGED, None):
        caution(
            f"Newton's method did not converge for {name_some(failed)}, so their coefficients and "
            "correlations are unreliable. Use standardize=True or a narrower coef_prior."
        )
    if groups:
        listed = "; ".join(f"{note}: {name_some(group)}" for note, group in groups.items())
        caution(
            f"Results for some outcomes rest on the prior ({listed}). "
            "The tables mark them in the 'note' column."
        )


def warn_of_pairs(labels: list[Label], pairs: Pairs, summary: Summary) -> None:
    if len(failed := np.flatnonzero(summary.path == Path.UNRESOLVED)):
        named = (
            f"({quote(labels[pairs.first[i]])}, {quote(labels[pairs.second[i]])})"
            for i in failed[:10]
        )
        caution(
            f"The posterior did not converge for {len(failed):,} pairs, among them "
            f"{', '.join(named)}, so their correlations are unreliable. "
            "Use priors that conflict less with the data."
        )


def no_shared_sites(margins: Margins, pairs: Pairs) -> Flags:
    """Which pairs were never observed together, and so are left with the prior."""
    observed = margins.scale != 0
    counts = observed.sum(axis=1)
    apart: Flags = counts[pairs.first] + counts[pairs.second] <= observed.shape[1]
    bits, suspects = np.packbits(observed, axis=1), np.flatnonzero(apart)
    for start in range(0, len(suspects), _PAIRS_AT_ONCE):
        some = suspects[start : start + _PAIRS_AT_ONCE]
        apart[some] = ~(bits[pairs.first[some]] & bits[pairs.second[some]]).any(axis=1)
    return apart

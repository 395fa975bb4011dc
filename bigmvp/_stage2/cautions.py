"""Finds the pairs whose results need care."""

import numpy as np

from .._base import Flags, Label, Pairs, caution, quote
from .._stage1 import Margins

NO_SHARED_SITES = "no shared sites"
_PAIRS_AT_ONCE = 2**16


def warn_of_pairs(labels: list[Label], unresolved: Pairs) -> None:
    if count := len(unresolved.first):
        some = zip(*unresolved.take(slice(10)), strict=True)
        named = (f"({quote(labels[j])}, {quote(labels[k])})" for j, k in some)
        caution(
            f"The posterior did not converge for {count:,} pairs, among them "
            f"{', '.join(named)}, so their correlations are unreliable. "
            "Use priors that conflict less with the data.",
            kind="not converged",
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

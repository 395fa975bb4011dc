"""What `log_depth` leaves of the depth in ordinal outcomes' residuals.

A site's total is mostly its few commonest outcomes, so it measures the depth with an error. All the
other counts then rise and fall together by that error, which classes are sharp enough to show.
"""

import numpy as np

from ..._base import Flags, Floats, Pairs

_NUMBERS_AT_ONCE = 2**20


class DepthLeak:
    """The shift of a site's latent means that its residuals ask for is taken to be that error."""

    def __init__(self, cells: Floats) -> None:
        """`cells` are those of `class_scores`."""
        chances, jumps = np.split(cells[:-1], 2)
        self._variance = np.einsum("cji,cji,cji->ji", chances, jumps, jumps)
        self._variance -= np.einsum("cji,cji->ji", chances, jumps) ** 2
        precision = self._variance.sum(axis=0).clip(min=1e-12)
        error = cells[-1].sum(axis=0) / precision
        # Of the error's square, 1 / precision is noise, which would overcorrect every pair.
        self._taken = cells[-1] * error - self._variance * (error**2 + 1 / precision) / 2

    def reaches(self, pairs: Pairs) -> Flags:
        return np.ones(len(pairs.first), bool)

    def shift(self, pairs: Pairs) -> tuple[Floats, Floats]:
        """What it adds to each pair's score, in the score's sds, and the variance of that."""
        found, step = np.empty(len(pairs.first)), _NUMBERS_AT_ONCE // self._taken.shape[1] + 1
        for start in range(0, len(found), step):
            j, k = pairs.take(some := slice(start, start + step))
            ours, theirs = self._variance[j], self._variance[k]
            added = _inner(self._taken[j], theirs) + _inner(ours, self._taken[k])
            found[some] = added / np.sqrt(_inner(ours, theirs).clip(min=1e-300))
        return found, np.zeros(len(found))


def _inner(ours: Floats, theirs: Floats) -> Floats:
    return np.asarray(np.einsum("ji,ji->j", ours, theirs))

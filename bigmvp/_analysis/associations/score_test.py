"""The test of a pair's independence: the score test, and then its guards."""

import numpy as np

from ..._base import Floats, Pairs, Positions
from ..._native import runtime
from ..._stage1 import Margins
from .guards import guards_of
from .scores import Scores


class ScoreTest:
    """Tests pairs on the sites in `only`. `by_depth` is whether the fit adjusted for depth."""

    def __init__(
        self,
        margins: Margins,
        marginals: str,
        threads: int | None,
        only: Positions | None = None,
        by_depth: bool = False,
    ) -> None:
        def form_of(outcomes: slice) -> list[Floats]:
            some = cells.take(outcomes)
            return (some.at_mode() if marginals == "laplace" else some).score_form()

        cells, threads = margins.cells, runtime.thread_count(threads)
        sites = np.arange(cells.limit.shape[1])
        counted = np.isin(sites, sites if only is None else only)
        self._scores = Scores(cells, cells.cut_count, form_of, threads)
        self._scores.form[..., sites[~counted]] = 0
        self._guards = guards_of(margins, self._scores, counted, by_depth, threads)
        self.rank, self.screen = cells.rank, self._scores.screen

    def log_p(self, pairs: Pairs, least_z: float) -> Floats:
        """Returns the largest that any guard gives, or 0 for a score within `least_z` sds."""
        log_p = self._scores.log_p(pairs, least_z)
        for guard in self._guards:
            at = np.flatnonzero(log_p < 0)
            at = at[guard.reaches(pairs.take(at))]
            log_p[at] = np.maximum(log_p[at], guard.log_p(pairs.take(at), log_p[at], least_z))
        return log_p

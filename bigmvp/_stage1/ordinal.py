"""Stage 1 of ordinal outcomes, whose cutpoints are learned with their coefficients."""

from typing import NamedTuple

import numpy as np

from .._base import Flags, Floats, Signs
from .._native import core, runtime
from .cutpoints import Cutpoints, first_intercepts
from .mixed import Propagation
from .mixed_design import MixedDesign
from .regression import Regression


class Solution(NamedTuple):
    """As in `Margins`."""

    coef: Floats
    cov: Floats
    limit: Floats
    scale: Floats
    converged: Flags


class OrdinalSolver:
    """Each call goes on from the last, so a prior that has hardly moved takes few steps."""

    def __init__(
        self, sign: Signs, start: Regression, marginals: str, max_steps: int, threads: int
    ) -> None:
        self.cuts = Cutpoints.first(sign, len(start.precision))
        self._coef = np.outer(first_intercepts(sign), start.triangle[0])
        self._by_ep, self._max_steps, self._threads = marginals == "ep", max_steps, threads
        self._cells: Propagation | None = None

    def solve(self, regression: Regression, tolerance: float) -> Solution:
        """`tolerance` is EP's, in posterior sds."""
        if self._cells is None:
            found = self._modes(regression)
            if not self._by_ep:
                return found
            self._cells = Propagation.from_cells(found.limit, found.scale, self.cuts, self._threads)
        cells, (outcomes, sites) = self._cells, self.cuts.sign.shape
        design = MixedDesign.without_terms(sites)
        rows = design.with_fixed(design.at_training, regression.design.T, np.empty(0))
        moments = cells.advance(
            design, rows, regression, np.empty((outcomes, 0)), tolerance, self._max_steps
        )
        converged = moments.error <= tolerance
        return Solution(moments.coef, moments.cov, cells.limit, cells.scale, converged)

    def _modes(self, regression: Regression) -> Solution:
        cov, limit, scale, converged = core.ordinal_margins(
            runtime.variant(),
            self.cuts,
            regression.design,
            np.atleast_2d(regression.mean),
            regression.precision,
            self._coef,
            self._max_steps,
            self._threads,
        )
        return Solution(self._coef.copy(), cov + self.cuts.coef_cov, limit, scale, converged)

from typing import Self, final

import numpy as np
from numpy.typing import NDArray

from .._base.types import Flags, Floats, Positions, Signs, Singles

BAND: int
COHORT: int
END_NODES: int
GROUP: int
MOST_CUTS: int
OPENMP: int
STEPS: int
STRIDE_STEP: int
WIDEST: int
LEAST_UNIT: float

def default_threads() -> int: ...
def variants() -> list[str]: ...
def cached_curve_size(variant: str) -> int: ...
def bvn(variant: str, log: bool, a: Floats, b: Floats, rho: Floats, out: Floats) -> None: ...
def margins(
    variant: str,
    sign: Signs,  # (q, n)
    design: Floats,  # (p, n)
    mean: Floats,  # (1 or q, p)
    precision: Floats,  # (1 or q, p, p)
    coef: Floats,  # (q, p): the starting points; this and the next two get the results
    limit: Floats,  # (q, n)
    scale: Floats,  # (q, n)
    ep_tolerance: float,  # 0 for Laplace's approximation
    max_steps: int,
    threads: int,
) -> tuple[Floats, Flags]: ...  # cov, converged
def renew_stand_ins(
    variant: str,
    sign: Signs,  # (q, n)
    design: Floats,  # (p, n)
    mean: Floats,  # (1 or q, p)
    precision: Floats,  # (1 or q, p, p)
    factors: NDArray[np.float32],  # (q, 2, n): with the next two, each outcome's mvp_stand_in
    summary: Floats,  # (q, p + 3, p)
    damping: Floats,  # (q,)
    tolerance: float,
    max_steps: int,
    threads: int,
) -> Positions: ...  # the passes over the sites, or -1 where float64 took over
def ordinal_margins(
    variant: str,
    cuts: object,  # with the arrays of an mvp_cutpoints, which get the results
    design: Floats,  # (p, n)
    mean: Floats,  # (1 or q, p)
    precision: Floats,  # (1 or q, p, p)
    coef: Floats,  # (q, p): Newton's starting points, which become the modes
    max_steps: int,
    threads: int,
) -> tuple[Floats, Floats, Floats, Flags]: ...  # cov given the cutpoints, limit, scale, converged
def rectangle_log(
    variant: str, a_lower: Floats, a_upper: Floats, b_lower: Floats, b_upper: Floats, rho: Floats
) -> Floats: ...  # the log of each rectangle's chance
def invert(variant: str, matrices: Floats) -> tuple[Floats, Floats]: ...  # with log determinants
def conditional(
    variant: str,
    loadings: Floats,  # (rank, q)
    sign: Signs,  # (n, q)
    scale: Floats,  # (n, q)
    limit: Floats,  # (n, q): becomes that given the site's other outcomes
    width: Floats | None,  # (n, q): of each cell's interval; becomes its cavity's shrink
    max_steps: int,
    threads: int,
) -> tuple[Floats, Flags]: ...  # the factors' means, converged
def coef_sweeps(
    variant: str,
    design: Floats,  # (p, n)
    pool: object,  # with the arrays and numbers of an mvp_pool
    effects: Floats,  # (chains, 1 + traits, p): this and the next two are the chains' state
    precision: Floats,  # (chains, p, p)
    kept: Floats,  # (chains, or 1 if the reach is infinite; cohorts, p + 2, p, COHORT)
    renew: bool,  # them all, in the first sweep
    keys: NDArray[np.uint64],  # (sweeps, chains)
    draws: Floats,  # (sweeps, chains, 1 + traits + p, p): the shared prior's noise, then its draws
    max_steps: int,
    threads: int,
) -> Floats: ...  # the conditionals, in the shape of the draws

@final
class MixedKernel:
    def __new__(
        cls,
        variant: str,
        rows: object,  # with the arrays of an mvp_rows
        pattern: object,  # with `start`, `later` and `slot`, as in an mvp_mixed
        precision: Floats,  # (q, p, p)
        prior_mean: Floats,  # (q, p)
        prior_variance: Floats,  # (q, effects)
        limit: Floats,  # (q, n)
        scale: Floats,  # (q, n)
        cuts: object,  # None, or with the arrays of an mvp_cutpoints, which `propagate` updates
        threads: int,
    ) -> Self: ...
    def propagate(  # the arguments are those of an mvp_propagation
        self,
        weight: Floats,
        score: Floats,
        damping: Floats,
        limit: Floats,
        scale: Floats,
        from_cells: bool,
        tolerance: float,
        max_steps: int,
    ) -> tuple[Floats, Floats, Floats, Floats]: ...  # the moments, and the size of the last step
    def moments(self) -> tuple[Floats, Floats, Floats]: ...  # an mvp_moments
    def predict(self, rows: object) -> tuple[Floats, Floats]: ...  # (sites, q) means and variances
    def draw(self, noise: Floats) -> None: ...  # (draws, q, effects + p): becomes the draws

@final
class PairKernel:
    def __new__(
        cls,
        variant: str,
        limit: Floats,  # (q, n)
        scale: Floats,  # (q, n)
        prior: object,  # with the fields of a ZPrior
        exact: bool,
        probabilities: Floats,
        curves: NDArray[np.uint8],  # (slots, cached_curve_size), updated in place
        threads: int,
        lower: Floats | None = None,  # (q, n)
        shares: bool = False,  # whether a summary ends with each component's share
    ) -> Self: ...
    def summarise(
        self, first: Positions, second: Positions, slot: Positions, chunk: int
    ) -> tuple[Floats, NDArray[np.uint8]]: ...  # summaries and paths, as in csrc/bigmvp.h
    def log_posterior(self, first: int, second: int, z: Floats) -> Floats: ...

def strip_shape(variant: str) -> tuple[int, int]: ...  # `row_step` and `strip` in csrc/bigmvp.h

@final
class ProductKernel:
    def __new__(
        cls,
        variant: str,
        limit: Floats,  # (q, n)
        scale: Floats,  # (q, n)
        table: object,  # with the fields of a Table
        threads: int,
    ) -> Self: ...
    def features(
        self,
        group: int,
        outcome: Positions,
        first_site: int,
        out: Singles,  # (outcomes, sites, GROUP)
    ) -> None: ...
    def add_listed(
        self,
        features: Singles,
        first: Positions,  # among the features' outcomes
        second: Positions,
        chunk: int,
        adding: bool,  # whether earlier sites are in the sums
        sums: Singles,  # (GROUP, at least the pairs)
    ) -> None: ...
    def add_block(
        self,
        outcome: Positions,  # the rows', then the columns', each padded to whole vectors
        first_column: int,
        height: Positions,  # the rows that each strip needs
        first_site: int,
        sites: int,
        chunk: int,
        adding: bool,
        packed: Singles,  # room for a group's features
        sums: Singles,  # (features, strips, rows, strip)
    ) -> None: ...

@final
class SweepKernel:
    def __new__(
        cls,
        variant: str,
        points: object,  # with the fields of a Points
        sums: Singles,  # (features, places)
        probabilities: Floats,
        shares: bool,
        threads: int,
    ) -> Self: ...
    def sweep(self, runs: Positions) -> Singles: ...  # the rows of an mvp_swept, for all places
    def sweep_with_ends(
        self, limit: Floats, scale: Floats, place: Positions, first: Positions, second: Positions
    ) -> Singles: ...  # and for these

def corrected_variance(
    variant: str,
    limit: Floats,  # (q, n)
    scale: Floats,  # (q, n)
    design: Floats,  # (p, n)
    cov: Floats,  # (q, p, p), or with the cutpoints after the terms
    first: Positions,
    second: Positions,
    corr: Floats,
    cuts: object,  # None, or with the arrays of an mvp_cutpoints
    threads: int,
) -> tuple[Floats, Floats]: ...  # information and inherited, for each pair
def independence(
    variant: str,
    residuals: Floats,  # (2 others + 1, q, n padded to a multiple of WIDEST): an mvp_residuals
    first: Positions,
    second: Positions,
    least_z: float,
    threads: int,
) -> Floats: ...  # log p for each pair
def within_groups(
    variant: str,
    start: Positions,  # (groups + 1,)
    sign: Signs,  # (q, n), with the sites sorted by group
    odds: Floats,  # (q, n): overwritten
    threads: int,
) -> Floats: ...  # each cell's chance, given its group's count

@final
class GibbsKernel:
    def __new__(
        cls,
        variant: str,
        sign: Signs,  # (q, n)
        design: Floats,  # (p, n)
        mean: Floats,  # (p,)
        precision: Floats,  # (p, p)
        gram: Floats,  # (p, p)
        det_power: float,
        diagonal_power: float,
    ) -> Self: ...
    def advance(
        self,
        coef: Floats,  # (chains, q, p); this and the next two are the state, updated in place
        corr: Floats,  # (chains, q, q)
        residual: Floats,  # (chains, q, n)
        generators: list[np.random.PCG64],  # one per chain
        draws: int,
        thin: int,
        threads: int,
    ) -> tuple[Floats, Floats]: ...  # coef and corr, with an axis of draws after the chains

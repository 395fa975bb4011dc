import numpy as np
from numpy.typing import NDArray

from ._types import Flags, Floats, Positions, Signs
from ._z_prior import ZPrior

BAND: int
OPENMP: int

def default_threads() -> int: ...
def variants() -> list[str]: ...
def bvn(variant: str, log: bool, a: Floats, b: Floats, rho: Floats, out: Floats) -> None: ...
def probit(
    variant: str,
    sign: Signs,  # (q, n)
    design: Floats,  # (p, n)
    mean: Floats,  # (p,)
    precision: Floats,  # (p, p)
    start: Floats,  # (q, p)
    max_steps: int,
    threads: int,
) -> tuple[Floats, Floats, Floats, Floats, Flags]: ...  # coef, cov, limit, scale, converged

class PairKernel:
    def __init__(
        self,
        variant: str,
        limit: Floats,  # (q, n)
        scale: Floats,  # (q, n)
        prior: ZPrior,
        exact: bool,
        probabilities: Floats,
        threads: int,
    ) -> None: ...
    def summarise(
        self, first: Positions, second: Positions, chunk: int
    ) -> tuple[Floats, NDArray[np.uint8]]: ...  # summaries and paths, as in csrc/bigmvp.h
    def log_posterior(self, first: int, second: int, z: Floats) -> Floats: ...

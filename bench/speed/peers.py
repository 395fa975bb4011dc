"""Other tools, where they are installed. Each does a job like ours, and none quite the same."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np
from scipy.stats import multivariate_normal
from study.trials import PLAIN

import bigmvp
from bigmvp.special import bvn_cdf

from . import r
from .cases import Effort, seconds, simulated
from .figures import Figure

# For each R package: a fit with its defaults, and the outcomes that it can do in seconds.
_R_FITS = {
    "lavaan": (
        "lavCor(data.frame(y = Y, x = X), ordered = paste0('y.', colnames(Y)), "
        "ov.names.x = paste0('x.', colnames(X)), cor.smooth = FALSE)",
        40,
    ),
    "sjSDM": ("sjSDM(Y, env = linear(X), verbose = FALSE)", 200),
}


def peers(effort: Effort) -> Iterator[Figure]:
    for package, (call, outcomes) in _R_FITS.items():
        if _present(package, r.has(package)):
            case = simulated(500, outcomes // effort.shrink)
            theirs = r.seconds_in_r(package, call, **case._asdict())
            ours = seconds(partial(bigmvp.fit, *case, **PLAIN), 7)
            yield Figure(
                f"whole fit, 500 × {case.Y.shape[1]}", f"times {package}", theirs / ours, "higher"
            )
    if _present("statsmodels", find_spec("statsmodels") is not None):
        yield _stage_one(200 // effort.shrink)
    yield from _cdf(100_000 // effort.shrink)


def _present(peer: str, installed: bool) -> bool:
    if not installed:
        print(f"{peer} is not installed.")
    return installed


def _stage_one(outcomes: int) -> Figure:
    from statsmodels.discrete.discrete_model import Probit

    case = simulated(500, outcomes)
    design = np.column_stack([np.ones(len(case.X)), case.X])
    theirs = seconds(lambda: [Probit(y, design).fit(disp=0).cov_params() for y in case.Y.T])
    ours = seconds(partial(bigmvp.fit, *case, **PLAIN, pairs=None, threads=1), 7)
    return Figure("stage 1, one thread", "times statsmodels", theirs / ours, "higher")


def _cdf(points: int) -> Iterator[Figure]:
    rng = np.random.default_rng(0)
    limits, rho = rng.normal(0, 1.5, (points, 2)), rng.uniform(-1, 1, points)
    ours = seconds(lambda: bvn_cdf(*limits.T, rho), 7)

    def by_scipy() -> None:
        """It takes one correlation a call, so it is given many points with each."""
        for some, one in zip(np.split(limits, 20), rho, strict=False):
            multivariate_normal.cdf(some, cov=[[1, one], [one, 1]])

    yield Figure("bivariate CDF", "times SciPy", seconds(by_scipy, 1) / ours, "higher")
    if _present("pbivnorm", r.has("pbivnorm")):
        call, repeats = "for (i in 1:10) pbivnorm(L[, 1], L[, 2], R[, 1])", 10
        theirs = r.seconds_in_r("pbivnorm", call, L=limits, R=rho) / repeats
        yield Figure("bivariate CDF", "times pbivnorm", theirs / ours, "higher")

"""Whole fits in memory: beside the authors' R package, on more threads, and on more data."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import real_data
from study.trials import PLAIN
from threadpoolctl import threadpool_limits

import bigmvp
from bigmvp._stage2 import grid as _grid

from . import r
from .cases import Case, Effort, seconds, simulated, vegetation
from .figures import Figure

SWEEPS = 200


def path_shares(name: str, fit: bigmvp.Fit) -> Iterator[Figure]:
    for path, count in fit.paths.items():
        if count:
            share = 100 * count / sum(fit.paths.values())
            yield Figure(
                name, f"% of pairs on the {path} path", share, "higher" if path == "grid" else None
            )


def _beside_r(
    name: str, case: Case, effort: Effort, plain_fits: int, **options: Any
) -> Iterator[Figure]:
    """The R package does the same job in so many of its plain fits."""
    fit = partial(bigmvp.fit, *case, **options)
    rounds = [
        (seconds(fit, 5) / case.site_pairs, r.authors_cost(case.first(effort.peer_outcomes)))
        for _ in range(effort.rounds)
    ]
    ours, theirs = np.array(rounds).T
    yield Figure(name, "seconds", np.median(ours) * case.site_pairs)
    yield Figure(name, "ns per site-pair", 1e9 * np.median(ours))
    yield Figure(
        name, f"ns per site-pair in a plain fit of {r.authors_name()}", 1e9 * np.median(theirs)
    )
    yield Figure(name, f"times {r.authors_name()}", plain_fits * np.median(theirs / ours), "higher")
    yield from path_shares(name, fit())


def ratios(effort: Effort) -> Iterator[Figure]:
    if real_data.available():
        case = vegetation()
        yield from _beside_r(
            "uniform, vegetation", case.first(242 // effort.shrink), effort, 1, **PLAIN
        )
    for coef in ("dense", "rare"):
        case = simulated(500, 600 // effort.shrink, coef=coef)
        yield from _beside_r(f"uniform, {coef}", case, effort, 1, **PLAIN)
    # The R package repeats its plain fit in each sweep of its one chain, and once at the end.
    options = {
        "coef_prior": bigmvp.priors.NormalInverseWishart(sweeps=SWEEPS),
        "standardize": False,
    }
    for coef in ("dense", "rare"):
        case = simulated(500, 200 // effort.shrink, coef=coef)
        yield from _beside_r(f"hierarchical, {coef}", case, effort, SWEEPS + 1, **options)


def _cost(case: Case, **options: Any) -> float:
    return seconds(partial(bigmvp.fit, *case, **PLAIN, **options), 1) / case.site_pairs


def scaling(effort: Effort) -> Iterator[Figure]:
    outcomes = 300 // effort.shrink
    base, wide = simulated(500, outcomes), simulated(500, 2 * outcomes)
    for name, case in {"dense": wide, "rare": simulated(500, 2 * outcomes, coef="rare")}.items():
        gains = [_cost(case, threads=1) / _cost(case, threads=2) for _ in range(3 * effort.rounds)]
        yield Figure(f"two threads, {name}", "times one thread", np.median(gains), "higher")
    larger = {"sites": simulated(5000, outcomes), "outcomes": simulated(500, 10 * outcomes)}
    for name, case in larger.items():
        growth = [2 * _cost(case) / (_cost(base) + _cost(base)) for _ in range(effort.rounds)]
        yield Figure(
            f"ten times the {name}", "times the time per site-pair", np.median(growth), "lower"
        )


def arithmetic(effort: Effort) -> Iterator[Figure]:
    """The grid kernel's multiply-adds over its whole time, so its other work counts against it."""
    threads, square = bigmvp.show_config("dict")["threads"], np.ones((1500, 1500), np.float32)
    outcomes, rates = np.arange(1024 // effort.shrink), {"sgemm": [], "uniform": [], "narrow": []}
    case = simulated(500, len(outcomes), coef="rare")
    priors = {"uniform": "uniform", "narrow": bigmvp.priors.FisherNormal(0, 0.15)}
    for _ in range(effort.rounds):
        with threadpool_limits(threads):
            rates["sgemm"].append(len(square) ** 3 / seconds(lambda: square @ square))
        for name, prior in priors.items():
            model = bigmvp.fit(
                *case, coef_prior="normal", corr_prior=prior, pairs=[]
            )._correlations.model
            values = _grid.blank(len(outcomes), len(outcomes))
            fill = partial(
                _grid.fill_rectangle,
                model.margins,
                model.prior,
                outcomes,
                outcomes,
                values,
                threads,
            )
            rates[name].append(fill() / seconds(fill))
    yield Figure("sgemm", "billion multiply-adds a second", np.median(rates["sgemm"]) / 1e9)
    for name in priors:
        case_name, share = f"grid kernel, {name} prior", np.divide(rates[name], rates["sgemm"])
        yield Figure(case_name, "billion multiply-adds a second", np.median(rates[name]) / 1e9)
        yield Figure(case_name, "times sgemm", np.median(share), "higher")

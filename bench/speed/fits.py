"""Whole fits in memory: beside the authors' R package, on more threads, and on more data."""

import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import real_data
from study.trials import PLAIN
from threadpoolctl import threadpool_limits

import bigmvp
from bigmvp._stage2 import reusing_workspaces
from bigmvp._stage2.products import Products
from bigmvp._stage2.products.sums import Summer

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
        "corr_prior": "hierarchical",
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
    """The products' multiply-adds over a tile's time, so that other work counts against them."""
    threads, square = bigmvp.show_config("dict")["threads"], np.ones((1500, 1500), np.float32)
    rows, columns = np.arange(2 * (512 // effort.shrink)).reshape(2, -1)
    case = simulated(500, 2 * len(rows), coef="rare")
    for name, prior in {
        "uniform": "uniform",
        "narrow": bigmvp.priors.FisherNormal(0, 0.15),
    }.items():
        fit = bigmvp.fit(*case, coef_prior="normal", corr_prior=prior, pairs=[])
        model, turns = fit._results.correlations.model, []
        products = Products(model.margins, model.prior, threads)
        summer, needed = (
            Summer(model.margins, products.plan, threads),
            np.full(len(rows), len(rows)),
        )
        with reusing_workspaces(), threadpool_limits(threads):
            for _ in range(effort.rounds):
                sums = seconds(partial(summer.block, rows, columns, needed), 5)
                tile = seconds(partial(products.rectangle, rows, columns), 5)
                turns.append([seconds(lambda: square @ square) / len(square) ** 3, sums, tile])
                time.sleep(0.5)  # until the BLAS's threads stop spinning
        sgemm, sums, tile = np.transpose(turns)
        work, label = products.plan.features * len(case.Y) * len(rows) ** 2, f"{name} prior"
        yield Figure(label, "features", products.plan.features)
        yield Figure(label, "billion multiply-adds a second in sgemm", 1e-9 / np.median(sgemm))
        for part, took in {"with the features": sums, "with the posteriors too": tile}.items():
            yield Figure(label, f"times sgemm, {part}", np.median(work * sgemm / took), "higher")

"""Fits with random terms: beside the same fit without them, and beside Hmsc."""

import tempfile
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import real_data

import bigmvp

from . import r
from .cases import Effort, seconds
from .figures import Figure

_NEON = "~ elevation + latitude + forest"
_HMSC = (
    "sampleMcmc(Hmsc(Y, XData = data.frame(X), XFormula = ~ ., distr = 'probit', "
    "studyDesign = data.frame(site = factor(G), plot = factor(seq_along(G))), "
    "ranLevels = list(site = HmscRandomLevel(units = levels(factor(G))), "
    "plot = HmscRandomLevel(units = levels(factor(seq_along(G)))))), "
    "samples = {0}, transient = {0}, verbose = 0)"
)


def dependent(effort: Effort) -> Iterator[Figure]:
    yield from _many_groups(effort)
    yield from _many_places(effort)
    if real_data.available():
        yield from _sludge(effort)
        yield from _neon(effort)


def _peak_mib(*tables: Any, **options: Any) -> float:
    """The kernels' scratch memory is NumPy's too, so it is counted."""
    tracemalloc.start()
    try:
        bigmvp.fit(*tables, **options)
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def _grouped(sites: int) -> tuple[np.ndarray, pd.DataFrame]:
    truth = bigmvp.simulate(sites, 100, 3, groups=sites // 4)
    return truth.Y, pd.DataFrame(truth.X, columns=[*"abc"]).assign(g=truth.site_groups)


def _many_groups(effort: Effort) -> Iterator[Figure]:
    sites, formula = 20_000 // effort.shrink, "~ a + b + c + (1|g)"
    (Y, X), name = _grouped(sites), f"{sites:,} × 100 in {sites // 4:,} groups"
    plain = seconds(partial(bigmvp.fit, Y, X[[*"abc"]]), effort.rounds)
    mixed = seconds(partial(bigmvp.fit, Y, X, formula=formula), effort.rounds)
    yield Figure(name, "seconds", mixed)
    yield Figure(name, "times the fit without the term", mixed / plain, "lower")
    whole, half = (
        _peak_mib(*_grouped(x), formula=formula, pairs=None) for x in (sites, sites // 2)
    )
    yield Figure(name, "MiB in stage 1", whole, "lower")
    yield Figure(name, "times the memory of half the sites and groups", whole / half, "lower")


def _many_places(effort: Effort) -> Iterator[Figure]:
    rng, sites = np.random.default_rng(0), 50_000 // effort.shrink
    places = rng.random((sites, 2))
    field = np.cos(places @ rng.normal(0, 5, (2, 30)) + rng.random(30) * 7)
    Y = field @ rng.normal(0, 0.25, (30, 32)) > rng.normal(size=(sites, 32))
    tables, name = (Y, pd.DataFrame(places, columns=[*"xy"])), f"a field on {sites:,} × 32"
    options: dict[str, Any] = {"formula": "~ spatial(x, y)", "pairs": None}
    yield Figure(name, "seconds in stage 1", seconds(partial(bigmvp.fit, *tables, **options), 1))
    yield Figure(name, "MiB in stage 1", _peak_mib(*tables, **options), "lower")


def _sludge(effort: Effort) -> Iterator[Figure]:
    Y, X = real_data.load("midas_sludge")
    Y, times = Y.iloc[:, :: effort.shrink], []
    for term in ("", " + (1|Plant)"):
        with tempfile.TemporaryDirectory() as store:
            formula = f"~ Year + log(reads) + Period{term}"
            times.append(seconds(partial(bigmvp.fit, Y, X, formula=formula, store=store), 1))
    yield Figure("midas_sludge, (1|Plant)", "seconds", times[1])
    yield Figure(
        "midas_sludge, (1|Plant)", "times the fit without the term", times[1] / times[0], "lower"
    )


def _neon(effort: Effort) -> Iterator[Figure]:
    (Y, X), name = (x[::2] for x in real_data.load("neon_birds")), "neon_birds, training rows"
    ours = seconds(partial(bigmvp.fit, Y, X, formula=f"{_NEON} + (1|neon_site)"), 7)
    yield Figure(name, "seconds with (1|neon_site)", ours)
    fixed = X[["elevation", "latitude", "forest"]]
    turns = [
        [seconds(partial(bigmvp.fit, Y, x, formula=_NEON), 1) for x in (X, fixed)]
        for _ in range(7 * effort.rounds)
    ]
    yield Figure(
        name, "% added by the notice", 100 * (np.median(np.divide(*np.transpose(turns))) - 1)
    )
    if r.has("Hmsc"):
        call, groups = _HMSC.format(500 // effort.shrink), pd.factorize(X["neon_site"])[0]
        theirs = r.seconds_in_r("Hmsc", call, Y=Y.to_numpy(), X=fixed.to_numpy(), G=groups)
        yield Figure(name, "seconds of one short chain of Hmsc", theirs)
        yield Figure(name, "times Hmsc", theirs / ours, "higher")
    else:
        print("Hmsc is not installed.")

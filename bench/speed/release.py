"""Fits and commands beside release 0.1.0. The two take turns, each in a process of its own."""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import real_data
from study.trials import PLAIN

import bigmvp

from .cases import Case, Effort, seconds, simulated, sludge, vegetation
from .figures import Figure

COMMIT = "a833491"
_HERE = Path(bigmvp.__file__).parents[1]
_FORMULAS = {
    "neon_birds": "~ elevation + latitude + longitude + nlcdClass",
    "midas_sludge": "~ Year + log(reads) + Period",
}
_TALL_OUTCOMES = 6  # that the release is timed on: all 100 would take it hours

_FIT = """
import pickle, statistics, sys, timeit, bigmvp
(Y, X), options, repeats = pickle.load(sys.stdin.buffer)
bigmvp.fit(Y[:50, :3], pairs=None)  # for the imports
times = timeit.repeat(lambda: bigmvp.fit(Y, X, **options), number=1, repeat=repeats)
print(statistics.median(times))
"""


def _install(folder: Path) -> Path:
    """From this repository's history, with the libraries that are installed here."""
    source = f"git+{Path(__file__).resolve().parents[2].as_uri()}@{COMMIT}"
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target"]
    subprocess.run([*pip, folder, source], check=True)
    return folder


def _python(home: Path, variant: str, *arguments: object, sent: bytes = b"") -> bytes:
    """Runs in an empty folder, with the bigmvp that is in `home`."""
    command = [sys.executable, "-W", "ignore", *map(str, arguments)]
    variables = os.environ | {"PYTHONPATH": str(home), "BIGMVP_SIMD": variant}
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run(
            command, input=sent, cwd=folder, env=variables, check=True, capture_output=True
        ).stdout


def _fit(case: Case, repeats: int, home: Path, variant: str, **options: Any) -> float:
    sent = pickle.dumps((tuple(case), options, repeats))
    return float(_python(home, variant, "-c", _FIT, sent=sent))


def _command(name: str, home: Path, variant: str) -> float:
    files = [file.resolve() for file in real_data.files(name)]
    arguments = ["-m", "bigmvp", "fit", *files, "--formula", _FORMULAS[name], "--out", "results"]
    return seconds(partial(_python, home, variant, *arguments), 1)


def _works(effort: Effort) -> Iterator[tuple[str, int, Callable[[Path, str], float]]]:
    """Each with its rounds."""

    def fit(case: Case, repeats: int = 5, **options: Any) -> Callable[[Path, str], float]:
        few = case.first(max(case.Y.shape[1] // effort.shrink, 4))
        return partial(_fit, few, repeats, **options)

    for coef in ("dense", "rare"):
        yield f"uniform, {coef}", effort.rounds, fit(simulated(500, 600, coef=coef), **PLAIN)
    yield "default, 500 × 2,000", effort.rounds, fit(simulated(500, 2000), 1)
    if not real_data.available():
        return
    yield "uniform, vegetation", effort.rounds, fit(vegetation(), **PLAIN)
    for name in ("norberg_birds", "norberg_vegetation"):
        Y, X = real_data.load(name)
        yield f"default, {name}", effort.rounds, fit(Case(Y.to_numpy(np.int8), X.to_numpy()))
    yield "command, neon_birds", effort.rounds, partial(_command, "neon_birds")
    if effort.shrink == 1:
        yield "default, midas_sludge", 1, fit(sludge(), 1, store="fit")
        yield "command, midas_sludge", 1, partial(_command, "midas_sludge")


def _tall(effort: Effort, theirs: Path, variant: str) -> Iterator[Figure]:
    name, short, tall = (
        f"200,000 × 100, {variant}",
        *(simulated(sites // effort.shrink, 100 // effort.shrink) for sites in (2000, 200_000)),
    )
    few = tall.first(_TALL_OUTCOMES)
    ours = _fit(tall, 1, _HERE, variant) / tall.site_pairs
    usual = _fit(short, 5, _HERE, variant) / short.site_pairs
    released = _fit(few, 1, theirs, variant) / few.site_pairs
    yield Figure(name, "seconds", ours * tall.site_pairs)
    yield Figure(name, "times the time per site-pair of 2,000 × 100", ours / usual, "lower")
    yield Figure(name, "times 0.1.0, per site-pair", released / ours, "higher")


def release(effort: Effort) -> Iterator[Figure]:
    config = bigmvp.show_config("dict")
    variants = sorted({config["variant"]} | {"avx2"} & set(config["available"]))
    with tempfile.TemporaryDirectory() as folder:
        # A trial run need not wait for a build, so there this version stands in for the release.
        theirs = effort.release or (_HERE if effort.shrink > 1 else _install(Path(folder)))
        for variant in variants:
            for work, rounds, run in _works(effort):
                name = f"{work}, {variant}"
                turns = np.array(
                    [[run(x, variant) for x in (_HERE, theirs)] for _ in range(rounds)]
                )
                yield Figure(name, "seconds", np.median(turns[:, 0]))
                yield Figure(name, "times 0.1.0", np.median(turns[:, 1] / turns[:, 0]), "higher")
            yield from _tall(effort, theirs, variant)

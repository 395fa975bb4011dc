"""Fits and commands beside release 0.2.0. The two take turns, each in a process of its own."""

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

Cost = list[float]  # the seconds, and for a fit the bytes at its peak

COMMIT = "b5bb92d"
_HERE = Path(bigmvp.__file__).parents[1]
_FORMULAS = {
    "neon_birds": "~ elevation + latitude + longitude + nlcdClass",
    "midas_sludge": "~ Year + log(reads) + Period",
}

_FIT = """
import pickle, statistics, sys, timeit, bigmvp
from peak import peak_bytes
(Y, X), options, repeats = pickle.load(sys.stdin.buffer)
bigmvp.fit(Y[:50, :3], pairs=None)  # for the imports
times = timeit.repeat(lambda: bigmvp.fit(Y, X, **options), number=1, repeat=repeats)
print(statistics.median(times), peak_bytes())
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
    variables = os.environ | {
        "PYTHONPATH": f"{home}{os.pathsep}{Path(__file__).parent}",
        "BIGMVP_SIMD": variant,
    }
    with tempfile.TemporaryDirectory() as folder:
        return subprocess.run(
            command, input=sent, cwd=folder, env=variables, check=True, capture_output=True
        ).stdout


def _fit(case: Case, repeats: int, home: Path, variant: str, **options: Any) -> Cost:
    sent = pickle.dumps((tuple(case), options, repeats))
    return [*map(float, _python(home, variant, "-c", _FIT, sent=sent).split())]


def _command(name: str, home: Path, variant: str) -> Cost:
    files = [file.resolve() for file in real_data.files(name)]
    arguments = ["-m", "bigmvp", "fit", *files, "--formula", _FORMULAS[name], "--out", "results"]
    return [seconds(partial(_python, home, variant, *arguments), 1)]


def _works(effort: Effort) -> Iterator[tuple[str, int, Callable[[Path, str], Cost]]]:
    """Each with its rounds."""

    def fit(case: Case, repeats: int = 5, **options: Any) -> Callable[[Path, str], Cost]:
        few = case.first(max(case.Y.shape[1] // effort.shrink, 4))
        return partial(_fit, few, repeats, **options)

    for coef in ("dense", "rare"):
        yield f"uniform, {coef}", effort.rounds, fit(simulated(500, 600, coef=coef), **PLAIN)
    yield "default, 500 × 2,000", effort.rounds, fit(simulated(500, 2000), 1)
    yield "default, 200,000 × 100", 1, fit(simulated(200_000 // effort.shrink, 100), 1)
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
                ratios = np.median(turns[:, 0] / turns[:, 1], axis=0)
                yield Figure(name, "seconds", np.median(turns[:, 0, 0]))
                for what, ratio in zip(("time", "memory"), ratios, strict=False):
                    yield Figure(name, f"times the {what} of 0.2.0", ratio, "lower")

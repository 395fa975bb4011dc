"""Times a call in R, if R has the package."""

import functools
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.special import ndtr

from .cases import Case, seconds

_NDTR_CALLS_PER_SITE_PAIR = 135


@functools.cache
def has(package: str) -> bool:
    probe = ["Rscript", "-e", f"library({package})"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )


def seconds_in_r(package: str, call: str, **matrices: np.ndarray) -> float:
    return run_in_r(package, f"{call}; 0", **matrices)[0]


def run_in_r(package: str, call: str, **matrices: np.ndarray) -> tuple[float, np.ndarray]:
    """The seconds of `call` alone, and its numbers. It sees the matrices under their names."""
    lines = [f"library({package})"]
    lines += [f'{name} <- as.matrix(read.table("{name}.txt"))' for name in matrices]
    lines += [f'seconds <- system.time(found <- {{{" ".join(call.split())}}})[["elapsed"]]']
    lines += ['writeLines(format(c(seconds, found)), "found.txt")']
    with tempfile.TemporaryDirectory() as folder:
        for name, matrix in matrices.items():
            np.savetxt(Path(folder, f"{name}.txt"), matrix)
        command = ["Rscript", "-e", "; ".join(lines)]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        found = np.loadtxt(Path(folder, "found.txt"))
    return float(found[0]), found[1:]


def authors_name() -> str:
    return "the R package" if has("bigMVP") else "the R package (estimated from ndtr)"


def authors_cost(case: Case) -> float:
    """Seconds per site-pair of a plain fit by the authors' package, antik015/bigMVP."""
    if has("bigMVP"):
        # Its documented defaults: prior variance, Newton steps, tolerance and quadrature nodes.
        call = "bigMVP(Y, X, 25, 100, 1e-4, 15)"
        return seconds_in_r("bigMVP", call, **case._asdict()) / case.site_pairs
    values = np.random.default_rng(0).normal(0, 1.5, 10**6)
    return _NDTR_CALLS_PER_SITE_PAIR * seconds(lambda: ndtr(values), 15) / len(values)

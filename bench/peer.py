"""The cost of the authors' R package (antik015/bigMVP), in seconds per site-pair."""

import shutil
import subprocess
import tempfile
import timeit
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

# The arguments after the data are its documented defaults: prior variance, Newton steps,
# tolerance and quadrature nodes.
R_TIMING = """
suppressMessages(library(bigMVP))
Y <- as.matrix(read.table("Y.txt")); X <- as.matrix(read.table("X.txt"))
writeLines(format(system.time(bigMVP(Y, X, 25, 100, 1e-4, 15))[["elapsed"]]), "seconds.txt")
"""
NDTR_CALLS_PER_SITE_PAIR = 135


class PeerCost(NamedTuple):
    seconds: float
    source: str


def site_pairs(Y: np.ndarray) -> int:
    sites, outcomes = Y.shape
    return sites * outcomes * (outcomes - 1) // 2


def r_package_cost(Y: np.ndarray, X: np.ndarray) -> PeerCost:
    """Timed on these data if R has the package, and otherwise estimated."""
    if not _r_has_the_package():
        values = np.random.default_rng(0).normal(0, 1.5, 10**6)
        seconds = np.median(timeit.repeat(lambda: ndtr(values), number=1, repeat=15))
        return PeerCost(NDTR_CALLS_PER_SITE_PAIR * seconds / len(values), "estimated from ndtr")
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "Y.txt"), Y, fmt="%d")
        np.savetxt(Path(folder, "X.txt"), X)
        subprocess.run(["Rscript", "-e", R_TIMING], cwd=folder, check=True, capture_output=True)
        seconds = float(Path(folder, "seconds.txt").read_text())
    return PeerCost(seconds / site_pairs(Y), f"timed on {Y.shape[1]} outcomes")


def _r_has_the_package() -> bool:
    probe = ["Rscript", "-e", "library(bigMVP)"]
    return (
        bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True).returncode
    )

"""What `adjust_depth` does for proportions and rarefied counts, whose totals hide the depth."""

from collections.abc import Iterator
from itertools import product

import numpy as np

import bigmvp

from .ordinal import FAMILIES
from .tables import Runner, markdown

FORMS = ("counts", "proportions", "rarefied")
SIZES = ((300, 20), (300, 100), (1000, 60))
PAIRS = 10


def sampled(sites: int, outcomes: int, form: str, seed: int) -> np.ndarray:
    """Multinomial reads of lognormal taxa, which are independent but for the first neighbours."""
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(sites, outcomes))
    z[:, 1 : 2 * PAIRS : 2] = 0.6 * z[:, : 2 * PAIRS : 2] + 0.8 * z[:, 1 : 2 * PAIRS : 2]
    shares = np.exp(rng.normal(0, 1.5, outcomes) + 2 * z)
    depth = 20 + 10 * outcomes * np.exp(rng.normal(size=sites) * (form != "rarefied"))
    counts = rng.multinomial(depth.astype(int), shares / shares.sum(axis=1, keepdims=True))
    return counts / counts.sum(axis=1, keepdims=True) if form == "proportions" else counts


def selected(Y: np.ndarray, family: str, adjusted: bool) -> tuple[int, int]:
    """Count the false and the true pairs that a fit selects."""
    fit = bigmvp.fit(Y, adjust_depth=adjusted, threads=1, **FAMILIES[family])
    first, second = (fit.corr_table(fdr=0.05).iloc[:, at].str[1:].astype(int) for at in (0, 1))
    is_true = (first // 2 == second // 2) & (first < 2 * PAIRS)
    return int((~is_true).sum()), int(is_true.sum())


def trial(sites: int, outcomes: int, form: str, seed: int) -> list[tuple[int, int]]:
    Y = sampled(sites, outcomes, form, seed)
    return [selected(Y, *how) for how in product(FAMILIES, (False, True))]


def table(run: Runner, repeats: int = 10) -> Iterator[str]:
    rows = []
    for size, form in product(SIZES, FORMS):
        means = np.mean(run(trial, [(*size, form, seed) for seed in range(repeats)]), axis=0)
        rows.append([*size, form, *(f"{false:,.1f}; {true:.1f}" for false, true in means)])
    header = [f"{family}{how}" for family in FAMILIES for how in ("", ", adjusted")]
    yield markdown("False; true pairs", ["sites", "outcomes", "Y", *header], rows)

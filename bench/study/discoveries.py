"""The false discovery rate and the power of `corr_table(fdr=0.05)`."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

import bigmvp

from .tables import Runner, markdown
from .trials import PLAIN, Scores, rng_for

DESIGNS = ("none", "blocks", "none, rare", "blocks, rare", "none, very rare", "blocks, very rare")
PRIORS = {"default": {}, "plain": PLAIN}
STRONG = 0.5


def trial(design: str, n: int, q: int, priors: str, repeat: int) -> Scores:
    rng = rng_for(design, n, q, repeat)
    corr = {"corr": "block"} if "blocks" in design else {"corr": "equal", "rho": 0}
    # The paper's five strong covariates make its rare outcomes common somewhere. One does not.
    covariates = 1 if "very" in design else 5
    coef = "rare" if "rare" in design else "dense"
    truth = bigmvp.simulate(n, q, covariates, coef=coef, seed=rng, **corr)
    Y = pd.DataFrame(truth.Y)
    table = bigmvp.fit(Y, truth.X, threads=1, **PRIORS[priors]).corr_table(fdr=0.05)
    chosen = np.abs(truth.corr(*table[["a", "b"]].to_numpy(int).T))
    near = [np.abs(truth.corr(np.arange(q - gap), np.arange(gap, q))) for gap in range(1, 5)]
    real = np.concatenate(near)
    return {
        "selected": len(table),
        "false": (chosen == 0).sum(),
        "real": (real > 0).sum(),
        "strong": (real > STRONG).sum(),
        "strong found": (chosen > STRONG).sum(),
    }


def table(run: Runner, repeats: int = 40) -> Iterator[str]:
    rows = []
    for design, (n, q), priors in product(DESIGNS, [(500, 200)], PRIORS):
        rows.append(_row(run, (design, n, q, priors), repeats))
    rows += [
        _row(run, (design, 3000, 100, "default"), repeats // 2 or 1) for design in DESIGNS[3::2]
    ]
    rows += [_row(run, (design, 500, 2000, "default"), max(repeats // 20, 1)) for design in DESIGNS]
    header = ["correlation", "n", "q", "priors", "selected", "FDR %", "power %", "on strong %"]
    yield markdown("False discoveries", header, rows)


def _row(run: Runner, cell: tuple, repeats: int) -> list[object]:
    found = pd.DataFrame(run(trial, [(*cell, repeat) for repeat in range(repeats)]))
    rate, total = (found["false"] / found["selected"].clip(lower=1)).mean(), found.sum()
    powers = ["", ""]
    if total["real"]:
        hits = total["selected"] - total["false"], total["strong found"]
        powers = [f"{100 * x:.0f}" for x in np.divide(hits, total[["real", "strong"]])]
    return [*cell, f"{found['selected'].mean():.1f}", f"{100 * rate:.1f}", *powers]

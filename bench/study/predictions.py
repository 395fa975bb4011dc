"""Whether intervals from `predict_draws` hold sums over outcomes, and when predictions warn."""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import real_data
from scipy.special import ndtr
from surveys import hushed_fit

import bigmvp

from .comparing import tables_of
from .strong_real import FORMULAS
from .tables import Runner, markdown
from .trials import Scores, rng_for

ENDS = np.array([-1.0, 1.0])
DRAWS = 400


def _covered(drawn: np.ndarray, truths: dict[str, float], rng: np.random.Generator) -> Scores:
    """Shuffling each outcome's draws shows what independent outcomes would give."""
    apart = np.take_along_axis(drawn, rng.random(drawn[:, :1].shape).argsort(axis=0), axis=0)
    scores = {}
    for way, richness in {"apart": apart.sum(axis=2), "together": drawn.sum(axis=2)}.items():
        found = {"level": richness[:, 1], "change": richness[:, 1] - richness[:, 0]}
        for what, truth in truths.items():
            low, high = np.quantile(found[what], [0.025, 0.975])
            scores[f"{what} {way}"] = 100 * (low <= truth <= high)
    return scores


def simulated(rho: float, spread: float, repeat: int) -> Scores:
    """60 outcomes at 200 sites, with equal correlations, and slopes that differ by `spread`."""
    rng = rng_for("draws", rho, spread, repeat)
    x, coef = rng.normal(size=200), rng.normal([-0.5, 0.2], [0.7, spread], (60, 2)).T
    noise = rho**0.5 * rng.normal(size=(200, 1)) + (1 - rho) ** 0.5 * rng.normal(size=(200, 60))
    fit = hushed_fit(coef[0] + np.outer(x, coef[1]) + noise > 0, {"x": x}, pairs=None, threads=1)
    low, high = ndtr(coef[0] + np.outer(ENDS, coef[1])).sum(axis=1)
    drawn = fit.predict_draws({"x": ENDS}, DRAWS)
    return _covered(drawn, {"level": high, "change": high - low}, rng)


def fake(name: str, group: str, repeat: int) -> Scores:
    """Richness does not change along a covariate of noise, which is constant within any groups."""
    (Y, X), rng = tables_of(name, "binary"), rng_for("draws", name, repeat)
    codes = pd.factorize(X[group] if group else X.index)[0]
    X = X.assign(noise=rng.normal(size=len(X))[codes])
    formula = "~ noise" + f" + (1|{group})" * bool(group)
    fit = hushed_fit(Y, X, formula=formula, pairs=None, threads=1)
    # Both sites are in one new group, which so cancels.
    drawn = fit.predict_draws({"noise": ENDS} | ({group: "new"} if group else {}), DRAWS)
    return _covered(drawn, {"change": 0}, rng)


def alarms(name: str, repeats: int) -> list[str]:
    """The share of random splits in which the held-out sites get a warning."""
    X, shares = real_data.load(name)[1], []
    for held_share in (0.2, 0.5):
        warned = 0
        for repeat in range(repeats):
            rng = rng_for("far", name, held_share, repeat)
            held = rng.permutation(len(X)) < held_share * len(X)
            Y = rng.random((len(X), 1)) < 0.5
            options = {"formula": FORMULAS[name], "coef_prior": "normal", "pairs": None}
            fit = hushed_fit(Y[~held], X[~held], **options, threads=1)
            with warnings.catch_warnings(record=True, action="always") as caught:
                fit.predict(X[held])
            warned += any(x.category is bigmvp.FitWarning for x in caught)
        shares.append(f"{warned / repeats:.0%}")
    return [name, *shares]


def tables(run: Runner, repeats: int = 100) -> Iterator[str]:
    cases = [(simulated, x) for x in ((0, 0.3), (0.3, 0.3), (0.3, 0))]
    if real_data.available():
        real = ("norberg_birds", ""), ("crohn_ileum", ""), ("neon_birds", "neon_site")
        cases += [(fake, x) for x in real]
    rows = []
    for trial, case in cases:
        x = pd.DataFrame(run(trial, [(*case, at) for at in range(repeats)])).mean()
        shown = (
            f"{x[f'{what} apart']:.0f} → {x[f'{what} together']:.0f}"
            if f"{what} apart" in x
            else ""
            for what in ("level", "change")
        )
        rows.append([" ".join(map(str, case)), *shown])
    title = "Coverage of expected richness: independent outcomes → `predict_draws`"
    yield markdown(title, ["correlation and spread, or data", "richness", "its change"], rows)
    if real_data.available():
        rows = run(alarms, [(name, repeats) for name in FORMULAS])
        yield markdown("False warnings of far covariates", ["data", "a fifth", "half"], rows)

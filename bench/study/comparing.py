"""`bigmvp.compare` on real data: against 20-fold cross-validation, and with a term of noise."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import real_data
from surveys import hushed_fit

import bigmvp
from bigmvp._analysis.diagnostics.cavities import Chances
from bigmvp._api import results_of

from .strong_real import FORMULAS
from .tables import Runner, markdown
from .trials import Scores, rng_for

FOLDS, MOST_SITES, MOST_OUTCOMES = 20, 600, 150
RANDOM = {
    "beetles": "(1|Area)",
    "neon_birds": "(1|neon_site)",
    "ibd_cohort": "(1|subject)",
    "fungi": "(1|reserve)",
    "swiss_birds": "s(elev)",
    "norberg_vegetation": "spatial(x, y, k=30)",
}
MODELS = [  # the data, a random term, and the family
    *((name, "", "binary") for name in FORMULAS),
    *((name, term, "binary") for name, term in RANDOM.items()),
    ("beetles", "", "ordinal"),
    ("beetles", "(1|Area)", "ordinal"),
    ("soil_microbes", "", "ordinal"),
    ("crohn_ileum", "", "ordinal"),
]
NOISY = [
    *((name, "", "binary") for name in ("norberg_birds", "soil_microbes", "crohn_ileum")),
    ("beetles", "", "binary"),
    ("beetles", "", "ordinal"),
    ("beetles", "(1|Area)", "binary"),
]


@cache
def tables_of(name: str, family: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Counts are cut into classes here, so that every fold has the same ones."""
    Y, X = (table.iloc[:MOST_SITES] for table in real_data.load(name))
    if name.startswith("norberg"):
        places = pd.read_csv(real_data.folder(name) / "coordinates.csv", index_col=0)
        X = X.join(places.set_axis(["x", "y"], axis=1))
    if family == "binary":
        Y = Y.gt(0).astype(int)
    else:
        Y = sum(Y.gt(cut).astype(int) for cut in (0, 2, 10))
        Y = Y.loc[:, np.all([(number == Y).sum() >= 3 for number in range(4)], axis=0)]
    return Y.iloc[:, :: -(-Y.shape[1] // MOST_OUTCOMES)], X


def _fit(Y: pd.DataFrame, X: pd.DataFrame, name: str, family: str, *terms: str) -> Any:
    formula = " + ".join([FORMULAS[name], *filter(None, terms)])
    return hushed_fit(Y, X, formula=formula, family=family, pairs=None, threads=1)


def cavities_alone(fit: bigmvp.Fit) -> float:
    return float(Chances.of(results_of(fit).state.margins.cells).log.sum())


def against_folds(name: str, term: str, family: str) -> Scores:
    """The cross-validation's summed log chance, and the percent by which the others exceed it."""
    (Y, X), folded = tables_of(name, family), 0.0
    fold = rng_for(name).permutation(len(Y)) % FOLDS
    for held in (fold == number for number in range(FOLDS)):
        hidden = Y.mask(np.broadcast_to(held[:, None], Y.shape))
        chances = _fit(hidden, X, name, family, term).predict_classes(X[held])
        folded += np.log(np.take_along_axis(chances, Y.to_numpy()[held, :, None], 2)).sum()
    fit = _fit(Y, X, name, family, term)
    found = {"alone": cavities_alone(fit), "compare": bigmvp.compare({0: fit})["elpd"][0]}
    return {"folded": folded} | {way: 100 * (1 - x / folded) for way, x in found.items()}


@cache
def _without_noise(name: str, term: str, family: str) -> Any:
    return _fit(*tables_of(name, family), name, family, term)


def with_noise(name: str, term: str, family: str, noise: str, repeat: int) -> Scores:
    """What a term of noise gains, by the cavities alone and by `compare`."""
    (Y, X), rng = tables_of(name, family), rng_for("noise", name, repeat)
    X = X.assign(noise=rng.normal(size=len(X)), lot=rng.permutation(len(X)) % 20)
    fits = {False: _without_noise(name, term, family), True: _fit(Y, X, name, family, term, noise)}
    table = bigmvp.compare(fits)
    return {
        "alone": cavities_alone(fits[True]) - cavities_alone(fits[False]),
        "compare": table.at[True, "elpd"] - table.at[False, "elpd"],
        "error": table["difference_se"].max(),
    }


def tables(run: Runner, repeats: int = 60) -> Iterator[str]:
    if not real_data.available():
        yield f"No comparisons of models: {real_data.HOW_TO_GET}."
        return
    rows = [
        [*model, f"{x['folded']:,.0f}", f"{x['alone']:+.1f}%", f"{x['compare']:+.1f}%"]
        for model, x in zip(MODELS, run(against_folds, MODELS), strict=True)
    ]
    header = ["data", "random term", "family", f"{FOLDS} folds", "cavities alone", "`compare`"]
    yield markdown("Summed log chances, and how far others exceed them", header, rows)

    rows = []
    for *model, noise in [*((*x, "noise") for x in NOISY), (*NOISY[3], "(1|lot)")]:
        found = pd.DataFrame(run(with_noise, [(*model, noise, at) for at in range(repeats)]))
        gains = found[["alone", "compare"]]
        shown = (
            " → ".join(f"{x:{form}}" for x in both)
            for both, form in (
                (gains.mean(), "+.1f"),
                (gains.max(), "+.1f"),
                (gains.gt(0).mean(), ".0%"),
                (gains.gt(2 * found["error"], axis=0).mean(), ".0%"),
            )
        )
        rows.append([*model, noise, *shown])
    header = [*header[:3], "added", "mean gain", "largest", "wins", "by two errors"]
    yield markdown("A term of noise: cavities alone → `compare`", header, rows)

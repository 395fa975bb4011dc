"""The adaptive priors on real data: held-out log-loss, a covariate of noise, a planted marker."""

import warnings
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import real_data
from scipy.special import ndtr
from surveys import hushed_fit

import bigmvp

from .strong import PRIORS, means
from .tables import Runner, markdown
from .trials import Scores, rng_for

FORMULAS = {
    "norberg_birds": "~ PC1 + PC2 + PC3 + PC4 + PC5",
    "norberg_vegetation": "~ PC1 + PC2 + PC3 + PC4",
    "swiss_birds": "~ elev + rlength + nsurvey + forest",
    "neon_birds": "~ elevation + latitude + longitude + forest",
    "butterflies": "~ climate + blwood + conwood + chalk_limestone",
    "beetles": "~ pH + Moist + Management + log(Elevation)",
    "soil_microbes": "~ SOM + pH + Phosp",
    "fungi": "~ diameter + decay + connectivity + temperature_range + precipitation",
    "crohn_ileum": "~ diagnosis + log(reads)",
    "ibd_cohort": "~ diagnosis + log(reads) + week",
    "midas_sludge": "~ Year + log(reads) + Period",
}
MOST_OUTCOMES = 2500  # beyond it, evenly spaced ones are fitted
MARKER = 1.65


@cache
def _presences(name: str) -> tuple[pd.DataFrame, pd.DataFrame]:
    Y, X = real_data.load(name)
    return Y.iloc[:, :: -(-Y.shape[1] // MOST_OUTCOMES)].copy() > 0, X


def _fit(Y: pd.DataFrame, X: pd.DataFrame, formula: str, prior: str, **options: Any) -> Any:
    return hushed_fit(
        Y, X, formula=formula, coef_prior=prior, corr_prior=prior, threads=1, **options
    )


def held_out(name: str, prior: str, repeat: int) -> Scores:
    """Half the sites are fitted. At the rest, every other outcome is also given the others."""
    Y, X = _presences(name)
    train = rng_for(name, repeat).permutation(len(Y)) % 2 == 0
    fit, new_Y, new_X = _fit(Y[train], X[train], FORMULAS[name], prior), Y[~train], X[~train]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X is far outside", bigmvp.FitWarning)
        chances = fit.predict(new_X), fit.predict(new_X, given=new_Y.iloc[:, ::2])
    alone, given = (-np.log(np.where(new_Y, x, 1 - x)) for x in chances)
    return {"marginal": alone.mean(), "conditional": given[:, 1::2].mean()}


def noise(name: str, prior: str, repeat: int) -> Scores:
    Y, X = _presences(name)
    X = X.assign(noise=rng_for(name, repeat).normal(size=len(X)))
    fit = _fit(Y, X, f"{FORMULAS[name]} + noise", prior, pairs=None)
    table = fit.coef_table().query("term == 'noise'")
    called = (table["lower"] > 0) | (table["upper"] < 0)
    return {"called": 100 * called.mean(), "spread": fit.hyper.coef_cov[-1, -1] ** 0.5}


def marker(sites: int, prior: str, repeat: int) -> Scores:
    """A made-up taxon joins crohn_ileum. It responds to a made-up treatment, as no other does."""
    (Y, X), rng = _presences("crohn_ileum"), rng_for("marker", sites, repeat)
    X = X.sample(sites, random_state=rng).assign(treated=np.arange(sites) % 2)
    Y = Y.loc[X.index].assign(marker=rng.random(sites) < ndtr(MARKER * X["treated"] - 1))
    fit = _fit(Y, X, f"{FORMULAS['crohn_ileum']} + treated", prior, pairs=None)
    found = fit.coef_table().iloc[-1]
    return {"mean": found["mean"], "covered": 100 * (found["lower"] < MARKER < found["upper"])}


def _table(run: Runner, title: str, trial: Any, cells: Any, repeats: int, form: str) -> str:
    rows = []
    for cell in cells:
        old, new = (means(run, trial, (cell, prior), repeats) for prior in PRIORS)
        rows.append([cell, *(f"{old[x]:{form}} → {new[x]:{form}}" for x in new.index)])
    return markdown(f"{title}: hierarchical → adaptive", ["", *new.index], rows)


def tables(run: Runner, repeats: int = 40) -> Iterator[str]:
    if not real_data.available():
        yield f"No adaptive priors on real data: {real_data.HOW_TO_GET}."
        return
    yield _table(run, "Held-out log-loss", held_out, FORMULAS, -(-repeats // 10), ".5f")
    yield _table(run, "A covariate of noise", noise, FORMULAS, repeats, ".3f")
    yield _table(run, f"A marker of {MARKER}, by sites", marker, (100, 430), repeats, ".2f")

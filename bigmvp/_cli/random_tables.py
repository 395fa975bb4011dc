"""The tables that a fit with random terms adds to the folder of results."""

import numpy as np

from .._api import Fit, results_of
from .._base import MOST_SHEET_ROWS, objects, pd


def random_tables(fit: Fit, level: float) -> dict[str, "pd.DataFrame"]:
    """Makes the tables, and prints which effects are too many to list."""
    tables, effects, rows_left = {"random_terms": fit.random_table(level)}, [], MOST_SHEET_ROWS
    design = results_of(fit).state.margins.random.design
    for at, (term, part) in enumerate(zip(fit.random_terms, design.parts, strict=True)):
        levels = part.stop - part.start if at < design.groupings else len(fit.sites)
        if (rows := levels * len(fit.outcomes)) > rows_left:
            print(
                f"random_effects.csv leaves out the {rows:,} effects of {term}. "
                "Read them with bigmvp.load and random_effects."
            )
        else:
            effects.append(_effects(fit, term))
            rows_left -= rows
    if effects:
        tables["random_effects"] = pd.concat(effects, ignore_index=True)
    loadings = [_loadings(fit, term) for term in fit.random_terms]
    return tables | {"random_corr": pd.concat(loadings, ignore_index=True).fillna(0)}


def _effects(fit: Fit, term: str) -> "pd.DataFrame":
    mean, sd = fit.random_effects(term), fit.random_effects(term, sd=True)
    columns = {
        "term": term,
        "outcome": objects(fit.outcomes).repeat(len(mean)),
        "level": np.tile(objects([*mean.index]), len(fit.outcomes)),
        "mean": mean.to_numpy().T.ravel(),
        "sd": sd.to_numpy().T.ravel(),
    }
    return pd.DataFrame(columns)


def _loadings(fit: Fit, term: str) -> "pd.DataFrame":
    axes = {f"factor {a}": x for a, x in enumerate(fit.random_corr(term).loadings.T, 1)}
    return pd.DataFrame({"term": term, "outcome": objects(fit.outcomes)} | axes)

"""False findings about the whole community: its mean effects, and those of its traits."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import real_data
from surveys import hushed_fit

from .strong import PRIORS, means
from .tables import Runner, markdown
from .trials import Scores, rng_for

# For each design: the data, the taxa kept, the column that the fake is constant in, the share of
# its levels that get it (or None for a normal covariate), and the rest of the formula.
FAKES = {
    "ibd_cohort, between subjects": ("ibd_cohort", 40, "subject", 0.5, "(1|subject)"),
    "ibd_cohort, within subjects": ("ibd_cohort", 40, None, 0.5, "(1|subject)"),
    "crohn_ileum, 1 to 9": ("crohn_ileum", 300, None, 0.1, "log(reads)"),
    "crohn_ileum, 2 of 430": ("crohn_ileum", 300, None, 0.005, "log(reads)"),
    "fungi, 4 of 8 regions": ("fungi", 40, "region", 0.5, "(1|region/reserve)"),
    "fungi, a number for each region": ("fungi", 40, "region", None, "(1|region/reserve)"),
}


@cache
def commonest(name: str, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    Y, X = real_data.load(name)
    return (Y > 0)[(Y > 0).sum().nlargest(count).index], X


def clear(table: pd.DataFrame) -> float:
    """The percent of the intervals that leave out 0."""
    return 100 * float(((table["lower"] > 0) | (table["upper"] < 0)).mean())


def fit_effects(Y: Any, X: Any, formula: str | None, **options: Any) -> Any:
    return hushed_fit(Y, X, formula=formula, pairs=None, threads=1, **options)


def fake_mean(design: str, prior: str, repeat: int) -> Scores:
    (name, taxa, column, share, rest), rng = FAKES[design], rng_for(design, repeat)
    Y, X = commonest(name, taxa)
    codes = X[column].factorize()[0] if column else np.arange(len(X))
    values = rng.normal(size=codes.max() + 1)
    if share:
        values = values.argsort() < round(share * len(values))
    fit = fit_effects(Y, X.assign(fake=1.0 * values[codes]), f"~ fake + {rest}", coef_prior=prior)
    row = fit.hyper.table().query("name == 'coef_mean' and a == 'fake'")
    return {"false": clear(row), "z²": float((row["mean"] / row["sd"]).iloc[0] ** 2)}


def fake_families(prior: str, repeat: int) -> Scores:
    """The diagnosis is permuted. The traits are the ten largest families, with the gaps."""
    Y, X = commonest("crohn_ileum", 400)
    family = pd.read_csv(real_data.folder("crohn_ileum") / "taxonomy.csv", index_col=0)["family"]
    family = family[Y.columns]
    family = family.where(family.isin(family.value_counts().index[:10]))
    X = X.assign(fake=rng_for("families", repeat).permutation(X["diagnosis"] == "crohn") * 1.0)
    fit = fit_effects(Y, X, "~ fake + log(reads)", traits=family, coef_prior=prior)
    rows = fit.trait_table().query("term == 'fake'")
    return {"false": clear(rows), "z²": float(((rows["mean"] / rows["sd"]) ** 2).mean())}


def table(run: Runner, repeats: int = 100) -> Iterator[str]:
    if not real_data.available():
        yield f"No community effects: {real_data.HOW_TO_GET}."
        return
    trials = {x: (fake_mean, (x,)) for x in FAKES} | {"crohn_ileum, families": (fake_families, ())}
    rows = [
        [name, *(f"{means(run, trial, (*cell, x), repeats)['false']:.1f}" for x in PRIORS)]
        for name, (trial, cell) in trials.items()
    ]
    yield markdown("False effects of a fake covariate, %", ["design", *PRIORS], rows)

"""`test_term` on real data: fake covariates, a real diagnosis, and a planted bloom."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import real_data
from surveys import hushed_fit

import bigmvp

from .strong import means
from .tables import Runner, markdown
from .trials import Scores, rng_for

LEVEL, COMMONEST, BLOOMING, FOLD = 0.05, 950, 5, 5

Draw = Callable[[np.random.Generator, int], np.ndarray]


def one_in(count: int) -> Draw:
    return lambda rng, size: (rng.permutation(size) % count == 0).astype(int)


def normal(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.normal(size=size)


def three_levels(rng: np.random.Generator, size: int) -> np.ndarray:
    return np.array([*"abc"])[rng.permutation(size) % 3]


class Fake(NamedTuple):
    data: str
    formula: str
    draw: Draw
    by: str | None = None  # the column whose levels each get one value
    term: str = "fake"
    family: str = "binary"


_COHORT, _LOGS = "~ diagnosis + log(reads) + (1|subject)", "~ decay + diameter + (1|region/reserve)"
_ILEUM = "~ diagnosis + log(reads)"
FAKES = {
    "between subjects": Fake("ibd_cohort", f"{_COHORT} + fake", one_in(2), "subject"),
    "between subjects, 1 to 9": Fake("ibd_cohort", f"{_COHORT} + fake", one_in(10), "subject"),
    "within subjects": Fake("ibd_cohort", f"{_COHORT} + fake", one_in(2)),
    "by time": Fake("ibd_cohort", f"{_COHORT} + fake * week", one_in(2), "subject", "fake:week"),
    "4 of 8 regions": Fake("fungi", f"{_LOGS} + fake", one_in(2), "region"),
    "a number for each region": Fake("fungi", f"{_LOGS} + fake", normal, "region"),
    "1 to 9": Fake("crohn_ileum", f"{_ILEUM} + fake", one_in(10)),
    "three levels, counts": Fake("soil_microbes", "~ pH + fake", three_levels, family="ordinal"),
    "a smooth": Fake("swiss_birds", "~ s(elev) + s(fake)", normal, term="s(fake)"),
}

load = cache(real_data.load)


def commonest(count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The counts of crohn_ileum's most widespread taxa, and its covariates."""
    Y, X = load("crohn_ileum")
    return Y[(Y > 0).sum().nlargest(count).index], X


def _options(family: str) -> dict[str, Any]:
    return {"family": family, "binarize": family == "binary", "pairs": None, "threads": 1}


def fake_covariate(name: str, repeat: int) -> Scores:
    data, formula, draw, by, term, family = FAKES[name]
    Y, X = load(data)
    codes = pd.factorize(X[by])[0] if by else np.arange(len(X))
    X = X.assign(fake=draw(rng_for(name, repeat), codes.max() + 1)[codes])
    return _false_calls(hushed_fit(Y, X, formula=formula, **_options(family)), term)


def fake_map(repeat: int) -> Scores:
    """The covariate is a smooth surface of its own, beside the birds' fields."""
    (Y, X), rng = load("norberg_birds"), rng_for("map", repeat)
    places = pd.read_csv(real_data.folder("norberg_birds") / "coordinates.csv", index_col=0)
    places = places.to_numpy()[:600] / np.ptp(places.to_numpy(), axis=0).max()
    waves = np.cos(places @ rng.normal(0, 6, (2, 50)) + rng.uniform(0, 2 * np.pi, 50))
    X = X[:600].assign(x=places[:, 0], y=places[:, 1], fake=waves.sum(axis=1))
    formula = "~ PC1 + PC2 + fake + spatial(x, y)"
    fit = hushed_fit(Y.iloc[:600, ::2], X, formula=formula, pairs=None, threads=1)
    return _false_calls(fit, "fake")


def _false_calls(fit: bigmvp.Fit, term: str) -> Scores:
    try:
        test = fit.test_term(term)
    except bigmvp.InputError:
        return {"refused": 1}
    return {
        "outcomes called": (test.table["p_value"] <= LEVEL).mean(),
        "any discovery": float(test.table["q_value"].min() <= LEVEL),
        "community": float(test.p_value <= LEVEL),
        "refused": 0,
    }


def diagnosis(family: str) -> int:
    """How many of the commonest taxa differ between cases and controls."""
    Y, X = commonest(COMMONEST)
    fit = hushed_fit(Y, X, formula=_ILEUM, **_options(family))
    return int((fit.test_term("diagnosis").table["q_value"] <= LEVEL).sum())


def _treated_fit(counts: np.ndarray, treated: np.ndarray, family: str) -> bigmvp.Fit:
    X = load("crohn_ileum")[1][["diagnosis"]].assign(treated=treated)
    return hushed_fit(counts, X, adjust_depth=True, **_options(family))


def bloom(family: str, repeat: int) -> Scores:
    """The most abundant taxa multiply in half the samples, which keep their number of reads."""
    Y, rng = commonest(515)[0], rng_for("bloom", repeat)
    treated, blooms = one_in(2)(rng, len(Y)), Y.columns.isin(Y.sum().nlargest(BLOOMING).index)
    grown = Y.to_numpy() * np.where(np.outer(treated, blooms), FOLD, 1)
    counts = rng.binomial(grown, (Y.sum(axis=1).to_numpy() / grown.sum(axis=1))[:, None])
    fit = _treated_fit(counts, treated, family)
    plain, relative = (
        fit.test_term("treated", relative=x).table["q_value"] <= LEVEL for x in (False, True)
    )
    return {
        "warned": float(any("together with" in x and "treated" in x for x in fit.cautions)),
        "others called": plain[~blooms].sum(),
        "others called, relative": relative[~blooms].sum(),
        "blooms found": relative[blooms].sum(),
    }


def thinning(family: str, repeat: int) -> Scores:
    """Twenty taxa lose reads at random in half the samples. Unlike a product of counts, which
    leaves a 0 as it is, that is just what a lower abundance would do."""
    Y, rng = commonest(515)[0], rng_for("thinning", repeat)
    treated, thinned = one_in(2)(rng, len(Y)), rng.permutation(Y.shape[1]) < 20
    counts = rng.binomial(Y, np.where(np.outer(treated, thinned), 1 / FOLD, 1))
    table = _treated_fit(counts, treated, family).test_term("treated", relative=True).table
    truth, found = -np.log2(FOLD) * thinned, table["q_value"] <= LEVEL
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    return {
        "found of 20": found[thinned].sum(),
        "others called": found[~thinned].sum(),
        "their median log2 fold change": table["log2_fold_change"][thinned].median(),
        "covered: all": covered[table["lower"].notna()].mean(),
        "strong": covered[table["lower"].notna() & thinned].mean(),
        "selected": covered[table["lower"].notna() & found].mean(),
    }


def tables(run: Runner, repeats: int = 100) -> Iterator[str]:
    if not real_data.available():
        yield f"No tests of terms: {real_data.HOW_TO_GET}."
        return
    found = {(x, FAKES[x].data): means(run, fake_covariate, (x,), repeats) for x in FAKES}
    found["a smooth map", "norberg_birds"] = means(run, fake_map, (), repeats)
    names = ["outcomes called", "any discovery", "community", "refused"]
    rows = [[*key, *(f"{100 * x:.1f}" for x in row.reindex(names))] for key, row in found.items()]
    yield markdown("Fake covariates, in percent", ["covariate", "data", *names], rows)

    families = ["binary", "ordinal"]
    counts = run(diagnosis, [(x,) for x in families])
    yield markdown(f"Taxa that differ with the diagnosis, of {COMMONEST}", families, [counts])
    for trial in (bloom, thinning):
        cases = [[(x, repeat) for repeat in range(-(-repeats // 5))] for x in families]
        runs = [pd.DataFrame(run(trial, x)) for x in cases]
        rows = [
            [family, *(f"{x.mean():.3g} ({x.min():.3g} to {x.max():.3g})" for _, x in own.items())]
            for family, own in zip(families, runs, strict=True)
        ]
        yield markdown(f"A {FOLD}-fold {trial.__name__}", ["family", *runs[0].columns], rows)

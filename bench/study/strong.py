"""The adaptive priors beside the hierarchical ones: a few strong values among many null ones."""

from collections.abc import Iterator
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri, rel_entr
from surveys import hushed_fit

import bigmvp
from bigmvp.special import bvn_cdf

from . import coverage
from .tables import Runner, markdown
from .trials import Scores, rng_for

WELL_MEASURED = 18  # as `evidence`, which is about six standard errors
PRIORS = ("hierarchical", "adaptive")
PAIR_DESIGNS: dict[str, dict[str, Any]] = {
    "one pair": {"outcomes": 100, "blocks": 1},
    "20 pairs": {},
    "20 pairs of 0.4": {"corr": 0.4},
    "20 pairs, rare": {"intercept": -1.5},
    "20 pairs, in groups of 10": {"outcomes": 100, "group": 10},
    "20 pairs, ordinal": {"outcomes": 100, "family": "ordinal"},
    "20 pairs, a fifth missing": {"missing": 0.2},
    "10 blocks of 5": {"outcomes": 100, "blocks": 10, "size": 5},
}
EFFECT_DESIGNS: dict[str, dict[str, Any]] = {
    "10 of ±1.5": {},
    "one of 1.5": {"count": 1},
    "20 of ±0.75": {"count": 20, "effect": 0.75},
    "10 of ±1.5, rare": {"intercept": -1.5},
    "10 of ±1.5, in groups of 6": {"outcomes": 200, "group": 6},
    "10 of ±1.5, ordinal": {"outcomes": 200, "family": "ordinal"},
}
USUAL = [*product(("dense", "rare"), ("factor", "block"), [(200, 10), (200, 30), (500, 100)])]


class Community(NamedTuple):
    Y: np.ndarray
    X: pd.DataFrame
    options: dict[str, Any]  # of the fit
    effects: np.ndarray  # of the treatment
    block: np.ndarray  # of each outcome
    loading: np.ndarray  # on its block's factor

    def corr(self, j: np.ndarray, k: np.ndarray) -> np.ndarray:
        return self.loading[j] * self.loading[k] * (self.block[j] == self.block[k])

    def fit(self, prior: str, **options: Any) -> bigmvp.Fit:
        options = {"coef_prior": prior, "corr_prior": prior, "threads": 1} | options
        return hushed_fit(pd.DataFrame(self.Y), self.X, **self.options | options)


def community(
    seed: Any,
    sites: int = 500,
    outcomes: int = 300,
    *,
    blocks: int = 20,
    size: int = 2,
    corr: float = 0.7,
    count: int = 0,
    effect: float = 1.5,
    intercept: float = -0.3,
    group: int = 0,
    missing: float = 0.0,
    family: str = "binary",
) -> Community:
    """Blocks of `size` outcomes correlate at ±`corr`, and `count` outcomes respond to a treatment
    by ±`effect`. All else is null, but for a gradient and the effects of plots of `group` sites."""
    rng = np.random.default_rng(seed)
    block, loading, effects = np.zeros(outcomes, int), np.zeros(outcomes), np.zeros(outcomes)
    members = rng.choice(outcomes, blocks * size, replace=False)
    block[members] = np.arange(len(members)) // size
    loading[members] = corr**0.5 * rng.choice([-1, 1], len(members))
    effects[rng.choice(outcomes, count, replace=False)] = effect * (-1) ** np.arange(count)

    X = pd.DataFrame({"treated": np.arange(sites) % 2, "gradient": rng.normal(size=sites)})
    latent = rng.normal(size=(sites, blocks + 1))[:, block] * loading
    latent += rng.normal(size=(sites, outcomes)) * np.sqrt(1 - loading**2)
    latent += rng.normal(intercept, 0.4, outcomes) + np.outer(X["treated"] - 0.5, effects)
    latent += np.outer(X["gradient"], rng.normal(0, 0.3, outcomes))
    options = {"formula": "~ treated + gradient", "family": family}
    if group:
        X["plot"] = np.arange(sites) // group
        latent += rng.normal(0, 0.7, (sites, outcomes))[X["plot"]]
        options["formula"] += " + (1|plot)"
    Y = np.digitize(latent, [0, 0.6, 1.2] if family == "ordinal" else [0]).astype(np.float32)
    Y[rng.random(Y.shape) < missing] = np.nan
    return Community(Y, X, options, effects, block, loading)


def evidence(Y: np.ndarray, j: np.ndarray, k: np.ndarray, corr: np.ndarray) -> np.ndarray:
    """The log likelihood ratio against independence that these pairs' presences are expected to
    give. It uses only each outcome's frequency, so it does not favour the lucky pairs."""
    limits, signs = ndtri((Y > 0).sum(axis=0) / (Y >= 0).sum(axis=0)), np.array([[1], [-1]])
    a, b = signs[:, None] * limits[j], signs * limits[k]
    chances = bvn_cdf(a, b, signs[:, None] * signs * corr)
    sites = ((Y[:, j] >= 0) & (Y[:, k] >= 0)).sum(axis=0)
    return sites * rel_entr(chances, ndtr(a) * ndtr(b)).sum(axis=(0, 1))


def strong_pairs(design: str, prior: str, repeat: int) -> Scores:
    data = community(rng_for(design, repeat), **PAIR_DESIGNS[design])
    fit, every = data.fit(prior), np.arange(len(data.block))
    truth = data.corr(every[:, None], every)
    real = np.triu(truth, 1).nonzero()
    warned = any("hierarchical corr_prior" in x for x in fit.cautions)
    sizes, clear = (
        fit.corr[real] / truth[real],
        evidence(data.Y, *real, truth[real]) >= WELL_MEASURED,
    )
    scores = {"size": sizes.mean(), "clear": clear.mean(), "their size": (sizes * clear).mean()}
    return coverage.of_pairs(fit, truth, "values") | scores | {"warned": warned}


def strong_effects(design: str, prior: str, repeat: int) -> Scores:
    settings = {"sites": 240, "outcomes": 800, "blocks": 0, "count": 10} | EFFECT_DESIGNS[design]
    data = community(rng_for(design, repeat), **settings)
    fit, real = data.fit(prior, pairs=None), data.effects != 0
    counts = coverage.of_effects(fit.coef[:, 1], fit.coef_sd[:, 1], data.effects, "values")
    warned = any("hierarchical coef_prior" in x for x in fit.cautions)
    return counts | {"size": np.mean(fit.coef[real, 1] / data.effects[real]), "warned": warned}


def few_among_very_many(repeat: int, outcomes: int = 20_000) -> Scores:
    """Only the true pairs are read. A random sample of the pairs would hold none of them."""
    data = community(rng_for("very many", repeat), 500, outcomes)
    order = np.flatnonzero(data.loading)[np.argsort(data.block[data.loading != 0], kind="stable")]
    table = data.fit("adaptive", pairs=[*zip(order[::2], order[1::2], strict=True)]).corr_table()
    truth = data.corr(*table[["a", "b"]].to_numpy(int).T)
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    return {"size": (table["mean"] / truth).mean(), "covered": covered.mean()}


def usual(coef: Any, corr: Any, size: tuple[int, int], prior: str, repeat: int) -> Scores:
    """The paper's designs, whose coefficients are normal."""
    truth = bigmvp.simulate(*size, coef=coef, corr=corr, seed=rng_for(coef, corr, size, repeat))
    fit = hushed_fit(truth.Y, truth.X, coef_prior=prior, corr_prior=prior, threads=1)
    return {
        **coverage.of_pairs(fit, truth.corr_matrix()),
        **coverage.of_effects(fit.coef, fit.coef_sd, truth.coef),
        "pairs' error": ((fit.corr - truth.corr_matrix()) ** 2).sum() / size[1] / (size[1] - 1),
        "effects' error": ((fit.coef - truth.coef) ** 2).mean(),
        "warned": any("contradict" in x for x in fit.cautions),
    }


def means(run: Runner, trial: Any, cell: tuple, repeats: int) -> "pd.Series[float]":
    return pd.DataFrame(run(trial, [(*cell, repeat) for repeat in range(repeats)])).mean()


def _sparse_table(run: Runner, title: str, trial: Any, designs: Any, repeats: int) -> str:
    rows = []
    for design in designs:
        old, new = (means(run, trial, (design, prior), repeats) for prior in PRIORS)
        sizes = f"{old['size']:.2f} → {new['size']:.2f}"
        if "clear" in new and 0 < new["clear"] < 1:
            sizes += (
                f"; {new['their size'] / new['clear']:.2f} in the {new['clear']:.0%} well measured"
            )
        covered = (coverage.shown(x, "values") for x in (old, new))
        rows.append([design, sizes, *covered, f"{old['warned']:.0%}"])
    header = ["truth", "mean over truth", *(f"{x}: {coverage.HEADER}" for x in PRIORS), "warned"]
    return markdown(title, header, rows)


def pairs_table(run: Runner, repeats: int = 10) -> Iterator[str]:
    yield _sparse_table(run, "Strong pairs", strong_pairs, PAIR_DESIGNS, repeats)
    found = means(run, few_among_very_many, (), -(-repeats // 2))
    yield markdown("20 pairs among 20,000 outcomes", found.index, [found.round(2)])


def effects_table(run: Runner, repeats: int = 20) -> Iterator[str]:
    yield _sparse_table(run, "Strong effects", strong_effects, EFFECT_DESIGNS, repeats)


def usual_table(run: Runner, repeats: int = 200) -> Iterator[str]:
    rows = []
    for coef, corr, size in USUAL:
        count = -(-repeats * 10 // size[1])
        old, new = (means(run, usual, (coef, corr, size, prior), count) for prior in PRIORS)
        rows.append([f"{coef}, {corr}", *size])
        for name in ("pairs", "effects"):
            rows[-1] += [f"{np.sqrt(new[x] / old[x]):.3f}" for x in [f"{name}' error"]]
            rows[-1] += [f"{coverage.percent(old, name, 'all'):.1f}", coverage.shown(new, name)]
        rows[-1].append(f"{old['warned']:.0%}")
    each = ["error, over hierarchical's", "hierarchical's coverage", coverage.HEADER]
    header = ["design", "n", "q", *(f"{x}: {y}" for x in ("pairs", "effects") for y in each)]
    yield markdown("The paper's designs", [*header, "warned"], rows)

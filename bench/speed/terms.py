"""Tests of terms: beside stage 1, and beside lme4 and vegan where R has them."""

from collections.abc import Iterator
from functools import partial
from unittest.mock import patch

import numpy as np
import real_data
from scipy.special import ndtri
from scipy.stats import spearmanr
from study.terms import commonest, load

import bigmvp

from . import r
from .cases import Effort, seconds, sludge
from .figures import Figure

_GLMER = """
    apply(Y, 2, function(y) tryCatch(coef(summary(glmer(
        y ~ X[, 1] + X[, 2] + (1 | g), data.frame(g = X[, 3]), binomial("probit"))))[2, 3],
        error = function(e) NaN))
"""
_ADONIS = """
    adonis2(vegdist(Y, "jaccard") ~ ., data.frame(X), by = "margin")[seq_len(ncol(X)), "Pr(>F)"]
"""


def terms(effort: Effort) -> Iterator[Figure]:
    if not real_data.available():
        return
    case = sludge()
    case = case.first(case.Y.shape[1] // effort.shrink)
    yield from _beside_stage_1("midas_sludge", partial(bigmvp.fit, *case, pairs=None), flips=True)
    Y, X = load("ibd_cohort")
    formula = "~ diagnosis * week + log(reads) + (1|subject)"
    fit = partial(bigmvp.fit, Y.iloc[:, :: effort.shrink] > 0, X, formula=formula, pairs=None)
    yield from _beside_stage_1("ibd_cohort, by subject", fit)
    if r.has("lme4"):
        yield from _glmer(148 // effort.shrink)
    if r.has("vegan"):
        yield from _adonis(950 // effort.shrink)


def _beside_stage_1(name: str, fit: partial[bigmvp.Fit], flips: bool = False) -> Iterator[Figure]:
    fitted, stage_1 = fit(), seconds(fit, 1)
    count, seeds = len(fitted.anova()), iter(range(1, 99))  # a new seed misses the cache
    each = seconds(lambda: fitted.anova(seed=next(seeds)), 1) / count
    yield Figure(name, "seconds for a term of anova", each)
    yield Figure(name, "times stage 1", each / stage_1, "lower")
    if flips:
        with patch("bigmvp._analysis.effects.evidence._FLIPS", 1):
            without = seconds(lambda: fitted.anova(seed=next(seeds)), 1) / count
        yield Figure(name, "seconds of that are the 999 flips", each - without)


def _glmer(outcomes: int) -> Iterator[Figure]:
    """Tests a diagnosis between subjects, and compares each taxon's evidence."""
    Y, X = load("ibd_cohort")
    Y, X = Y.iloc[:, :outcomes] > 0, X.assign(ill=X["diagnosis"] != "nonIBD")
    covariates = np.column_stack([X["ill"], np.log(X["reads"]), X["subject"].factorize()[0]])
    covariates[:, 1] -= covariates[:, 1].mean()
    theirs, their_z = r.run_in_r("lme4", _GLMER, Y=Y.to_numpy(int), X=covariates)

    def test() -> bigmvp.TermTest:
        formula = "~ ill + log(reads) + (1|subject)"
        return bigmvp.fit(Y, X, formula=formula, pairs=None).test_term("ill")

    name, p = f"ibd_cohort, {outcomes} taxa", test().table["p_value"]
    fitted = np.isfinite(their_z)
    p, their_z = p[fitted], their_z[fitted]
    z = -ndtri(p / 2)
    yield Figure(name, "that glmer fails on", (~fitted).sum())
    yield Figure(name, "times glmer", theirs / seconds(test), "higher")
    yield Figure(name, "is the rank correlation of the |z|", spearmanr(z, np.abs(their_z))[0])
    ours, their = p <= 0.05, np.abs(their_z) >= -ndtri(0.025)
    for whose, called in {"bigmvp": ours, "glmer": their, "both": ours & their}.items():
        yield Figure(name, f"called at 5% by {whose}", called.sum())


def _adonis(outcomes: int) -> Iterator[Figure]:
    """Tests the diagnosis, the depth and eight covariates of noise."""
    (Y, X), rng = commonest(outcomes), np.random.default_rng(0)
    real = [X["diagnosis"] == "crohn", np.log(X["reads"])]
    Y, X = Y.to_numpy() > 0, np.column_stack([*real, rng.normal(size=(len(X), 8))])
    Y, X = Y[Y.any(axis=1)], X[Y.any(axis=1)]
    theirs, their_p = r.run_in_r("vegan", _ADONIS, Y=Y, X=X)

    def test() -> np.ndarray:
        return bigmvp.fit(Y, X, pairs=None).anova()["p_value"].to_numpy()

    name, p = f"crohn_ileum, {outcomes} taxa", test()
    yield Figure(name, "times adonis2", theirs / seconds(test), "higher")
    yield Figure(name, "of 10 terms get the same verdict", ((p <= 0.05) == (their_p <= 0.05)).sum())
    yield Figure(
        name, "is the noise's p-values' correlation", np.corrcoef(p[2:], their_p[2:])[0, 1]
    )

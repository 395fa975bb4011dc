"""What each threshold of the pairs' guards does: false edges and power when it is moved."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any
from unittest.mock import patch

import numpy as np
import pandas as pd
from surveys import habitats, hushed_fit, survey

from bigmvp._analysis.associations import differences, discoveries, guards, leaks
from bigmvp._analysis.associations.levels import Replication, levels_of
from bigmvp._analysis.associations.score_test import ScoreTest
from bigmvp._analysis.joint import random_corr

from .tables import Runner, markdown

FDR, SITES, OUTCOMES, TRUE_PAIRS = 0.05, 400, 60, 15
# The settings of `survey`. In "few", only ten outcomes' effects are correlated, two by two.
DESIGNS: dict[str, dict[str, Any]] = {
    "pairs, alike": {"size": 2, "between": 0.8},
    "pairs, faintly": {"size": 2, "between": 0.3},
    "pairs, few": {"size": 2},
    "fives, alike": {"size": 5, "between": 0.8},
    "a fine field": {"field": 0.1, "between": 0.8},
}
LEVELS: dict[str, dict[str, Any]] = {
    "common": {"sizes": (300, 300), "changed": 5},
    "rare": {"sizes": (400, 300), "mean": -1.8, "shared": 0.9},
}
# Each threshold's module and name, with a lower and a higher value.
OF_NETWORKS = [
    (leaks, "_MOST_LEAK", 0.1, 0.9),
    (leaks, "_MOST_BIAS", 0.1, 1.0),
    (leaks, "_SDS_ABOVE", 0, 6),
    (leaks, "_OUTCOMES_JUDGED", 16, 512),
    (guards, "_LEAST_EVIDENCE", 1.0, 4.0),
    (guards, "_ALLOWANCE", 0.6, 2.4),
    (guards, "_SUREST", 1.0, 16.0),
    (guards, "_MOST_OF_GROUP", 0.0, 0.9),
    (random_corr, "_LEAST_KEPT", 0.1, 1.0),
    (discoveries, "_LEAST_SHARE_OF_Z", 0.4, 1.6),
]
OF_WARNINGS = [(leaks, "_BIAS_WORTH_SAYING", 0.3, 1.2), (leaks, "_SDS_BELOW", 1, 16)]
OF_DIFFERENCES = [(differences, "_LEAST_OF_EACH", 1, 20), (differences, "_SCREEN", 0.4, 1.5)]


def settings(thresholds: list[Any]) -> Iterator[str]:
    """Yields each setting's name while it holds."""
    yield "as they are"
    for module, name, *values in thresholds:
        for value in values:
            label = f"`{name}` {getattr(module, name):g} → {value:g}"
            with patch.object(module, name, value):
                yield label


def _counts(test: Any, true_pairs: int) -> tuple[int, int]:
    """Counts the false and the true selections. The true pairs are (0, 1), (2, 3) and so on."""
    j, k = discoveries.discover(test, None, FDR, None, False, 1).pairs
    true = (j // 2 == k // 2) & (k < 2 * true_pairs)
    return int((~true).sum()), int(true.sum())


def network_trial(design: str, repeat: int) -> dict[str, tuple[int, int, bool]]:
    """For each setting: the false edges, the true ones, and whether the fit would warn."""
    data = survey(repeat, sites=SITES, outcomes=OUTCOMES, **DESIGNS[design])
    effects = data.effects.repeat(SITES // len(data.effects), axis=0)
    if "few" in design:
        effects[:, -10::2] = effects[:, -9::2]
    errors = np.random.default_rng([1, repeat]).normal(size=effects.shape)
    second = np.arange(1, 2 * TRUE_PAIRS, 2)
    errors[:, second] = 0.6 * errors[:, second - 1] + 0.8 * errors[:, second]
    term = "spatial(x, y)" if "field" in design else "(1|plot)"
    fit = hushed_fit(effects + errors > 0.5, data.X, formula=term, pairs=None, threads=1)
    found = {}
    for label in settings(OF_NETWORKS + OF_WARNINGS):
        margins = replace(fit._state.margins)  # a new one, whose leaks are found afresh
        warns = any(x.bias[0] > leaks._BIAS_WORTH_SAYING for x in leaks.leaks_of(margins, 1))
        found[label] = *_counts(ScoreTest(margins, fit.marginals, 1), TRUE_PAIRS), warns
    return found


def level_trial(design: str, repeat: int) -> dict[str, tuple[int, int]]:
    """For each setting: the false differences between levels, and the true ones."""
    Y, X = habitats(repeat, **LEVELS[design])
    fit = hushed_fit(Y, X, pairs=None, threads=1)
    levels = Replication.of(levels_of(fit._state, "habitat"), fit._state.design)
    changed, margins = LEVELS[design].get("changed", 0), fit._state.margins
    return {
        label: _counts(differences.DifferenceTest(margins, levels, fit.marginals, 1), changed)
        for label in settings(OF_DIFFERENCES)
    }


def tables(run: Runner, repeats: int = 8) -> Iterator[str]:
    def means(trial: Any, designs: Any) -> pd.DataFrame:
        found = {x: run(trial, [(x, repeat) for repeat in range(repeats)]) for x in designs}
        return pd.DataFrame(
            {x: {k: np.mean([y[k] for y in ys], axis=0) for k in ys[0]} for x, ys in found.items()}
        )

    found = means(network_trial, DESIGNS)
    edges = found.iloc[: 1 + 2 * len(OF_NETWORKS)].map(lambda x: f"{x[0]:.1f} / {x[1]:.1f}")
    title = f"Guards: false edges / true edges of {TRUE_PAIRS}"
    yield markdown(title, ["thresholds", *edges], edges.itertuples())
    warned = found.drop(edges.index[1:]).map(lambda x: f"{x[2]:.0%}")
    yield markdown("Guards: fits that warn of a leak", ["thresholds", *warned], warned.itertuples())
    found = means(level_trial, LEVELS).map(lambda x: f"{x[0]:.1f} / {x[1]:.1f}")
    title = "Differences: false / true (5 among the common outcomes, none among the rare)"
    yield markdown(title, ["thresholds", *found], found.itertuples())

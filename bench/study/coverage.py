"""How often intervals hold the truth: overall, and among the results that a user would report."""

import numpy as np
import pandas as pd

import bigmvp
from bigmvp._base.intervals import half_width

STRONG_CORR, STRONG_EFFECT = 0.5, 1.0
KINDS = ("all", "strong", "selected")
HEADER = "all / strong / selected"

Counts = dict[str, float]


def _counts(name: str, covered: np.ndarray, strong: np.ndarray, selected: np.ndarray) -> Counts:
    among = dict(zip(KINDS, (np.ones(covered.shape, bool), strong, selected), strict=True))
    return {f"{name} {kind}": x.sum() for kind, x in among.items()} | {
        f"{name} {kind} covered": covered[x].sum() for kind, x in among.items()
    }


def of_pairs(fit: bigmvp.Fit, truth: np.ndarray, name: str = "pairs") -> Counts:
    """Counts for the true (q, q) correlations. The selected are those at an FDR of 5%."""
    table, places = fit.corr_table(), pd.Index(fit.outcomes)
    truth = truth[places.get_indexer(table["a"]), places.get_indexer(table["b"])]
    chosen = fit.corr_table(fdr=0.05).set_index(["a", "b"]).index
    covered = ((table["lower"] <= truth) & (truth <= table["upper"])).to_numpy()
    selected = table.set_index(["a", "b"]).index.isin(chosen)
    return _counts(name, covered, np.abs(truth) >= STRONG_CORR, selected)


def of_effects(
    mean: np.ndarray, sd: np.ndarray, truth: np.ndarray, name: str = "effects"
) -> Counts:
    """Counts for coefficients. The selected are those whose interval leaves out 0."""
    reach = half_width(0.95) * sd
    covered = np.abs(mean - truth) <= reach
    return _counts(name, covered, np.abs(truth) >= STRONG_EFFECT, np.abs(mean) > reach)


def percent(counts: "pd.Series[float]", name: str, kind: str) -> float:
    """The percent covered, from counts that are summed or averaged over data sets."""
    total = counts[f"{name} {kind}"]
    return 100 * counts[f"{name} {kind} covered"] / total if total else np.nan


def shown(counts: "pd.Series[float]", name: str) -> str:
    return " / ".join(f"{percent(counts, name, x):.1f}".replace("nan", "–") for x in KINDS)


def in_words(scores: "pd.Series[float]", form: str) -> dict[str, str]:
    """Each set of counts as its three percents, and every other score in this format."""
    names = [x.removesuffix(" all covered") for x in scores.index if x.endswith(" all covered")]
    counts = tuple(f"{name} {kind}" for name in names for kind in KINDS)
    others = {key: f"{x:{form}}" for key, x in scores.items() if not key.startswith(counts)}
    return others | {f"{name} covered: {HEADER}": shown(scores, name) for name in names}

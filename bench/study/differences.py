"""How often `CorrBy.differences` finds a false difference between levels, and a true one."""

from collections.abc import Iterator
from typing import Any

import pandas as pd
from surveys import habitats, hushed_fit

from .tables import Runner, markdown
from .trials import Scores

DESIGNS: dict[str, dict[str, Any]] = {
    "none, common outcomes": {"sizes": (300, 300)},
    "up to ±0.9, rare outcomes": {"sizes": (400, 300), "outcomes": 50, "mean": -1.6, "shared": 0.9},
    "all 0.9, uncommon outcomes": {"sizes": (800, 70), "mean": -1, "shared": 0.9, "equal": True},
    "up to ±0.7, uncommon outcomes": {"sizes": (300, 150, 50), "mean": -0.8, "shared": 0.7},
    "five pairs go from 0 to 0.6, common outcomes": {"sizes": (300, 300), "changed": 5},
}


def trial(design: str, repeat: int) -> Scores:
    """The pairs that are selected at a false discovery rate of 0.05, rightly and wrongly."""
    Y, X = habitats(repeat, **DESIGNS[design])
    table = hushed_fit(Y, X, pairs=None, threads=1).corr_by("habitat").differences(fdr=0.05)
    found = set(zip(table["a"], table["b"], strict=True))
    changed = {(f"y{2 * j}", f"y{2 * j + 1}") for j in range(DESIGNS[design].get("changed", 0))}
    return {
        "outcomes": Y.shape[1],
        "changed": len(changed),
        "true": len(found & changed),
        "false": len(found - changed),
    }


def table(run: Runner, repeats: int = 40) -> Iterator[str]:
    rows = []
    for design, settings in DESIGNS.items():
        scores = pd.DataFrame(run(trial, [(design, repeat) for repeat in range(repeats)]))
        total, selected = scores.sum(), scores["false"] + scores["true"]
        rate = (scores["false"] / selected.clip(lower=1)).mean()
        rows.append(
            [
                design,
                " + ".join(map(str, settings["sizes"])),
                scores["outcomes"][0],
                f"{100 * rate:.1f}%",
                f"{total['true']} of {total['changed']}" if total["changed"] else "",
            ]
        )
    header = [
        "correlations",
        "sites",
        "outcomes",
        "false discovery rate",
        "changes found",
    ]
    yield markdown("Differences between levels", header, rows)

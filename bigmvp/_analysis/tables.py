"""Results as DataFrames."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base import Floats, InputError, Label, Pairs, half_width, objects, progress_bar, tails
from .._hierarchy import Hyper
from .._stage1 import NOT_CONVERGED, Margins
from .._stage2 import NO_SHARED_SITES, KernelPath, PairModel, no_shared_sites, warn_of_pairs

if TYPE_CHECKING:
    import pandas as pd

_ROWS_AT_ONCE = 2**17


def outcome_table(outcomes: list[Label], margins: Margins) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(
        {"outcome": objects(outcomes), "prevalence": margins.prevalence, "note": margins.notes}
    )


def coef_table(
    outcomes: list[Label],
    terms: list[Label],
    notes: list[str],
    mean: Floats,
    sd: Floats,
    level: float,
) -> "pd.DataFrame":
    import pandas as pd

    margin = half_width(level) * sd
    return pd.DataFrame(
        {
            "outcome": objects(outcomes).repeat(len(terms)),
            "term": np.tile(objects(terms), len(outcomes)),
            "mean": mean.ravel(),
            "sd": sd.ravel(),
            "lower": (mean - margin).ravel(),
            "upper": (mean + margin).ravel(),
            "note": objects(notes).repeat(len(terms)),
        }
    )


def corr_table(
    outcomes: list[Label],
    notes: list[str],
    model: PairModel,
    pairs: Pairs,
    values: Floats,
    level: float,
    progress: bool | None,
) -> "pd.DataFrame":
    import pandas as pd

    (mean, sd), count = values, len(pairs.first)
    bounds, unresolved = np.empty((2, count)), np.empty(count, bool)
    with progress_bar(progress, "Intervals", count) as advance:
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            summary = model.integrate(pairs.take(rows), tails(level))
            bounds[:, rows], unresolved[rows] = (
                summary.quantiles,
                summary.path == KernelPath.UNRESOLVED,
            )
            advance(len(summary.path))
    warn_of_pairs(outcomes, pairs.take(unresolved))
    note = joint_notes(notes, pairs)
    note[no_shared_sites(model.margins, pairs)] = NO_SHARED_SITES
    note[unresolved] = NOT_CONVERGED
    labels = objects(outcomes)
    return pd.DataFrame(
        {
            "a": labels[pairs.first],
            "b": labels[pairs.second],
            "mean": mean,
            "sd": sd,
            "lower": bounds[0],
            "upper": bounds[1],
            "note": note,
        }
    )


def joint_notes(notes: list[str], pairs: Pairs) -> NDArray[np.object_]:
    """Such as 'a never seen; b separated'."""
    kinds, kind = np.unique(notes, return_inverse=True)
    joint = np.array(
        [["; ".join(filter(None, [a and f"a {a}", b and f"b {b}"])) for b in kinds] for a in kinds],
        object,
    )
    return joint[kind[pairs.first], kind[pairs.second]]


def trait_table(hyper: Hyper, level: float) -> "pd.DataFrame":
    if not hyper.traits:
        raise InputError("This fit has no traits. Give traits= to bigmvp.fit.")
    table = hyper.table(level).rename(columns={"a": "trait", "b": "term"})
    return table[table.pop("name") == "trait_effects"].reset_index(drop=True)


def richness_table(found: Floats, X: Any) -> "pd.DataFrame":
    import pandas as pd

    sites = X.index if isinstance(X, pd.DataFrame) else None
    return pd.DataFrame(found.T, sites, ["mean", "sd", "lower", "upper"])

"""Results as DataFrames. pandas is imported here, when a table is first asked for."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cautions import NO_SHARED_SITES, no_shared_sites, warn_of_pairs
from ._correlations import PairModel, Path
from ._intervals import half_width, tails
from ._margins import NOT_CONVERGED, Margins
from ._pairs import Pairs
from ._progress import progress_bar
from ._types import Floats, Label

_ROWS_AT_ONCE = 2**17


def objects(labels: list[Label] | list[str]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels))  # np.array would unpack tuples


def outcome_table(outcomes: list[Label], margins: Margins) -> pd.DataFrame:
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
) -> pd.DataFrame:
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
) -> pd.DataFrame:
    (mean, sd), count = values, len(pairs.first)
    bounds, unresolved = np.empty((2, count)), np.empty(count, bool)
    with progress_bar(progress, "Intervals", count) as advance:
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            summary = model.integrate(pairs.take(rows), tails(level))
            bounds[:, rows], unresolved[rows] = summary.quantiles, summary.path == Path.UNRESOLVED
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

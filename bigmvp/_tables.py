"""Results as DataFrames. pandas is imported here, when a table is first asked for."""

from statistics import NormalDist

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ._cautions import NO_SHARED_SITES, NOT_CONVERGED, no_shared_sites, warn_of_pairs
from ._correlations import PairModel, Path
from ._estimates import Estimates
from ._pairs import Pairs
from ._types import Floats, Label


def objects(labels: list[Label] | list[str]) -> NDArray[np.object_]:
    return np.fromiter(labels, object, len(labels))  # np.array would unpack tuples


def coef_table(
    outcomes: list[Label],
    terms: list[Label],
    notes: list[str],
    mean: Floats,
    sd: Floats,
    level: float,
) -> pd.DataFrame:
    margin = -NormalDist().inv_cdf((1 - level) / 2) * sd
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
    outcomes: list[Label], notes: list[str], model: PairModel, estimates: Estimates, level: float
) -> pd.DataFrame:
    pairs = estimates.pairs
    mean, sd = estimates.rows(pairs)
    summary = model.summarise(pairs, ((1 - level) / 2, (1 + level) / 2))
    warn_of_pairs(outcomes, pairs, summary)
    note = joint_notes(notes, pairs)
    note[no_shared_sites(model.margins, pairs)] = NO_SHARED_SITES
    note[summary.path == Path.UNRESOLVED] = NOT_CONVERGED
    labels = objects(outcomes)
    return pd.DataFrame(
        {
            "a": labels[pairs.first],
            "b": labels[pairs.second],
            "mean": mean,
            "sd": sd,
            "lower": summary.quantiles[0],
            "upper": summary.quantiles[1],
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

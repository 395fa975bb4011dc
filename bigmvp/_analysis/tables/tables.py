"""Results as DataFrames."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base import (
    Flags,
    Floats,
    InputError,
    Label,
    Pairs,
    half_width,
    objects,
    pd,
    places_among,
    progress_bar,
    tails,
)
from ..._hierarchy import Hyper
from ..._stage1 import NOT_CONVERGED, Margins
from ..._stage2 import NO_SHARED_SITES, PairModel, no_shared_sites, warn_of_pairs
from ..._state import Stage1State
from ..effects.contrasts import contrasts_of

_ROWS_AT_ONCE = 2**19


def coef_table(state: Stage1State, level: float) -> "pd.DataFrame":
    mean, _, sd = state.coefficients
    return _effects_table(state, state.design.terms, mean, sd, level)


def contrast_table(state: Stage1State, text: object, level: float) -> "pd.DataFrame":
    (names, weights), (mean, cov, _) = contrasts_of(state.design, text), state.coefficients
    sd = np.sqrt(np.einsum("ca,jab,cb->jc", weights, cov, weights))
    return _effects_table(state, names, np.einsum("ca,ja->jc", weights, mean), sd, level)


def _effects_table(
    state: Stage1State, terms: list[Label], mean: Floats, sd: Floats, level: float
) -> "pd.DataFrame":
    """Lays out (outcomes, terms) normal posteriors, with their intervals."""
    outcomes, margin = state.labels, half_width(level) * sd
    return pd.DataFrame(
        {
            "outcome": objects(outcomes).repeat(len(terms)),
            "term": np.tile(objects(terms), len(outcomes)),
            "mean": mean.ravel(),
            "sd": sd.ravel(),
            "lower": (mean - margin).ravel(),
            "upper": (mean + margin).ravel(),
            "note": objects(state.margins.notes).repeat(len(terms)),
        }
    )


class PairRows(NamedTuple):
    """The numbers of a table of pairs."""

    level: float
    pairs: Pairs  # in order
    numbers: Floats  # (4, pairs): the means, the sds, and the intervals' ends
    unresolved: Flags

    @classmethod
    def of(
        cls, model: PairModel, pairs: Pairs, values: Floats, level: float, progress: bool | None
    ) -> "PairRows":
        """Computes the intervals of pairs whose means and sds are `values`."""
        count = len(pairs.first)
        numbers, unresolved = np.vstack([values, np.empty((2, count))]), np.empty(count, bool)
        with progress_bar(progress, "Intervals", count) as advance:
            for start in range(0, count, _ROWS_AT_ONCE):
                rows = slice(start, start + _ROWS_AT_ONCE)
                numbers[2:, rows], unresolved[rows] = model.quantiles(
                    pairs.take(rows), tails(level)
                )
                advance(len(unresolved[rows]))
        return cls(level, pairs, numbers, unresolved)

    def only(self, pairs: Pairs) -> "PairRows | None":
        """Picks out the rows of these pairs, or gives None if some of them are not here."""
        if ((at := places_among(self.pairs.keys(), pairs)) < 0).any():
            return None
        return PairRows(self.level, pairs, self.numbers[:, at], self.unresolved[at])


def corr_table(outcomes: list[Label], margins: Margins, rows: PairRows) -> "pd.DataFrame":
    _, pairs, (mean, sd, lower, upper), unresolved = rows
    warn_of_pairs(outcomes, pairs.take(unresolved))
    note = joint_notes(margins.notes, pairs)
    note[no_shared_sites(margins, pairs)] = NO_SHARED_SITES
    note[unresolved] = NOT_CONVERGED
    labels = objects(outcomes)
    names = {"a": labels[pairs.first], "b": labels[pairs.second]}
    numbers = {"mean": mean, "sd": sd, "lower": lower, "upper": upper}
    return pd.DataFrame({**names, **numbers, "note": note})


def joint_notes(notes: list[str], pairs: Pairs) -> NDArray[np.object_]:
    """Joins the notes of each pair's outcomes, as in 'a never seen; b separated'."""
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
    sites = X.index if isinstance(X, pd.DataFrame) else None
    return pd.DataFrame(found.T, sites, ["mean", "sd", "lower", "upper"])

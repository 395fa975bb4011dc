"""A fit's random terms as tables: how large each is, and its effects."""

from contextlib import suppress

import numpy as np

from ..._base import InputError, check_memory, half_width, name_some, objects, option, pd, quote
from ..._data import Grouping, split_formula
from ..._stage1 import RandomEffects
from ..._state import Stage1State


def effects_of(state: Stage1State) -> RandomEffects:
    effects = state.margins.effects
    if effects is None or not effects.design.terms:
        example = option("formula", "~ depth + (1|site)")
        raise InputError(f"This fit has no random terms. Fit with one, as in {example}.")
    return effects


def find_term(state: Stage1State, term: object) -> int:
    """Finds a random term by its name, however spaced, or its factor. None means the only one."""
    design, names = effects_of(state).design, state.random_terms
    if term is None and len(names) == 1:
        return 0
    known = ["".join(x.name.split()) for x in design.terms]
    for spelling in (f"{term}", f"({term})", f"(1|{term})", f"(1|`{term}`)"):
        if (bare := "".join(spelling.split())) in known:
            return known.index(bare)
    with suppress(InputError):  # as the formula has it, with its options
        found = split_formula(str(term)).names
        if len(found) == 1 and (bare := "".join(found[0].split())) in known:
            return known.index(bare)
    raise InputError(f"term is {quote(term)}; give one of {name_some(names, 30)}.")


def random_table(state: Stage1State, level: float) -> "pd.DataFrame":
    effects = effects_of(state)
    names, z = objects(state.random_terms), half_width(level)
    own, shared = np.exp(effects.log_variance), effects.shared_variance
    # Each part's variance is log-normal, and their errors add in squares.
    below, above = (
        np.hypot(
            own * np.expm1(side * z * effects.log_variance_sd),
            shared * np.expm1(side * z * effects.log_shared_variance_sd),
        )
        for side in (-1, 1)
    )
    sd, lower, upper = (
        np.sqrt(own + shared + x) / effects.design.units for x in (0, -below, above)
    )
    return pd.DataFrame(
        {
            "outcome": objects(state.labels).repeat(len(names)),
            "term": np.tile(names, len(state.labels)),
            "sd": sd.ravel(),
            "lower": lower.ravel(),
            "upper": upper.ravel(),
        }
    )


def random_effects(
    state: Stage1State, term: int, sd: bool, threads: int | None, outcomes: list[int] | None = None
) -> "pd.DataFrame":
    """Tabulates a term's effects: their posterior means, or with `sd` their sds."""
    effects, structure = effects_of(state), state.design.structure
    design, chosen = effects.design, np.arange(len(state.labels))[outcomes or slice(None)]
    assert structure is not None
    if isinstance(grouping := design.terms[term], Grouping):
        index = pd.Index(structure.level_labels(grouping), name=":".join(grouping.factors))
    else:
        index = pd.Index(state.sites or range(len(design.training)), tupleize_cols=False)
    check_memory(
        16 * len(index) * len(chosen),
        f"{len(index):,} effects for each of {len(chosen):,} outcomes",
        "Fit fewer outcomes.",
    )
    values = np.empty((len(index), len(chosen)))
    for some in state.margins.cells.batches():
        if len(chosen[some]):
            mean, variance = state.margins.posterior(chosen[some], threads).of_term(term)
            values[:, some] = np.sqrt(variance) if sd else mean
    columns = pd.Index([state.labels[j] for j in chosen], tupleize_cols=False)
    return pd.DataFrame(values / design.units[term], index, columns)

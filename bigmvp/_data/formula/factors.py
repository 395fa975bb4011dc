"""The functions that make factors, and the contrasts that code them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from formulaic.transforms import contrasts as codings

from ..._base import Floats, InputError, name_some, quote
from ..tables.covariates import unknown_level
from .algebra import MOST_COLUMNS
from .values import FALSE, TRUE, State, Value

Levels = Sequence[str]


class TruthCoding(codings.TreatmentContrasts):  # type: ignore[misc]
    """As in R, a truth is a factor. Where one column codes it, that has the expression's name."""

    FACTOR_FORMAT_REDUCED = "{name}"


def as_factor(x: Value, levels: Value | None = None, *, state: State) -> Value:
    if not x.by_site:
        raise InputError("it makes a factor of a constant. Give a covariate.")
    if levels and levels.by_site:
        raise InputError("levels is given a covariate. List them, as in c('bog', 'wood').")
    texts = x.texts
    if not state:
        ordered = levels or replace(x, data=np.unique(x.data[~x.missing]))
        state["levels"] = tuple(dict.fromkeys(ordered.texts))
    place_of = {None: np.nan} | {level: at for at, level in enumerate(state["levels"])}
    if unknown := [text for text in texts if text not in place_of]:
        raise InputError(
            f"it meets the level {quote(unknown[0])}. {unknown_level(state['levels'])}"
        )
    places = np.array([place_of[text] for text in texts], float)
    return Value(places, "factor", True, state["levels"])


def _coded(
    data: Value,
    contrasts: Value | None = None,
    levels: Value | None = None,
    *,
    base: Value | None = None,
    state: State,
) -> Value:
    """Make a factor and give it a contrast, as R's C() does."""
    factor = as_factor(data, levels, state=state)
    if base:
        if contrasts not in (None, CONTRASTS["treatment"]):
            raise InputError("base belongs to the treatment contrast. Leave out one of the two.")
        contrasts = _treatment(Value.of(len(factor.levels)), base)
    if contrasts is None:
        return factor
    if contrasts.data.ndim == 2 and len(contrasts.constants("contrasts")) == len(factor.levels):
        return replace(factor, coding=codings.CustomContrasts(contrasts.data))
    if contrasts.kind != "contrast":
        raise InputError("it has no contrast second. Give one, as in C(habitat, Sum), or levels=.")
    return replace(factor, coding=contrasts.coding(factor.levels))


def _factor(
    x: Value,
    levels: Value | None = None,
    labels: Value | None = None,
    *,
    ordered: Value = FALSE,
    contrasts: Value | None = None,
    state: State,
) -> Value:
    if levels and levels.kind == "contrast":  # as C takes it
        levels, contrasts = labels, levels
        labels = None
    factor = _labelled(as_factor(x, levels, state=state), labels)
    coding = CONTRASTS["poly"] if ordered.flag("ordered") else contrasts
    return _coded(factor, coding, _listed(factor), state={})


def _listed(factor: Value) -> Value:
    return Value(np.array(factor.levels, object), "text")


def _labelled(factor: Value, labels: Value | None) -> Value:
    """Rename a factor's levels, and merge those that get the same label."""
    if labels is None:
        return factor
    if labels.by_site or len(labels.data) != len(factor.levels):
        raise InputError(
            f"labels does not match the levels {name_some(factor.levels)}. Give one each."
        )
    renamed = replace(factor, levels=tuple(labels.texts))
    return as_factor(renamed, labels, state={})


def _relevel(x: Value, ref: Value, *, state: State) -> Value:
    factor = as_factor(x, state=state)
    first = _level(factor.levels, ref, by_place=ref.kind == "number")
    return as_factor(factor, _listed(replace(factor, levels=(first, *factor.levels))), state={})


def _level(levels: Levels, chosen: Value, by_place: bool) -> str:
    if not chosen.by_site and len(chosen.data) == 1:
        known = (
            {str(at + 1): x for at, x in enumerate(levels)} if by_place else {x: x for x in levels}
        )
        if chosen.texts[0] in known:
            return known[chosen.texts[0]]
    raise InputError(f"its baseline is no level. Give one of {name_some(levels, 50)}, in quotes.")


def _cut(
    x: Value,
    breaks: Value,
    labels: Value | None = None,
    include_lowest: Value = FALSE,
    right: Value = TRUE,
    *,
    state: State,
) -> Value:
    numbers, is_right = x.column("cut"), right.flag("right")
    if not state:
        state["edges"] = _edges(numbers, breaks)
    edges, is_closed = state["edges"], include_lowest.flag("include.lowest")
    places = np.searchsorted(edges, numbers, "left" if is_right else "right") - 1.0
    if is_closed:
        places[numbers == edges[0 if is_right else -1]] = 0 if is_right else len(edges) - 2
    if ((places < 0) | (places > len(edges) - 2))[~x.missing].any():
        raise InputError(
            f"its covariate runs from {np.nanmin(numbers):g} to {np.nanmax(numbers):g}, which the "
            "breaks do not cover. Let them start at -Inf and end at Inf."
        )
    places[x.missing] = np.nan
    if labels and labels.kind == "truth" and not labels.flag("labels"):
        return Value(places + 1, by_site=True)
    return _labelled(Value(places, "factor", True, _intervals(edges, is_right, is_closed)), labels)


def _edges(numbers: Floats, breaks: Value) -> Floats:
    if len(breaks.data) == 1:
        low, high = np.nanmin(numbers), np.nanmax(numbers)
        edges = np.linspace(low, high, breaks.count("breaks", 2, MOST_COLUMNS) + 1)
        edges[[0, -1]] += np.array([-1, 1]) * (high - low) / 1000
    else:
        edges = np.sort(breaks.numbers)
    if breaks.by_site or not (np.diff(edges) > 0).all():
        raise InputError("its breaks are not distinct constants. Give some like c(0, 5, Inf).")
    return edges


def _intervals(edges: Floats, is_right: bool, is_closed: bool) -> tuple[str, ...]:
    """Label intervals as R does: to three digits, or as many as tell the edges apart."""
    spellings = (
        [f"{x:.{digits}g}".replace("inf", "Inf") for x in edges] for digits in range(3, 18)
    )
    ends = next(texts for texts in spellings if len(set(texts)) == len(texts))
    labels = [f"({a},{b}]" if is_right else f"[{a},{b})" for a, b in pairwise(ends)]
    if is_closed:
        labels[0 if is_right else -1] = f"[{labels[0 if is_right else -1][1:-1]}]"
    return tuple(labels)


def _contrast(coding: Callable[[Levels], Any]) -> Value:
    """Wrap a function that makes one of formulaic's contrasts, once the levels are known."""
    return Value(np.zeros(1), "contrast", coding=coding)


def _is_their_number(n: Value | None, levels: Levels) -> bool:
    return n is not None and n.kind == "number" and n.number("n") == len(levels)


def _baseline(base: Value | None = None, reference: Value | None = None) -> Value:
    """Make patsy's Treatment contrast, which takes the baseline by its label."""
    if (chosen := base or reference) is None:
        return _contrast(lambda levels: codings.TreatmentContrasts())
    return _contrast(lambda levels: codings.TreatmentContrasts(_level(levels, chosen, False)))


def _treatment(
    n: Value | None = None, base: Value | None = None, reference: Value | None = None
) -> Value:
    """Make R's contr.treatment, which takes the number of levels, then the baseline's place."""

    def coding(levels: Levels) -> Any:
        if _is_their_number(n, levels):
            chosen = base or Value.of(1)
            return codings.TreatmentContrasts(_level(levels, chosen, chosen.kind == "number"))
        if n and base:
            raise InputError(f"its factor has {len(levels)} levels. Give that number first.")
        return _baseline(n or base, reference).coding(levels)

    return _contrast(coding)


def _sum(n: Value | None = None) -> Value:
    return _contrast(lambda levels: codings.SumContrasts())


def _helmert(reverse: Value = TRUE, scale: Value = FALSE) -> Value:
    """Make Helmert's contrast. R gives the number of levels first, which counts as true here."""
    coding = codings.HelmertContrasts(reverse.flag("reverse"), scale.flag("scale"))
    return _contrast(lambda levels: coding)


def _polynomial(n: Value | None = None, scores: Value | None = None) -> Value:
    given = scores or (n if n and len(n.data) > 1 else None)
    return _contrast(
        lambda levels: codings.PolyContrasts(given and given.constants("scores").tolist())
    )


_CONTRASTS: dict[str, Callable[..., Value]] = {
    "Treatment": _baseline,
    "contr.treatment": _treatment,
    **dict.fromkeys(["Sum", "contr.sum"], _sum),
    **dict.fromkeys(["Helmert", "contr.helmert"], _helmert),
    **dict.fromkeys(["Poly", "contr.poly"], _polynomial),
}
# They may be named without a call, and in R also without their "contr.".
CONTRASTS = {
    name: contrast
    for full, make in _CONTRASTS.items()
    for contrast in [make()]
    for name in (full, full.removeprefix("contr."))
}

FUNCTIONS: dict[str, Callable[..., Value]] = {
    "C": _coded,
    **dict.fromkeys(["factor", "as.factor"], _factor),
    **dict.fromkeys(["ordered", "as.ordered"], partial(_factor, ordered=TRUE)),
    "relevel": _relevel,
    "cut": _cut,
    **_CONTRASTS,
}

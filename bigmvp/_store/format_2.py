"""Format 2: format 1 with random terms, depth, dates and classes. What it stores never changes."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base import Label
from .._data import Classes, Covariates, Field, Smooth, Structure, split_formula
from .._stage1 import (
    Basis,
    Cutpoints,
    FieldBasis,
    MixedDesign,
    OrdinalCells,
    RandomEffects,
    SmoothBasis,
)
from .._state import Stage1State
from . import format_1
from .folder import STATE, Folder

# These names are part of the format.
_TABLES = ("groups", "places")
_EFFECTS = (
    *("log_variance", "log_variance_sd"),
    *("shared", "shared_error", "shared_variance", "shared_coef_cov"),
)
_CLASSES, _CUTS = ("least", "most"), ("sign", "at", "cov", "slopes")
_BASES: dict[type, tuple[Any, tuple[str, ...]]] = {
    Field: (FieldBasis, ("knots", "weights", "ranges", "projection")),
    Smooth: (SmoothBasis, ("knots", "projection", "variances")),
}


def contents(state: Stage1State) -> tuple[dict[str, Any], dict[str, Any]]:
    record, arrays = format_1.contents(state)
    structure, effects = state.design.structure, state.margins.effects
    record |= {"adjusts_depth": state.design.adjusts_depth, "random": None}
    record["dates"] = [*map(format_1.to_json, state.design.training.dates)]
    if structure and effects:
        record["random"] = {"terms": state.random_terms}
        for name in _TABLES:
            table = getattr(structure, name)
            labels, dates = ([*map(format_1.to_json, x)] for x in (table.labels, table.dates))
            record["random"][name] = {"labels": labels, "levels": table.levels, "dates": dates}
            arrays[f"random/{name}"] = table.values
        arrays |= {f"random/{name}": getattr(effects, name) for name in _EFFECTS}
        for at, basis in enumerate(effects.design.bases):
            names = _BASES[type(basis.term)][1]
            arrays |= {f"random/basis_{at}_{name}": getattr(basis, name) for name in names}
    if classes := state.classes:
        orders = [*dict.fromkeys(classes.orders)]
        record["orders"] = [order and [*order] for order in orders]
        arrays["ordinal/order"] = np.array([*map(orders.index, classes.orders)], np.int64)
        arrays |= {f"ordinal/{name}": getattr(classes, name) for name in _CLASSES}
    if cuts := state.margins.cells.cuts:
        arrays |= {f"ordinal/{name}": getattr(cuts, name) for name in _CUTS}
    return record, arrays


def read(folder: Folder) -> Stage1State:
    state, record = _with_classes(format_1.read(folder), folder), folder.record[STATE]

    def array(name: str) -> Any:
        return folder.get(f"random/{name}", record["arrays"])

    def table(name: str) -> Covariates:
        labels = [*map(format_1.from_json, random[name]["labels"])]
        return Covariates(labels, array(name), random[name]["levels"], _dates(random[name]))

    def basis(at: int, term: Field | Smooth) -> Basis:
        kind, names = _BASES[type(term)]
        found: Basis = kind(term, **{name: array(f"basis_{at}_{name}") for name in names})
        return found

    with folder.reading("its random terms"):
        training = replace(state.design.training, dates=_dates(record))
        design = replace(state.design, training=training, adjusts_depth=record["adjusts_depth"])
        if (random := record["random"]) is None:
            return replace(state, design=design)
        terms = split_formula(design.formula)
        structure = Structure(terms, design.training, *map(table, _TABLES))
        if [term.name for term in structure.random_terms] != random["terms"]:
            raise ValueError("they are not those of its formula")
        design = replace(design, structure=structure)
        curved: list[Field | Smooth] = [*terms.fields, *terms.smooths]
        bases = [basis(at, term) for at, term in enumerate(curved)]
        mixed = MixedDesign(structure.random_terms, design.rows, bases)
        effects = RandomEffects(mixed, **{name: array(name) for name in _EFFECTS})
    return replace(state, design=design, margins=replace(state.margins, effects=effects))


def _with_classes(state: Stage1State, folder: Folder) -> Stage1State:
    record = folder.record[STATE]

    def array(name: str) -> Any:
        return folder.get(f"ordinal/{name}", record["arrays"])

    if "orders" not in record:
        return state
    with folder.reading("its classes"):
        orders = [order and (*order,) for order in record["orders"]]
        least, most = map(array, _CLASSES)
        classes = Classes(least, most, [orders[at] for at in array("order")])
        cells = state.margins.cells
        if "ordinal/at" in record["arrays"]:
            cells = OrdinalCells(cells.limit, cells.scale, Cutpoints(*map(array, _CUTS)))
    return replace(state, classes=classes, margins=replace(state.margins, cells=cells))


def _dates(record: dict[str, Any]) -> list[Label]:
    return [*map(format_1.from_json, record.get("dates", []))]

"""Format 1: all that a fit knows apart from its pairs. What is stored here never changes."""

from typing import Any

import numpy as np

from .._base import Label
from .._data import Covariates, Design
from .._hierarchy import Hyper
from .._stage1 import BinaryCells, Margins, Regression
from .._state import Settings, Stage1State
from .._tiles import Tiling
from ..priors._z_prior import ZPrior
from .folder import FINGERPRINT, STATE, Folder
from .room import Room

# These names are part of the format.
_ARRAYS = {
    "margins": ("coef", "cov", "limit", "scale", "converged"),
    "regression": ("design", "triangle", "basis", "mean", "precision"),
    "design": ("encoded", "varies", "center", "spread"),
    "hyper": ("coef_mean", "coef_cov", "trait_effects"),
    "prior": ("knots", "values", "modes"),
}
_PRIOR_NUMBERS = ("lowest", "highest", "power", "center", "precision")
_LEARNABLE = (
    *("coef_mean", "coef_cov", "phylogenetic_signal"),  # the last only from format 3
    *("trait_effects", "corr_mean", "corr_sd"),
)
_CHAIN_PARTS = ("draws", "ess", "rhat")
_SMALL_FILES = 300  # some five for each array, with their folders


def state_room(cells: tuple[int, ...], terms: int) -> Room:
    outcomes, sites = cells
    size = 8 * (outcomes * (2 * sites + terms * (terms + 1)) + 3 * sites * terms) + 2**20
    return Room(size, _SMALL_FILES + size / 2**21)


def contents(state: Stage1State) -> tuple[dict[str, Any], dict[str, Any]]:
    """Split a state into what goes in the JSON record, and the arrays by their paths."""
    design, hyper, prior, settings = state.design, state.hyper, state.prior, state.settings
    owners = {
        "margins": state.margins,
        "regression": state.margins.regression,
        "design": design,
        "hyper": hyper,
        "prior": prior,
    }
    arrays = {
        f"{group}/{name}": getattr(owner, name)
        for group, owner in owners.items()
        if owner is not None
        for name in _ARRAYS[group]
    }
    arrays["design/training"] = design.training.values
    for part in _CHAIN_PARTS:
        arrays |= {f"{part}/{name}": np.asarray(x) for name, x in getattr(hyper, part).items()}
    record = {
        "outcomes": [*map(to_json, state.labels)],
        "sites": state.sites and [*map(to_json, state.sites)],
        "covariates": [*map(to_json, design.given)],
        "used": [*map(to_json, design.training.labels)],
        "levels": design.training.levels,
        "formula": design.formula,
        "columns": [*map(to_json, design.columns)],
        "cautions": state.cautions,
        "labelled": design.labelled,
        "traits": [*map(to_json, hyper.traits)],
        "corr_mean": hyper.corr_mean,
        "corr_sd": hyper.corr_sd,
        "prior": prior and {name: float(getattr(prior, name)) for name in _PRIOR_NUMBERS},
        "marginals": settings.marginals,
        "engine": settings.engine,
        "variance": settings.variance,
        "threshold": settings.threshold,
        "tile": settings.tiling.side,
    }
    return record, arrays


def read(folder: Folder) -> Stage1State:
    record = folder.record[STATE]
    checksums = record["arrays"]

    def arrays(group: str) -> dict[str, Any]:
        return {name: folder.get(f"{group}/{name}", checksums) for name in _ARRAYS[group]}

    def chains(part: str) -> dict[str, Any]:
        learned = (name for name in _LEARNABLE if f"{part}/{name}" in checksums)
        return {name: folder.get(f"{part}/{name}", checksums) for name in learned}

    with folder.reading("its record"):
        labels, sites, given, used, columns = (
            [*map(from_json, record[x] or [])]
            for x in ("outcomes", "sites", "covariates", "used", "columns")
        )
        training = Covariates(used, folder.get("design/training", checksums), record["levels"])
        design = Design(
            given, record["labelled"], record["formula"], training, columns, **arrays("design")
        )
        hyper = Hyper(
            design.terms,
            traits=[*map(from_json, record["traits"])],
            corr_mean=record["corr_mean"],
            corr_sd=record["corr_sd"],
            **arrays("hyper"),
            draws=chains("draws"),
            ess=chains("ess"),
            rhat=chains("rhat"),
        )
        fitted = arrays("margins")
        cells = BinaryCells(fitted.pop("limit"), fitted.pop("scale"))
        margins = Margins(Regression(**arrays("regression")), cells=cells, **fitted)
        prior = record["prior"] and ZPrior(**record["prior"], **arrays("prior"))
        named = record["marginals"], record["engine"], record["variance"], record["threshold"]
        settings = Settings(*named, Tiling(len(labels), record["tile"]), folder.record[FINGERPRINT])
    return Stage1State(
        labels, sites or None, design, hyper, margins, prior, settings, record["cautions"]
    )


def to_json(label: Label) -> object:
    """Encode a label. Text, numbers, None and tuples of them survive; the rest becomes text."""
    if isinstance(label, tuple):
        return [*map(to_json, label)]
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    return label if label is None or isinstance(label, int | float) else str(label)


def from_json(label: Any) -> Label:
    return tuple(map(from_json, label)) if isinstance(label, list) else label

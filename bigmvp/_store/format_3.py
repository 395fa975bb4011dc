"""Format 3: format 2 with the adaptive priors and a tree's signal. What it stores never changes.

Each outcome may have a prior precision of its own, which is format 1's array with one more axis.
"""

from dataclasses import replace
from typing import Any

from .._state import Stage1State
from ..priors._mixture import WIDTHS, Mixture
from . import format_2
from .folder import STATE, Folder

_WEIGHTS = "prior/weights"
_SIGNAL = "phylogenetic_signal"
_TRAITS = "trait_values"


def contents(state: Stage1State) -> tuple[dict[str, Any], dict[str, Any]]:
    record, arrays = format_2.contents(state)
    if (weights := state.hyper.corr_weights) is not None:
        arrays[_WEIGHTS] = weights
    if (signal := state.hyper.phylogenetic_signal) is not None:
        record[_SIGNAL] = signal
    if state.trait_values is not None:
        arrays[_TRAITS] = state.trait_values
    return record, arrays


def read(folder: Folder) -> Stage1State:
    state, checksums = format_2.read(folder), folder.record[STATE]["arrays"]
    if (signal := folder.record[STATE].get(_SIGNAL)) is not None:
        with folder.reading("its phylogenetic signal"):
            state = replace(state, hyper=replace(state.hyper, phylogenetic_signal=float(signal)))
    if _TRAITS in checksums:
        state = replace(state, trait_values=folder.get(_TRAITS, checksums))
    if _WEIGHTS not in checksums:
        return state
    weights = folder.get(_WEIGHTS, checksums)
    hyper = replace(state.hyper, corr_widths=WIDTHS.copy(), corr_weights=weights)
    return replace(state, hyper=hyper, prior=Mixture.of(weights))

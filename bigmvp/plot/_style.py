"""What the plots share: their axes, their colours and their labels."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._api import Fit, results_of
from .._base import Floats, InputError, Label, Positions, require
from .._data import find_column

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
NEGATIVE, POSITIVE, UNCLEAR = COLOURS[0], COLOURS[1], "#A0A0A0"
DIVERGING = "RdBu_r"

MOST_LABELS = 50  # along one axis
_LONGEST_LABEL, _NAMED_POINTS = 32, 30


def axes_for(fit: object, ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    results_of(fit)  # refuses anything else before a figure is opened
    return own_axes(ax, size)


def own_axes(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    if ax is None:
        pyplot = require("matplotlib.pyplot", "Plotting", "plot")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    if not hasattr(ax, "spines"):
        raise InputError(f"ax is a {type(ax).__name__}; give one matplotlib Axes.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shown(label: Label) -> str:
    """Short, and with nothing that matplotlib would take for mathematics."""
    text = " ".join(str(label).split())
    if len(text) > _LONGEST_LABEL:  # both ends, since a taxonomy differs at the last
        text = f"{text[: _LONGEST_LABEL // 2 - 1]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")


def label_size(count: int) -> float:
    return 9 if count <= 20 else 7.5 if count <= 35 else 6


def positions(fit: Fit, outcomes: Any) -> Positions:
    several = isinstance(outcomes, Iterable) and not isinstance(outcomes, str)
    listed = list(outcomes) if several else [outcomes]
    if all(isinstance(x, bool | np.bool_) for x in listed):
        found = np.flatnonzero(listed) if len(listed) == len(fit.outcomes) else np.empty(0, int)
    else:
        found = np.array([*dict.fromkeys(map(results_of(fit).state.index.position, listed))])
    if not len(found):
        raise InputError("outcomes picks none; give positions, labels, or a flag for each outcome.")
    return found


def term_position(fit: Fit, term: Label) -> int:
    if isinstance(term, int) and term not in fit.terms and 0 <= term < len(fit.terms):
        return term
    return find_column(fit.terms, term, "term")


def name_points(ax: "Axes", places: dict[int, Floats], labels: list[Label]) -> None:
    """In order, but for names that would cover an earlier one."""
    taken: list[Any] = []
    ax.figure.draw_without_rendering()  # type: ignore[union-attr]
    backing = {"facecolor": "white", "edgecolor": "none", "alpha": 0.75, "pad": 0.6}
    lift = (0, 4 * ax.figure.dpi / 72)
    for j, place in places.items():
        foot = ax.transData.transform(place) + lift
        if any(box.fully_contains(*foot) for box in taken):  # no need to measure this one
            continue
        name = ax.annotate(
            shown(labels[j]),
            tuple(place),
            (0, 4),
            textcoords="offset points",
            ha="center",
            size=label_size(min(len(places), _NAMED_POINTS)),
            bbox=backing,
            in_layout=False,
        )
        box = name.get_window_extent().padded(2)
        if box.count_overlaps(taken):
            name.remove()
        else:
            taken.append(box)
        if len(taken) == _NAMED_POINTS:
            break

"""What the plots share: their axes, their colours and their labels."""

import textwrap
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import Floats, InputError, Label, Positions, require
from .._data import find_column
from .._state import Stage1State

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE = COLOURS[0]
NEGATIVE, POSITIVE, UNCLEAR = BLUE, COLOURS[1], "#A0A0A0"
DIVERGING = "RdBu_r"
LEGEND: dict[str, Any] = {"frameon": False, "fontsize": 8}
SLANTED: dict[str, Any] = {"rotation": 40, "ha": "right"}
ABOVE: dict[str, Any] = LEGEND | {"loc": "lower center", "bbox_to_anchor": (0.5, 1)}

MOST_LABELS = 50  # along one axis
_LONGEST_LABEL, _NAMED_POINTS, _NOTE_WIDTH = 32, 30, 64


def axes_for(ax: "Axes | None", size: tuple[float, float]) -> "Axes":
    if ax is None:
        pyplot = require("matplotlib.pyplot", "Plotting", "plot")
        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    if not hasattr(ax, "spines"):
        raise InputError(f"ax is a {type(ax).__name__}; give one matplotlib Axes.")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def shown(label: Label) -> str:
    """Gives a label as short text, with nothing that matplotlib would take for mathematics."""
    text = " ".join(str(label).split())
    if len(text) > _LONGEST_LABEL:  # both ends, since a taxonomy differs at the last
        text = f"{text[: _LONGEST_LABEL // 2 - 1]}…{text[-_LONGEST_LABEL // 2 :]}"
    return text.replace("$", r"\$")


def label_size(count: int) -> float:
    return 9 if count <= 20 else 7.5 if count <= 35 else 6


def name_ticks(ax: "Axes", labels: list[Any], first: float = 0, axis: str = "x") -> None:
    """Names the places `first`, `first + 1` and so on along an axis, unless there are too many."""
    named = [*map(shown, labels)] if len(labels) <= MOST_LABELS else []
    style = {"size": label_size(len(labels)), "rotation": 90 * (axis == "x")}
    getattr(ax, f"{axis}axis").set_ticks(first + np.arange(len(named)), named, **style)


def legend_beside(ax: "Axes", handles: list[Any], names: Iterable[str]) -> None:
    labels = [f" {name}" for name in names]  # a legend drops a label that starts with "_"
    ax.legend(handles, labels, loc="upper left", bbox_to_anchor=(1, 1), **LEGEND)


def note_under(ax: "Axes", text: str) -> None:
    if text:
        lines, below = textwrap.fill(text[0].upper() + text[1:] + ".", _NOTE_WIDTH), ax.xaxis.label
        style: dict[str, Any] = {"ha": "center", "va": "top", "size": 7.5, "color": "#555555"}
        ax.annotate(lines, (0.5, 0), (0, -4), xycoords=below, textcoords="offset points", **style)


def evenly(count: int, most: int) -> Positions:
    """Picks at most `most` positions below `count`, evenly from the first to the last."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(np.int64))


def side_by_side(count: int) -> Floats:
    """Offsets that keep so many marks apart at one tick."""
    return np.asarray(0.7 * ((np.arange(count) + 0.5) / count - 0.5))


def positions(state: Stage1State, outcomes: Any) -> Positions:
    several = isinstance(outcomes, Iterable) and not isinstance(outcomes, str)
    listed = list(outcomes) if several else [outcomes]
    if all(isinstance(x, bool | np.bool_) for x in listed):
        found = np.flatnonzero(listed) if len(listed) == len(state.labels) else np.empty(0, int)
    else:
        found = np.array([*dict.fromkeys(map(state.index.position, listed))])
    if not len(found):
        raise InputError("outcomes picks none; give positions, labels, or a flag for each outcome.")
    return found


def term_position(terms: list[Label], term: Label) -> int:
    if isinstance(term, int) and term not in terms and 0 <= term < len(terms):
        return term
    return find_column(terms, term, "term")


def name_points(ax: "Axes", places: dict[int, Floats], labels: list[Label]) -> None:
    """Names the points in order, and skips a name that would cover an earlier one."""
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

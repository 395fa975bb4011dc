"""Plots of the random terms: their effects, and maps."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import Results, find_term, presence_chances, random_effects, rows_on_map
from .._api import Fit, results_of
from .._base import Floats, InputError, Label, check_between, half_width
from .._data import Field, Grouping
from .._state import Stage1State
from ._along import held_text
from ._style import (
    COLOURS,
    DIVERGING,
    axes_for,
    evenly,
    legend_beside,
    name_ticks,
    note_under,
    positions,
    shown,
    side_by_side,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CURVES, _MOST_LEVELS, _MOST_POINTS = 3, 200, 400
_PIXELS = 100  # along a map's longer side


def random(
    fit: Fit,
    term: str | None = None,
    outcomes: Iterable[Label] | None = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """One random term's effects, with intervals: by level, or along a smooth or a trend.

    Levels are in the order of the first outcome's effects, and of more than 200 an even spread is
    drawn. A field in space shows the first outcome's effect as the colour of each site.

    Args:
        fit: What `bigmvp.fit` returned.
        term: As in `Fit.random_effects`.
        outcomes: Positions, labels, or a flag for each outcome. The default is the three whose
            variance in the term is most surely large.
        level: The intervals' probability, between 0 and 1.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit has no such term or outcome, or `level` is out of range.
    """
    state, ax = results_of(fit).state, axes_for(ax, (7.5, 4.5))
    level = check_between("level", level, 0, 1)
    at, design = find_term(state, term), state.margins.random.design
    chosen = (
        most_varied(state, at)[:_CURVES]
        if outcomes is None
        else positions(state, outcomes).tolist()
    )
    mean, sd = (random_effects(state, at, x, None, chosen) for x in (False, True))
    values, margins = mean.to_numpy().T, half_width(level) * sd.to_numpy().T
    found, name = design.terms[at], f"effect of {shown(design.terms[at].name)} (probit scale)"
    if isinstance(found, Grouping):
        handles = _by_level(ax, [*mean.index], values, margins)
        ax.set_xlabel(shown(mean.index.name))
    else:
        points = design.training.points[at - design.groupings]
        if isinstance(found, Field) and len(found.columns) > 1:
            reach = np.abs(values[0]).max()
            x, y = points.T[:2]
            dots = ax.scatter(x, y, 14, values[0], cmap=DIVERGING, vmin=-reach, vmax=reach)
            return _as_map(ax, found, points, dots, name, fit.outcomes[chosen[0]])
        handles = _along(ax, points[:, 0], values, margins)
        ax.set_xlabel(shown(found.columns[0] if isinstance(found, Field) else found.covariate))
    ax.axhline(0, color="black", linewidth=0.7)
    ax.set_ylabel(name)
    legend_beside(ax, handles, (shown(fit.outcomes[j]) for j in chosen))
    return ax


def map(
    fit: Fit, outcome: Label = None, term: str | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """An outcome's chance of presence over the area of a `spatial()` term, with its records.

    The coordinates aside, the covariates are at their medians or commonest levels, and groups are
    averaged over. A field in time is shown at the median time. A note on the figure says so. For a
    map with each place's own covariates, give them to `Fit.predict`.

    Args:
        fit: What `bigmvp.fit` returned.
        outcome: A position or a label. The default is the one whose field is most surely strong.
        term: The field, as in `Fit.random_effects`. The default is the first.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit has no field over two coordinates, or the outcome is unknown.
    """
    state, ax = results_of(fit).state, axes_for(ax, (7, 5.5))
    fields = mapped_terms(state)
    if not fields or (at := fields[0] if term is None else find_term(state, term)) not in fields:
        raise InputError("A map needs a field over two coordinates. Fit with spatial(x, y).")
    j = most_varied(state, at)[0] if outcome is None else state.index.position(outcome)
    design = state.margins.random.design
    field, points = design.terms[at], design.training.points[at - design.groupings]
    assert isinstance(field, Field)
    sides = np.ptp(points[:, :2], axis=0)
    counts = (_PIXELS * sides / sides.max()).astype(int).clip(min=20)
    x, y = np.meshgrid(
        *(np.linspace(v.min(), v.max(), n) for v, n in zip(points.T, counts, strict=False))
    )
    rows = rows_on_map(state.design, field, x.ravel(), y.ravel())
    chance = presence_chances(state.margins, rows, [j]).reshape(x.shape)
    image = ax.pcolormesh(x, y, chance, cmap="YlGn", vmin=0, rasterized=True)
    size = float(np.clip(4000 / len(points), 0.5, 12))
    for side, marker, colour in ((-1, ".", "grey"), (1, "o", "black")):
        seen = points[np.sign(state.margins.scale[j]) == side]
        label = "present" if side > 0 else "absent"
        ax.scatter(seen[:, 0], seen[:, 1], size, colour, marker=marker, linewidths=0, label=label)
    ax.legend(loc="lower right", fontsize=7, framealpha=0.6)
    _as_map(ax, field, points, image, "chance of presence", fit.outcomes[j])
    note_under(ax, _held_fixed(results_of(fit), field))
    return ax


def _held_fixed(results: Results, field: Field) -> str:
    design = results.state.design
    assert design.structure is not None
    held = held_text(results, field.coordinates)
    if len(field.columns) > len(field.coordinates):
        held.append(f"the median {shown(field.columns[-1])}")
    others = [shown(x.name) for x in design.structure.terms.groupings]
    return "; ".join(
        [f"Held at {', '.join(held)}"] * bool(held)
        + [f"mean over {', '.join(others)}"] * bool(others)
    )


def mapped_terms(state: Stage1State) -> list[int]:
    terms = state.margins.random.design.terms if state.random_terms else []
    return [at for at, x in enumerate(terms) if isinstance(x, Field) and len(x.coordinates) > 1]


def most_varied(state: Stage1State, random_term: int) -> list[int]:
    """Ranks the outcomes by a lower bound on their variance in the term, the largest first."""
    effects = state.margins.random
    at_least = (effects.log_variance - 2 * effects.log_variance_sd)[:, random_term]
    return [*np.argsort(-at_least, kind="stable").tolist()]


def _by_level(ax: "Axes", levels: list[str], means: Floats, margins: Floats) -> list[Any]:
    order = np.argsort(means[0])
    order = order[evenly(len(order), _MOST_LEVELS)]
    handles, places, shifts = [], np.arange(len(order)), side_by_side(len(means))
    for mean, margin, shift, colour in zip(
        means[:, order], margins[:, order], shifts, cycle(COLOURS), strict=False
    ):
        ax.vlines(places + shift, mean - margin, mean + margin, colour, linewidth=0.8, alpha=0.5)
        handles += ax.plot(places + shift, mean, "o", color=colour, markersize=2.5)
    name_ticks(ax, [levels[at] for at in order])
    return handles


def _along(ax: "Axes", x: Floats, means: Floats, margins: Floats) -> list[Any]:
    order = np.unique(x, return_index=True)[1]
    order = order[evenly(len(order), _MOST_POINTS)]
    handles, x = [], x[order]
    for mean, margin, colour in zip(means[:, order], margins[:, order], cycle(COLOURS)):
        ax.fill_between(x, mean - margin, mean + margin, color=colour, alpha=0.15, linewidth=0)
        handles += ax.plot(x, mean, color=colour)
    return handles


def _as_map(
    ax: "Axes", field: Field, points: Floats, drawn: Any, what: str, title: Label
) -> "Axes":
    ax.figure.colorbar(drawn, ax=ax, label=what, shrink=0.8)
    ax.set(xlabel=shown(field.columns[0]), ylabel=shown(field.columns[1]))
    ax.set_title(shown(title), size=10)
    if len(field.coordinates) > 1:
        middle = np.radians(np.median(points[:, 1]).clip(-80, 80))
        ax.set_aspect(1 / np.cos(middle) if field.lonlat else 1)
    return ax

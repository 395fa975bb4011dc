"""Curves along one covariate, with the others held at typical values."""

from collections.abc import Collection
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import Results, held_values, rows_along, value_text
from .._base import Floats, InputError, Label, label_text
from .._data import find_column
from ._style import COLOURS, SLANTED, label_size, shown, side_by_side

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FEW_VALUES = 12  # a covariate with no more may be a factor in the formula
_MOST_HELD = 6  # that are named


class CovariateAxis:
    """The `values` of one covariate at which curves are drawn, and the design's `rows` there."""

    def __init__(self, results: Results, covariate: Label, points: int = 200) -> None:
        design = results.state.design
        self._training = training = design.training
        if not training.labels:
            raise InputError("This fit has no covariates. Fit with some, to see responses to them.")
        self.at = 0 if covariate is None else find_column(training.labels, covariate)
        self.label, self._column = training.labels[self.at], training.values[:, self.at]
        self._levels = training.levels[self.at] or results.words.get(self.label)
        self.values = distinct = np.unique(self._column)
        if not self._levels and len(distinct) > _FEW_VALUES:
            self.values = np.linspace(distinct[0], distinct[-1], points)
        try:
            self.rows = rows_along(design, self.at, self.values)
        except InputError:  # the formula takes it as a factor, and knows no values in between
            self.values, self.rows = distinct, rows_along(design, self.at, distinct)

    def draw(self, ax: "Axes", curves: Floats) -> list[Any]:
        """Draws (curves, 3, values) means with their intervals' ends, and returns the lines."""
        handles, values, levels = [], self.values, self._levels
        styles = zip(cycle(COLOURS), cycle(["-", "--", "-.", ":"]), cycle("osD^v"))
        for (mean, low, high), shift, (colour, dash, marker) in zip(
            curves, side_by_side(len(curves)), styles, strict=False
        ):
            if levels:
                ax.vlines(values + shift, low, high, colour, linewidth=1)
                handles += ax.plot(values + shift, mean, marker, color=colour, markersize=4)
            else:
                ax.fill_between(values, low, high, color=colour, alpha=0.15, linewidth=0)
                handles += ax.plot(values, mean, dash, color=colour)
        if levels:
            size = label_size(len(levels))
            ax.set_xticks(values, map(shown, levels), size=size, rotation_mode="anchor", **SLANTED)
            ax.set_xlim(-0.6, len(levels) - 0.4)
        else:
            rug: dict[str, Any] = {"color": "black", "alpha": 0.25, "markersize": 5}
            foot = np.full(len(self._column), 0.02)
            ax.plot(self._column, foot, "|", transform=ax.get_xaxis_transform(), **rug)
        if self._training.is_date(self.at):  # Matplotlib counts days from 1970 too
            ax.xaxis_date()
            ax.tick_params(axis="x", labelrotation=30)
        ax.set_xlabel(shown(self.label))
        return handles


def held_text(results: Results, varied: Collection[str]) -> list[str]:
    """Lists the values at which the other covariates are held, as in "soil = clay"."""
    training = results.state.design.training
    held = [
        f"{shown(label)} = {shown(value_text(training, at, value, results.words))}"
        for at, (label, value) in enumerate(
            zip(training.labels, held_values(training), strict=True)
        )
        if label_text(label) not in varied
    ]
    if len(held) > _MOST_HELD + 1:
        held[_MOST_HELD:] = [f"typical values of {len(held) - _MOST_HELD:,} more"]
    return held

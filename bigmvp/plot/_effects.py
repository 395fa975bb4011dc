"""Plots of the outcomes' responses to the covariates."""

from collections.abc import Iterable
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from .._analysis import presence_chances, presence_interval, rows_along
from .._api import Fit, results_of
from .._base import InputError, Label, check_between, half_width
from .._data import find_column
from ._style import (
    ABOVE,
    COLOURS,
    MOST_LABELS,
    NEGATIVE,
    POSITIVE,
    SLANTED,
    UNCLEAR,
    axes_for,
    evenly,
    label_size,
    legend_beside,
    name_ticks,
    positions,
    shown,
    side_by_side,
    term_position,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 200
_CURVES = 5
_FEW_VALUES = 12  # a covariate with no more may be a factor in the formula


def coefficients(
    fit: Fit,
    term: Label = None,
    outcomes: Iterable[Label] | None = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """One term's effect on each outcome, with intervals, from the lowest to the highest.

    Up to 50 outcomes are named. Of more than 200, the line has every mean, and the intervals are
    those of 200 evenly spread outcomes.

    Args:
        fit: What `bigmvp.fit` returned.
        term: A label or a position in `fit.terms`. The default is the first after the intercept.
        outcomes: Positions, labels, or a flag for each outcome. The default is all.
        level: The intervals' probability, between 0 and 1.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the term or an outcome is unknown, or `level` is out of range.
    """
    state, ax = results_of(fit).state, axes_for(ax, (6, 6))
    at = min(1, len(fit.terms) - 1) if term is None else term_position(fit.terms, term)
    chosen = np.arange(len(fit.outcomes)) if outcomes is None else positions(state, outcomes)
    chosen = chosen[np.argsort(fit.coef[chosen, at])]
    mean, ranks = fit.coef[chosen, at], np.arange(len(chosen))
    margin = half_width(check_between("level", level, 0, 1)) * fit.coef_sd[chosen, at]
    named = len(chosen) <= MOST_LABELS
    drawn = np.isin(ranks, evenly(len(ranks), _MOST_INTERVALS))

    groups = {
        "above 0": (mean > margin, POSITIVE),
        "across 0": (np.abs(mean) <= margin, UNCLEAR),
        "below 0": (mean < -margin, NEGATIVE),
    }
    for name, (members, colour) in groups.items():
        some, label = members & drawn, f"{name}: {members.sum():,}"
        ends = mean[some] - margin[some], mean[some] + margin[some]
        ax.hlines(ranks[some], *ends, colour, linewidth=1.6 if named else 0.9, label=label)
    ax.axvline(0, color="black", linewidth=0.7)
    if named:
        ax.plot(mean, ranks, "o", color="black", markersize=3)
        name_ticks(ax, [fit.outcomes[j] for j in chosen], axis="y")
    else:
        ax.plot(mean, ranks, color="black", linewidth=1.2)
        ax.set(yticks=[], ylabel=f"{len(chosen):,} outcomes, by effect")
    ax.set_xlabel(f"effect of {shown(fit.terms[at])} (probit scale)")
    title = f"{100 * level:g}% intervals"
    ax.legend(title=title, title_fontsize=8, ncols=3, columnspacing=1, handlelength=1, **ABOVE)
    return ax


def response(
    fit: Fit,
    covariate: Label = None,
    outcomes: Iterable[Label] | None = None,
    *,
    level: float = 0.95,
    ax: "Axes | None" = None,
) -> "Axes":
    """The chance of presence along one covariate, with bands, or at each level of a factor.

    The other covariates are at their medians or commonest levels.

    Args:
        fit: What `bigmvp.fit` returned.
        covariate: Its label. The default is the first.
        outcomes: Positions, labels, or a flag for each outcome. The default is the five that
            respond the most.
        level: The bands' probability, between 0 and 1.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit has no covariates, the covariate or an outcome is unknown, or `level`
            is out of range.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> fit, figure = bigmvp.fit(data.Y, data.X), Figure()
        >>> ax = bigmvp.plot.response(fit, "x1", ["y0", "y3"], ax=figure.subplots())
        >>> figure.savefig("response.png")
    """
    results, ax = results_of(fit), axes_for(ax, (7.5, 4.5))
    design, margins = results.state.design, results.state.margins
    training, level = design.training, check_between("level", level, 0, 1)
    if not training.labels:
        raise InputError("This fit has no covariates. Fit with some, to see responses to them.")
    at = 0 if covariate is None else find_column(training.labels, covariate)
    if outcomes is None:
        chosen = results.responses.along(at).strongest(level)[:_CURVES].tolist()
    else:
        chosen = positions(results.state, outcomes).tolist()

    column, levels = training.values[:, at], training.levels[at]
    values = np.unique(column)
    if not levels and len(values) > _FEW_VALUES:
        values = np.linspace(column.min(), column.max(), 200)
    try:
        rows = rows_along(design, at, values)
    except InputError:  # the formula takes it as a factor, and knows no values in between
        rows = rows_along(design, at, values := np.unique(column))
    means = presence_chances(margins, rows, chosen, results.threads).T
    lows, highs = presence_interval(margins, rows, level, chosen, results.threads).swapaxes(1, 2)

    handles, shifts = [], side_by_side(len(chosen))
    styles = zip(cycle(COLOURS), cycle(["-", "--", "-.", ":"]), cycle("osD^v"))
    for mean, low, high, shift, (colour, dash, marker) in zip(
        means, lows, highs, shifts, styles, strict=False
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
    else:
        ax.plot(column, np.full(len(column), -0.03), "|", color="black", alpha=0.25, markersize=5)
    if training.is_date(at):  # Matplotlib counts days from 1970 too
        ax.xaxis_date()
        ax.tick_params(axis="x", labelrotation=30)
    ax.set(xlabel=shown(training.labels[at]), ylabel="chance of presence", ylim=(-0.05, 1.02))
    legend_beside(ax, handles, (shown(fit.outcomes[j]) for j in chosen))
    return ax

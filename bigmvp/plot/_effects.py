"""Plots of the outcomes' responses to the covariates."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from .._analysis import baselines, mean_curves
from .._api import Fit, results_of
from .._base import Label, check_between, check_flag, half_width
from ._along import CovariateAxis
from ._style import (
    ABOVE,
    MOST_LABELS,
    NEGATIVE,
    POSITIVE,
    UNCLEAR,
    axes_for,
    evenly,
    legend_beside,
    name_ticks,
    positions,
    shown,
    term_position,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_INTERVALS = 200
_CURVES = 5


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
    against = baselines(state.design, results_of(fit).words).get(at)
    named_baseline = "" if against is None else f"\nagainst {shown(against)}"
    ax.set_xlabel(f"effect of {shown(fit.terms[at])} (probit scale){named_baseline}")
    title = f"{100 * level:g}% intervals"
    ax.legend(title=title, title_fontsize=8, ncols=3, columnspacing=1, handlelength=1, **ABOVE)
    return ax


def response(
    fit: Fit,
    covariate: Label = None,
    outcomes: Iterable[Label] | None = None,
    *,
    level: float = 0.95,
    mean_class: bool = False,
    ax: "Axes | None" = None,
) -> "Axes":
    """The chance of presence along one covariate, with bands, or at each level of a factor.

    The other covariates are at their medians or commonest levels. Groups and places are averaged
    over, and the bands are those of that mean curve.

    Args:
        fit: What `bigmvp.fit` returned.
        covariate: Its label. The default is the first.
        outcomes: Positions, labels, or a flag for each outcome. The default is the five that
            respond the most.
        level: The bands' probability, between 0 and 1.
        mean_class: Draw an ordinal outcome's expected class, counted from 0, in place of presence.
            The default outcomes are then those with the largest effects.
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
    level, axis = check_between("level", level, 0, 1), CovariateAxis(results, covariate)
    mean_class = check_flag("mean_class", mean_class) and fit.classes > 2
    if outcomes is None:
        chosen = results.responses.along(axis.at).strongest(level, mean_class)[:_CURVES].tolist()
    else:
        chosen = positions(results.state, outcomes).tolist()
    passing = mean_curves(results.state.margins, axis.rows, level, chosen, results.threads)
    top = passing.shape[1] if mean_class else 1
    handles = axis.draw(ax, passing[:, :top].sum(axis=1).transpose(2, 0, 1))
    what = "mean class" if mean_class else "chance of presence"
    ax.set(ylabel=what, ylim=(-0.05 * top, 1.02 * top))
    legend_beside(ax, handles, (shown(fit.outcomes[j]) for j in chosen))
    return ax

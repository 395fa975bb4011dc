"""Plots of what a fit explains and what it leaves."""

from collections.abc import Iterable, Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import quantile_residuals, variance_partition
from .._api import Fit, results_of
from .._base import InputError, Label, Seed, check_count, check_seed, half_width, holding_cautions
from .._data import find_column
from .._state import Stage1State
from ._style import (
    ABOVE,
    BLUE,
    COLOURS,
    MOST_LABELS,
    SLANTED,
    UNCLEAR,
    axes_for,
    evenly,
    label_size,
    legend_beside,
    name_points,
    name_ticks,
    positions,
    shown,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS, _POINTS, _BINS = 2_000_000, 400, 20
_MOST_BARS = 300


def residuals(
    fit: Fit,
    covariate: Label = None,
    outcomes: Iterable[Label] | None = None,
    *,
    seed: Seed = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """The randomised quantile residuals against normal quantiles, or along a covariate.

    Along a covariate it shows each outcome's means with 95% intervals. A curve there is a response
    that the formula misses.

    Args:
        fit: What `bigmvp.fit` returned.
        covariate: Its label, or None for normal quantiles.
        outcomes: Positions, labels, or a flag for each outcome. By default up to two million cells
            are taken at random, and along a covariate their five outcomes that depart most from 0.
        seed: Anything that `numpy.random.default_rng` takes.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the covariate or an outcome is unknown.
    """
    from scipy.special import ndtri

    state, ax = results_of(fit).state, axes_for(ax, (6, 4.5))
    rng, count = check_seed(seed), len(fit.outcomes)
    chosen = (
        rng.permutation(count)[: max(_MOST_CELLS // len(fit.sites), 1)]
        if outcomes is None
        else positions(state, outcomes)
    )
    found = quantile_residuals(state.margins, rng, chosen)
    if covariate is not None:
        most = 5 if outcomes is None else len(chosen)
        return _along(ax, state, covariate, chosen, found, most)
    found = np.sort(found[~np.isnan(found)])
    normal = ndtri((np.arange(len(found)) + 0.5) / len(found))
    reach = normal.max(initial=1)
    drawn = np.unique(
        np.searchsorted(normal, np.linspace(-reach, reach, _POINTS)).clip(max=len(found) - 1)
    )[: len(found)]
    ax.axline((0, 0), slope=1, color=UNCLEAR)
    ax.plot(normal[drawn], found[drawn], ".", color=BLUE, markersize=4)
    ax.set(xlabel="normal quantile", ylabel="quantile residual")
    ax.set_title(f"{len(found):,} cells", size=10)
    return ax


def _along(
    ax: "Axes", state: Stage1State, covariate: Label, chosen: Any, found: Any, most: int
) -> "Axes":
    training = state.design.training
    at = find_column(training.labels, covariate)
    column, levels = training.values[:, at], training.levels[at]
    shares = np.linspace(0, 1, min(_BINS, len(column) // 30 + 2), endpoint=False)
    edges = np.unique(column if levels else np.quantile(column, shares, method="lower"))
    member = np.searchsorted(edges, column, side="right") - 1 == np.arange(len(edges))[:, None]
    counts = (member @ (~np.isnan(found)).astype(float)).clip(min=1)
    means, middles = member @ np.nan_to_num(found) / counts, member @ column / member.sum(axis=1)
    worst = np.argsort(-(counts * means**2).sum(axis=0))[:most]
    handles = [
        ax.errorbar(
            middles,
            means[:, j],
            half_width(0.95) / np.sqrt(counts[:, j]),
            color=colour,
            marker=marker,
            markersize=4,
            elinewidth=0.5,
            linewidth=0 if levels else 1,
        )
        for j, colour, marker in zip(worst, cycle(COLOURS), cycle("osD^v"))
    ]
    ax.axhline(0, color="black", linewidth=0.7)
    if levels:
        ax.set_xticks(middles, map(shown, levels), size=label_size(len(levels)), **SLANTED)
    ax.set(xlabel=shown(training.labels[at]), ylabel="mean quantile residual")
    legend_beside(ax, handles, (shown(state.labels[chosen[j]]) for j in worst))
    return ax


def variance(
    fit: Fit, groups: Mapping[Label, Any] | None = None, *, ax: "Axes | None" = None
) -> "Axes":
    """Each outcome's shares of `fit.variance_partition`, from the best explained to the worst.

    Of more than 300 outcomes, a bar is the mean of several. Of more than six groups, the least are
    merged. Outcomes that were never or always seen are left out.

    Args:
        fit: What `bigmvp.fit` returned.
        groups: Covariates or terms to take together, as in `Fit.variance_partition`.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: As `Fit.variance_partition` does, or if no outcome varies.
    """
    results, ax = results_of(fit), axes_for(ax, (8, 4))
    from matplotlib.patches import StepPatch

    with holding_cautions():
        table = variance_partition(results.state, groups, results.threads).dropna()
    if table.empty:
        raise InputError("Every outcome was never or always seen, so none has variance to share.")
    order = np.argsort(table.iloc[:, -1].to_numpy(), kind="stable")
    shares = table.to_numpy()[order, :-1].T
    ranked = np.argsort(-shares.mean(axis=1), kind="stable")
    layers = [(shown(table.columns[at]), shares[at]) for at in ranked]
    if len(layers) > 6:
        layers[5:] = [(f"{len(layers) - 5} others", shares[ranked[5:]].sum(axis=0))]
    layers.append(("residual", 1 - shares.sum(axis=0)))
    edges = evenly(len(order) + 1, _MOST_BARS + 1)
    floor: Any = np.zeros(len(edges) - 1)
    handles = []
    for (_, share), colour in zip(layers, [*COLOURS[: len(layers) - 1], "#DDDDDD"], strict=True):
        top = floor + np.add.reduceat(share, edges[:-1]) / np.diff(edges)
        steps = StepPatch(top, edges, baseline=floor, facecolor=colour, linewidth=0)
        handles.append(ax.add_artist(steps))  # ax.stairs is slow to find limits, which are set here
        floor = top
    name_ticks(ax, [table.index[j] for j in order], first=0.5)
    counted = "" if len(order) <= MOST_LABELS else f"{len(order):,} outcomes"
    ax.set(xlim=(0, len(order)), ylim=(0, 1), ylabel="share of latent variance", xlabel=counted)
    legend_beside(ax, handles[::-1], (f"{name}: {x.mean():.0%}" for name, x in layers[::-1]))
    return ax


def ordination(
    fit: Fit, axes: tuple[int, int] = (1, 2), *, rank: int | None = None, ax: "Axes | None" = None
) -> "Axes":
    """Sites as points and outcomes as arrows, on two factors.

    Of more than 24 outcomes, only the longest loading in each direction gets an arrow.

    Args:
        fit: What `bigmvp.fit` returned.
        axes: The two factors, counted from 1.
        rank: As in `Fit.factors`. It is raised to reach `axes`.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: As `Fit.factors` does, or if `axes` is not two numbers from 1 to q.

    Warns:
        FitWarning: As `Fit.ordination` does.
    """
    factors, ax = results_of(fit).factors, axes_for(ax, (7, 6.5))
    if np.shape(axes) != (2,):
        raise InputError(f"axes is {axes!r}; give two factors, as in (1, 2).")
    chosen = [check_count("axes", a, 1) - 1 for a in axes]
    found = fit.ordination(rank if factors.of(rank=rank).rank > max(chosen) else max(chosen) + 1)
    sites, loadings = found.sites.to_numpy()[:, chosen], found.outcomes.to_numpy()[:, chosen]
    lengths = np.linalg.norm(loadings, axis=1)
    tips = loadings * np.abs(sites).max() / max(lengths.max(), 1e-12)
    # The longest in each direction, so that the arrows do not all lie in one bundle.
    arrows = np.argsort(-lengths)
    if len(arrows) > 24:
        sectors = np.floor(np.arctan2(*loadings[arrows].T) * 12 / np.pi)
        arrows = arrows[np.sort(np.unique(sectors, return_index=True)[1])]
    ax.scatter(sites[:, 0], sites[:, 1], s=9, color=UNCLEAR, alpha=0.6, linewidths=0, label="sites")
    to_scale: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1}
    ax.quiver(*np.zeros((2, len(arrows))), *tips[arrows].T, color=BLUE, width=0.003, **to_scale)
    (x, y), size = tips.T, 40 / len(tips) ** 0.4
    ax.scatter(x, y, s=size, color=BLUE, alpha=0.5, linewidths=0, label="outcomes", zorder=0.5)
    titles = (
        f"factor {a + 1} ({found.explained.iloc[a]:.1%} of the residual variance)" for a in chosen
    )
    ax.set(xlabel=next(titles), ylabel=next(titles))
    ax.set_aspect("equal", "datalim")
    ax.margins(0.1)
    ax.legend(ncols=2, markerscale=2, **ABOVE)
    name_points(ax, {j: tips[j] for j in arrows}, fit.outcomes)
    return ax

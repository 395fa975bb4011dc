"""Plots of the residual correlations."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._api import Fit, results_of
from .._base import (
    Floats,
    Label,
    Positions,
    check_between,
    check_count,
    counted,
    one_blas_thread,
    one_pair,
    tails,
)
from ._style import (
    BLUE,
    DIVERGING,
    LEGEND,
    NEGATIVE,
    POSITIVE,
    axes_for,
    name_points,
    name_ticks,
    positions,
    shown,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def correlations(
    fit: Fit, outcomes: Iterable[Label] | None = None, *, most: int = 200, ax: "Axes | None" = None
) -> "Axes":
    """A heat map of the posterior means, with similar outcomes side by side.

    Args:
        fit: What `bigmvp.fit` returned.
        outcomes: Positions, labels, or a flag for each outcome. Up to 50 are named.
        most: Without `outcomes`, at most so many are shown: those whose cells tell the most.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit had `pairs=None`, an outcome is unknown, or `most` is under 2.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> ax = bigmvp.plot.correlations(bigmvp.fit(data.Y, data.X), ax=Figure().subplots())
        >>> ax.get_title()
        '8 outcomes, clustered'
    """
    results, ax = results_of(fit), axes_for(ax, (7.5, 6.5))
    if outcomes is None:
        ranked = np.argsort(-results.state.margins.cells.information)
        chosen = np.sort(ranked[: check_count("most", most, 2)])
    else:
        chosen = positions(results.state, outcomes)
    matrix = results.correlations.estimates.among(chosen)
    order = _clustered(matrix)
    matrix, chosen = matrix[np.ix_(order, order)], chosen[order]
    np.fill_diagonal(matrix, np.nan)
    reach = np.nanmax(np.abs(matrix), initial=0.1)
    image = ax.imshow(
        matrix, DIVERGING, vmin=-reach, vmax=reach, interpolation="nearest", aspect="auto"
    )
    ax.set_facecolor("#707070")
    ax.figure.colorbar(image, ax=ax, shrink=0.7, label="residual correlation")
    for axis in "xy":
        name_ticks(ax, [fit.outcomes[j] for j in chosen], axis=axis)
    ax.spines[:].set_visible(False)
    title = counted(len(chosen), "outcome")
    if outcomes is None and len(chosen) < len(fit.outcomes):
        title = f"The {len(chosen):,} most informative of {len(fit.outcomes):,} outcomes"
    ax.set_title(f"{title}, clustered", size=10)
    return ax


def _clustered(matrix: Floats) -> Positions:
    from scipy.cluster.hierarchy import leaves_list, linkage

    if len(matrix) < 3:
        return np.arange(len(matrix))
    distances = 1 - np.nan_to_num(matrix[np.triu_indices(len(matrix), 1)])
    tree = linkage(distances, "average", optimal_ordering=len(matrix) <= 500)
    return np.asarray(leaves_list(tree))


def pair(fit: Fit, j: Label, k: Label, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """The posterior of one correlation, with its mean and interval.

    Args:
        fit: What `bigmvp.fit` returned.
        j: One outcome, by position or label.
        k: Another.
        level: The interval's probability, between 0 and 1.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: As `Fit.corr_density` does, or if `level` is out of range.
    """
    results, ax = results_of(fit), axes_for(ax, (6, 3.5))
    index, level = results.state.index, check_between("level", level, 0, 1)
    corr, density = fit.corr_density(j, k)
    summary = results.correlations.model.integrate(one_pair(*index.pair(j, k)), tails(level))
    mean, (low, high) = summary.mean[0], summary.quantiles[:, 0]
    ax.plot(corr, density, color=BLUE)
    inside = np.linspace(low, high, 200)
    label = f"{100 * level:g}% interval: {low:.2f} to {high:.2f}"
    heights = np.interp(inside, corr, density)
    ax.fill_between(inside, heights, color=BLUE, alpha=0.25, linewidth=0, label=label)
    ax.axvline(mean, color=BLUE, linestyle="--", label=f"mean: {mean:.2f}")
    ax.axvline(0, color="black", linewidth=0.7)
    ax.set(xlim=(-1, 1), ylim=(0, None), xlabel="residual correlation", ylabel="posterior density")
    ax.set_title(" and ".join(shown(fit.outcomes[index.position(x)]) for x in (j, k)), size=10)
    ax.legend(loc="upper left" if mean > 0 else "upper right", **LEGEND)
    return ax


def network(fit: Fit, fdr: float = 0.05, *, most: int = 200, ax: "Axes | None" = None) -> "Axes":
    """The pairs that are associated, as a graph. The best connected outcomes are named.

    Args:
        fit: What `bigmvp.fit` returned.
        fdr: The false discovery rate at which the pairs are selected.
        most: At most so many pairs are drawn, the most significant.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit had `pairs=None`, or `fdr` or `most` is out of range.
    """
    import networkx as nx

    results, ax = results_of(fit), axes_for(ax, (8, 7))
    found = results.correlations.associated.at(fdr, check_count("most", most, 1))
    pairs = found.pairs.take(slice(most))
    ax.set_axis_off()
    title = f"{counted(found.count, 'association')} at a false discovery rate of {100 * fdr:g}%"
    ax.set_title(title if found.count <= most else f"The clearest {most:,} of {title}", size=10)
    if not found.count:
        return ax

    import scipy.linalg  # noqa: F401  (the layout's BLAS must be loaded, to be limited)
    from matplotlib.collections import LineCollection

    means = results.correlations.means_of(pairs)
    graph: Any = nx.Graph(zip(pairs.first.tolist(), pairs.second.tolist(), strict=True))
    with one_blas_thread():  # more are slower, and would round otherwise
        place = _layout(graph)
    segments = np.array([[place[j], place[k]] for j, k in zip(*pairs, strict=True)])
    kinds = {
        "positive": (means > 0, POSITIVE, "solid"),
        "negative": (means <= 0, NEGATIVE, "dashed"),
    }
    for name, (these, colour, dash) in kinds.items():
        lines, widths = segments[these].tolist(), 0.4 + 2 * np.abs(means[these])
        edges = LineCollection(lines, colors=colour, linestyles=dash, linewidths=widths, alpha=0.55)
        ax.add_collection(edges)
        ax.plot([], [], color=colour, linestyle=dash, label=f"{name}: {these.sum():,}")
    across, up = np.transpose([*place.values()])
    ax.scatter(across, up, s=14, color="#303030", zorder=3)
    ax.margins(0.08)
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, **LEGEND)
    by_degree = sorted(graph, key=graph.degree, reverse=True)
    name_points(ax, {j: place[j] for j in by_degree}, fit.outcomes)
    return ax


def _layout(graph: Any) -> dict[int, Floats]:
    """Places the nodes. Each connected part gets a square by its size, and squares fill rows."""
    import networkx as nx

    parts = sorted(nx.connected_components(graph), key=len, reverse=True)
    width = max(1.1 * np.sqrt(len(graph)), np.sqrt(len(parts[0])))
    place: dict[int, Floats] = {}
    left, top, height = 0.0, 0.0, 0.0
    for part in parts:
        side = np.sqrt(len(part))
        if left + side > width:
            left, top, height = 0, top - height, 0
        centre = (left + side / 2, top - side / 2)
        place |= nx.kamada_kawai_layout(
            graph.subgraph(sorted(part)), scale=side / 2 - 0.3, center=centre
        )
        left, height = left + side, max(height, side)
    return place

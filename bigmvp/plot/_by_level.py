"""The plot of correlations that differ between the levels of a factor."""

from typing import TYPE_CHECKING

import numpy as np

from .._analysis import CorrBy, comparison_of
from .._base import InputError, Label, label_text, name_some, quote, some_pairs
from ._style import LEGEND, NEGATIVE, POSITIVE, UNCLEAR, axes_for, name_points, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PAIRS, _MOST_NAMED = 5000, 8


def differences(
    by: CorrBy,
    levels: tuple[Label, Label] | None = None,
    *,
    fdr: float = 0.05,
    ax: "Axes | None" = None,
) -> "Axes":
    """Each pair's correlation at one level against another's. Those that differ are coloured.

    Of more than 5,000 pairs, so many are drawn at random, beside those that differ most clearly.

    Args:
        by: What `Fit.corr_by` returned.
        levels: The two to compare. The default is the two with the most sites.
        fdr: The false discovery rate at which `by.differences` selects.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If `by` is something else, `levels` are not two of its own, or `fdr` is out of
            range.
    """
    compared, ax, two = comparison_of(by), axes_for(ax, (6, 6)), _two_levels(by, levels)
    differing = compared.differing.at(fdr, _MOST_PAIRS).pairs.take(slice(_MOST_PAIRS))
    some = some_pairs(len(by.outcomes), _MOST_PAIRS, np.random.default_rng(0))
    ax.axline((0, 0), slope=1, color="black", linewidth=0.7)
    ax.plot(*compared.means(some)[two], ".", color=UNCLEAR, markersize=3, rasterized=True)
    places = compared.means(differing)[two]
    for level, higher, colour in zip(
        two, (np.greater, np.less_equal), (NEGATIVE, POSITIVE), strict=True
    ):
        chosen = higher(*places)
        label = f"higher in {shown(by.levels[level])}: {chosen.sum():,}"
        ax.plot(*places[:, chosen], "o", color=colour, markersize=4, label=label)
    x, y = (f"correlation in {shown(by.levels[level])}" for level in two)
    ax.set(xlabel=x, ylabel=y)
    ax.set_aspect(1, adjustable="datalim")
    ax.legend(title=f"differ at FDR {fdr:g}", title_fontsize=8, **LEGEND)
    named = zip(*differing.take(slice(_MOST_NAMED)), strict=True)
    names: list[Label] = [f"{by.outcomes[j]} & {by.outcomes[k]}" for j, k in named]
    name_points(ax, dict(enumerate(places.T[: len(names)])), names)
    return ax


def _two_levels(by: CorrBy, levels: tuple[Label, Label] | None) -> list[int]:
    if levels is None:
        return sorted(np.argsort([-x for x in by.sites.values()], kind="stable")[:2].tolist())
    known = [*map(label_text, by.levels)]
    asked = [*map(label_text, levels)] if isinstance(levels, tuple | list) else []
    if len(asked) != 2 or len(set(asked) & set(known)) != 2:
        raise InputError(f"levels is {quote(levels)}; give two of {name_some(by.levels)}.")
    return [*map(known.index, asked)]

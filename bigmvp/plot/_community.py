"""Plots of the community as a whole: along a gradient, and by its traits."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._analysis import chance_draws, presence_chances
from .._api import Fit, results_of
from .._base import (
    Floats,
    InputError,
    Label,
    Seed,
    check_between,
    check_seed,
    label_text,
    name_some,
    pd,
    quote,
    tails,
)
from .._data import find_column
from .._state import Stage1State
from ._along import CovariateAxis, held_text
from ._style import DIVERGING, MOST_LABELS, axes_for, name_ticks, note_under, shown

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_POINTS, _DRAWS = 40, 400
_MOST_NUMBERED = 150  # cells


def gradient(
    fit: Fit,
    covariate: Label = None,
    trait: Any = None,
    *,
    level: float = 0.95,
    seed: Seed = 0,
    ax: "Axes | None" = None,
) -> "Axes":
    """Expected richness along one covariate, or the community's mean of a trait, with a band.

    The other covariates are at their medians or commonest levels, and groups and places are
    averaged over. The band is that of the mean curve; `Fit.richness` has how single surveys vary.

    Args:
        fit: What `bigmvp.fit` returned.
        covariate: Its label. The default is the first.
        trait: One of `fit.hyper.traits`, or a number for each outcome; a Series is matched by its
            index. The outcomes count by their chances of presence, and one with a gap not at all.
        level: The band's probability, between 0 and 1.
        seed: For the band's draws; anything that `numpy.random.default_rng` takes.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit has no covariates, the covariate or the trait is unknown, or `level`
            is out of range.

    Examples:
        >>> from matplotlib.figure import Figure
        >>> import bigmvp
        >>> data = bigmvp.simulate(sites=300, outcomes=8, covariates=2)
        >>> ax = bigmvp.plot.gradient(bigmvp.fit(data.Y, data.X), "x0", ax=Figure().subplots())
        >>> ax.get_ylabel()
        'expected richness'
    """
    results, level = results_of(fit), check_between("level", level, 0, 1)
    state, axis = results.state, CovariateAxis(results, covariate, _POINTS)
    name, values = (None, None) if trait is None else _trait_values(state, trait)

    def summed(chances: Floats) -> Floats:
        if values is None:
            return np.asarray(chances.sum(axis=1))
        weights = chances * np.isfinite(values)
        return np.asarray((weights * np.nan_to_num(values)).sum(axis=1) / weights.sum(axis=1))

    mean = summed(presence_chances(state.margins, axis.rows, threads=results.threads))
    drawn = chance_draws(state, results.joint, axis.rows, _DRAWS, check_seed(seed), averaged=True)
    ends = np.quantile([*map(summed, drawn)], tails(level), axis=0)
    axis.draw(ax := axes_for(ax, (6.5, 4.5)), np.vstack([mean, ends])[None])
    ax.set_ylabel("expected richness" if values is None else f"community mean of {shown(name)}")
    held = held_text(results, [label_text(axis.label)])
    note_under(ax, f"Held at {', '.join(held)}" * bool(held))
    return ax


def _trait_values(state: Stage1State, trait: Any) -> tuple[Label, Floats]:
    known, count = state.hyper.traits, len(state.labels)
    remedy = f"Give a number for each of the {count:,} outcomes, as in trait=traits['mass']."
    if np.ndim(trait) == 0:
        if state.trait_values is None:
            raise InputError(f"The fit does not hold the values of {quote(trait)}. {remedy}")
        values = state.trait_values[:, find_column(known, trait, "trait")]
        if (marks := f"{str(trait).split('[T.')[0]}[missing]") in known:
            values = np.where(state.trait_values[:, known.index(marks)], np.nan, values)
        return trait, values
    name = getattr(trait, "name", None) or "the trait"
    if isinstance(trait, pd.Series) and not trait.index.equals(pd.RangeIndex(count)):
        by_label = dict(zip(map(label_text, trait.index), trait, strict=True))
        if absent := [x for x in state.labels if label_text(x) not in by_label]:
            raise InputError(f"trait lacks {name_some(absent)}. Give those a number, or NaN.")
        trait = [by_label[label_text(x)] for x in state.labels]
    try:
        values = np.array(trait, float).reshape(count)
    except (TypeError, ValueError):
        values = np.full(count, np.nan)
    if np.isinf(values).any() or np.isnan(values).all():
        raise InputError(f"trait is not one finite number for each outcome. {remedy}")
    return name, values


def traits(fit: Fit, *, level: float = 0.95, ax: "Axes | None" = None) -> "Axes":
    """The traits' effects on the terms' coefficients, as a table of colours.

    A cell's colour is its effect over its sd, and it is white if the interval holds 0. No allowance
    is made for the number of cells. Of over 50 traits or terms, those with the clearest are shown.

    Args:
        fit: What `bigmvp.fit` returned.
        level: The intervals' probability, between 0 and 1.
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit has no traits, or `level` is out of range.
    """
    names = results_of(fit).state.hyper.traits
    table = fit.trait_table(level)[["mean", "sd", "lower", "upper"]]
    mean, sd, lower, upper = table.to_numpy().T.reshape(4, len(names), len(fit.terms))
    z = mean / sd
    rows, columns = (
        np.sort(np.argsort(-np.abs(z).max(axis=x), kind="stable")[:MOST_LABELS]) for x in (1, 0)
    )
    mean, z = (x[np.ix_(rows, columns)] for x in (mean, z * ((lower > 0) | (upper < 0))))
    ax = axes_for(ax, (min(4 + 0.6 * len(columns), 12), min(2.5 + 0.3 * len(rows), 10)))
    reach = max(np.abs(z).max(), 4)
    image = ax.imshow(z, cmap=DIVERGING, vmin=-reach, vmax=reach, aspect="auto")
    ax.figure.colorbar(image, ax=ax, label="effect over its sd")
    if z.size <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(z):
            colour = "white" if abs(value) > 0.6 * reach else "black" if value else "grey"
            text = f"{mean[row, column]:+.2g}"
            ax.text(column, row, text, ha="center", va="center", size=7, color=colour)
    name_ticks(ax, [fit.terms[at] for at in columns])
    name_ticks(ax, [names[at] for at in rows], axis="y")
    ax.set_title(f"Coloured where the {100 * level:g}% interval leaves out 0", size=9)
    return ax

"""Plots of the draws of the learned priors."""

from itertools import cycle
from typing import TYPE_CHECKING

from .._api import Fit, results_of
from .._base import InputError, Label, check_choice
from ._style import COLOURS, axes_for, shown, term_position

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {
    "coef_mean": "mean of the effects of {}",
    "coef_cov": "variance of the effects of {}",
    "trait_effects": "first trait's effect on that of {}",
    "phylogenetic_signal": "phylogenetic signal",
    "corr_mean": "mean of atanh(correlation)",
    "corr_sd": "sd of atanh(correlation)",
}


def traces(
    fit: Fit, name: str | None = None, term: Label = 0, *, ax: "Axes | None" = None
) -> "Axes":
    """Each chain's draws of one hyperparameter, with its diagnostics.

    Args:
        fit: What `bigmvp.fit` returned.
        name: A key of `fit.hyper.draws`. The default is the first.
        term: A label or a position in `fit.terms`. It picks an entry of "coef_mean", one on the
            diagonal of "coef_cov", or one of the first trait's "trait_effects".
        ax: The axes to draw on. The default is a new figure's.

    Returns:
        The axes.

    Raises:
        InputError: If the fit learned no prior, or the name or the term is unknown.
    """
    hyper, ax = results_of(fit).state.hyper, axes_for(ax, (6, 3))
    if not hyper.draws:
        raise InputError("This fit learned no prior, so it has no traces. Use the default priors.")
    name = next(iter(hyper.draws)) if name is None else name
    check_choice("name", name, hyper.draws)
    at = term_position(fit.terms, term)
    entry = (0, at) if name == "trait_effects" else (at,) * (hyper.draws[name].ndim - 2)
    for chain, colour in zip(hyper.draws[name], cycle(COLOURS)):
        ax.plot(chain[:, *entry], color=colour, linewidth=0.7, alpha=0.8)
    ax.set_xlabel("draw")
    ax.set_title(
        f"{_MEANINGS[name].format(shown(fit.terms[at]))}\n"
        f"ESS {hyper.ess[name][entry]:,.0f}, R-hat {hyper.rhat[name][entry]:.2f}",
        size=9,
    )
    return ax

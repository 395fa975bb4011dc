"""Which plots the report has."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import plot
from .._analysis import CorrBy
from .._api import Fit, results_of
from .._base import ON_COMMAND_LINE, require
from .._data import DEPTH
from .._native import runtime
from ..plot._random import mapped_terms, most_varied
from .findings import Associations, explained
from .forks import run_jobs
from .responses import Effect

_TERMS, _RESPONSES, _CURVES, _MAPS, _NAMED = 4, 4, 5, 4, 40
_MOST_FORKS = 3


class _Figure(NamedTuple):
    name: Any  # by which the page asks for it
    size: tuple[float, float]  # of a panel, in inches
    panels: Sequence[Callable[..., object]]  # each takes `ax`


def figures(
    fit: Fit,
    level: float,
    fdr: float,
    effects: list[Effect],
    associations: Associations | None,
    by: CorrBy | None,
) -> dict[Any, str]:
    """Draws the plots, the slowest first, and gives each as a data address under its name."""
    require("matplotlib.figure", "Plotting", "plot")
    from .images import image

    wanted = [*_of_pairs(fit, level, fdr, associations, by), *_of_outcomes(fit, level, effects)]
    # Only the command owns its process, and only on Linux do the libraries bear a fork.
    may_fork = ON_COMMAND_LINE.get() and sys.platform == "linux"
    forks = min(runtime.thread_count(results_of(fit).threads) - 1, _MOST_FORKS) * may_fork
    images = run_jobs([partial(image, x.size, *x.panels) for x in wanted], forks)
    return {x.name: drawn for x, drawn in zip(wanted, images, strict=True)}


def _of_pairs(
    fit: Fit, level: float, fdr: float, associations: Associations | None, by: CorrBy | None
) -> Iterator[_Figure]:
    if associations is not None:
        if fit.factors().rank:
            yield _Figure("ordination", (8, 7), [partial(plot.ordination, fit)])
        if associations.selected:
            yield _Figure("network", (8.5, 7.5), [partial(plot.network, fit, fdr)])
            ends = associations.together[:1] + associations.apart[:1]
            panels = [partial(plot.pair, fit, x["a"], x["b"], level=level) for x in ends]
            yield _Figure("pairs", (4.8, 3), panels)
        if len(fit.outcomes) > 50:
            yield _Figure("named", (8.5, 7.5), [partial(plot.correlations, fit, most=_NAMED)])
        yield _Figure("all", (8, 7), [partial(plot.correlations, fit)])
    if by is not None:
        yield _Figure("differences", (6.5, 6), [partial(plot.differences, by, fdr=fdr)])


def _of_outcomes(fit: Fit, level: float, effects: list[Effect]) -> Iterator[_Figure]:
    state = results_of(fit).state
    for at in mapped_terms(state)[:1]:
        mapped = most_varied(state, at)[:_MAPS]
        yield _Figure("maps", (4.8, 4.4), [partial(plot.map, fit, j) for j in mapped])
    for term in fit.random_terms[:_TERMS]:
        yield _Figure(("random", term), (8.5, 4.2), [partial(plot.random, fit, term, level=level)])

    clear = np.add(*state.coefficients.clear(level))
    terms = sorted(range(1, len(clear)), key=lambda at: (fit.terms[at] == DEPTH, -clear[at]))
    height = 1.5 + 0.12 * len(fit.outcomes) if 20 < len(fit.outcomes) <= 50 else 3.8
    panels = [
        partial(plot.coefficients, fit, fit.terms[at], level=level) for at in terms[:_TERMS] or [0]
    ]
    yield _Figure("coefficients", (4.5, height), panels)
    if chains := fit.hyper.draws:
        panels = [partial(plot.traces, fit, name, _slowest_term(fit, name)) for name in chains]
        yield _Figure("traces", (4.5, 2.4), panels)
    if (state.design.responding or fit.random_terms) and explained(fit):
        yield _Figure("variance", (8.5, 4), [partial(plot.variance, fit)])
    yield _Figure("residuals", (5, 3.6), [partial(plot.residuals, fit)])
    if fit.hyper.traits:
        height = min(2.2 + 0.25 * len(fit.hyper.traits), 10)
        yield _Figure("traits", (8.5, height), [partial(plot.traits, fit, level=level)])
    for effect in [x for x in effects if x.covariate is not None][:_RESPONSES]:
        drawn = [x.position for x in effect.strongest[:_CURVES]]
        panel = partial(plot.response, fit, effect.covariate, drawn, level=level, mean_class=True)
        yield _Figure(("response", effect.term), (8.5, 3.6), [panel])


def _slowest_term(fit: Fit, name: str) -> Any:
    ess = fit.hyper.ess[name]
    return fit.terms[int(np.argmin(np.diag(ess) if name == "coef_cov" else np.atleast_2d(ess)[0]))]

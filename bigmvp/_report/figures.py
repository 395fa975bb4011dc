"""The report's plots, as images that the page holds."""

import base64
import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import plot
from .._analysis import CorrBy
from .._api import Fit
from .._base import ignoring_warnings, require
from ..plot._random import mapped_terms, most_varied
from .findings import Associations, Effect, explained

_TERMS, _RESPONSES, _MAPS, _NAMED = 4, 4, 4, 40

Drawing = Callable[..., object]  # takes `ax`


def figures(
    fit: Fit,
    level: float,
    fdr: float,
    effects: list[Effect],
    associations: Associations | None,
    by: CorrBy | None,
) -> dict[str, Any]:
    """Each as a data address, under the name that the page uses."""
    drawn: dict[str, Any] = {}
    drawn["responses"] = {
        effect.covariate: _image(
            (8.5, 3.6), partial(plot.response, fit, effect.covariate, level=level)
        )
        for effect in effects[:_RESPONSES]
    }
    terms = (
        1 + np.argsort(-np.add(*fit._state.coefficients.clear(level))[1:], kind="stable")[:_TERMS]
    )
    panels = [
        partial(plot.coefficients, fit, fit.terms[at], level=level) for at in terms.tolist() or [0]
    ]
    height = 1.5 + 0.12 * len(fit.outcomes) if 20 < len(fit.outcomes) <= 50 else 3.8
    drawn["coefficients"] = _image((4.5, height), *panels)

    drawn["random"] = {
        term: _image((8.5, 4.2), partial(plot.random, fit, term, level=level))
        for term in fit.random_terms[:_TERMS]
    }
    for at in mapped_terms(fit)[:1]:
        maps = (partial(plot.map, fit, j) for j in most_varied(fit, at)[:_MAPS])
        drawn["maps"] = _image((4.8, 4.4), *maps)
    if (effects or fit.random_terms) and explained(fit):
        drawn["variance"] = _image((8.5, 4), partial(plot.variance, fit))
    drawn["residuals"] = _image((5, 3.6), partial(plot.residuals, fit))

    if associations is not None:
        if fit.factors().rank:
            drawn["ordination"] = _image((8, 7), partial(plot.ordination, fit))
        drawn["all"] = _image((8, 7), partial(plot.correlations, fit))
        if len(fit.outcomes) > 50:
            drawn["named"] = _image((8.5, 7.5), partial(plot.correlations, fit, most=_NAMED))
        if associations.selected:
            drawn["network"] = _image((8.5, 7.5), partial(plot.network, fit, fdr))
            ends = associations.together[:1] + associations.apart[:1]
            drawn["pairs"] = _image(
                (4.8, 3), *(partial(plot.pair, fit, x["a"], x["b"], level=level) for x in ends)
            )
    if by is not None:
        drawn["differences"] = _image((6.5, 6), partial(plot.differences, by, fdr=fdr))
    if chains := [
        partial(plot.traces, fit, name, _slowest_term(fit, name)) for name in fit.hyper.draws
    ]:
        drawn["traces"] = _image((4.5, 2.4), *chains)
    return drawn


def _slowest_term(fit: Fit, name: str) -> Any:
    ess = fit.hyper.ess[name]
    return fit.terms[int(np.argmin(np.diag(ess) if name == "coef_cov" else np.atleast_2d(ess)[0]))]


def _image(size: tuple[float, float], *panels: Drawing) -> str:
    """Two panels of that size to a row. It leaves pyplot and its figures alone."""
    columns, rows = min(len(panels), 2), -(-len(panels) // 2)
    figure = require("matplotlib.figure", "Plotting", "plot").Figure(
        (columns * size[0], rows * size[1]), dpi=130, layout="constrained"
    )
    # The page's text has all the glyphs.
    with ignoring_warnings("Glyph .* missing"), io.BytesIO() as image:
        for place, draw in enumerate(panels, 1):
            draw(ax=figure.add_subplot(rows, columns, place))
        figure.savefig(image, format="png", metadata={"Software": None})
        return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"

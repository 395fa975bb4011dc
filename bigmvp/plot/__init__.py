"""Plots of a fit. Each draws on `ax`, or on a new figure, and returns the axes.

They need matplotlib: `pip install "bigmvp[plot]"`. Each raises an `InputError` without it, or if
`fit` is not a `Fit` or `ax` is not one `Axes`.
"""

from ._associations import correlations, network, pair
from ._by_level import differences
from ._community import gradient, traits
from ._effects import coefficients, response
from ._model_checks import ordination, residuals, variance
from ._random import map, random
from ._traces import traces

__all__ = [
    "coefficients",
    "correlations",
    "differences",
    "gradient",
    "map",
    "network",
    "ordination",
    "pair",
    "random",
    "residuals",
    "response",
    "traces",
    "traits",
    "variance",
]

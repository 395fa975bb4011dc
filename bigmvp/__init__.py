"""Fast Bayesian multivariate probit regression for very many binary outcomes."""

from . import plot, priors, special
from ._analysis import CorrBy, Factors, Network, Ordination, TermTest
from ._api import (
    CrossValidation,
    Fit,
    GibbsFit,
    Simulation,
    compare,
    cross_validate,
    fit,
    gibbs,
    load,
    simulate,
)
from ._base import FitWarning, InputError
from ._base import __version__ as __version__
from ._hierarchy import Hyper
from ._native import show_config
from ._reading import Tables, read_tables
from ._tiles import LazyMatrix

__all__ = [
    "CorrBy",
    "CrossValidation",
    "Factors",
    "Fit",
    "FitWarning",
    "GibbsFit",
    "Hyper",
    "InputError",
    "LazyMatrix",
    "Network",
    "Ordination",
    "Simulation",
    "Tables",
    "TermTest",
    "compare",
    "cross_validate",
    "fit",
    "gibbs",
    "load",
    "plot",
    "priors",
    "read_tables",
    "show_config",
    "simulate",
    "special",
]

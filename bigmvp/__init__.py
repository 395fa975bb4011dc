"""Fast Bayesian multivariate probit regression for very many binary outcomes."""

from . import priors, special
from ._errors import FitWarning, InputError
from ._fit import fit
from ._result import Fit
from ._runtime import show_config
from ._simulate import Simulation, simulate

__version__ = "0.1.0"

__all__ = [
    "Fit",
    "FitWarning",
    "InputError",
    "Simulation",
    "fit",
    "priors",
    "show_config",
    "simulate",
    "special",
]

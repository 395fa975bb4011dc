"""Fast Bayesian multivariate probit regression for very many binary outcomes."""

from importlib.util import find_spec as _find_spec

if _find_spec(f"{__name__}._core") is None:
    raise ImportError(
        f"{__path__[0]} is bigmvp's source, without its compiled core. "
        "Start Python in another folder, or build in place with `pip install -e .`."
    )

from . import plot, priors, special
from ._errors import FitWarning, InputError
from ._factors import Factors
from ._fit import fit, load
from ._gibbs import GibbsFit, gibbs
from ._hyper import Hyper
from ._lazy import LazyMatrix
from ._network import Network
from ._ordination import Ordination
from ._reading import Tables, read_tables
from ._result import Fit
from ._runtime import show_config
from ._simulate import Simulation, simulate
from ._validation import CrossValidation, cross_validate

__version__ = "0.1.0"

__all__ = [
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

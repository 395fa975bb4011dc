"""The public calls, which check their arguments and hand the work on."""

from .arguments import check_data
from .comparison import compare
from .fitting import fit, load
from .full_posterior import GibbsFit, gibbs
from .result import Fit, results_of
from .simulation import Simulation, simulate
from .validation import CrossValidation, cross_validate

"""Stage 1: each outcome's regression alone, which gives every cell its limit and scale."""

from .bases import Basis, FieldBasis, SmoothBasis, most_columns
from .cautions import warn_of_outcomes
from .effects import RandomEffects
from .margins import (
    MARGINALS,
    MAX_NEWTON_STEPS,
    NOT_CONVERGED,
    Margins,
    at_mode,
    first_intercepts,
    fit_margins,
)
from .mixed import MixedMoments, Posteriors, Propagation
from .mixed_design import MixedDesign
from .regression import (
    Regression,
    SharedPrior,
    change_coef,
    change_cov,
    precision_of,
    whiten,
    whiten_with_root,
)

__all__ = [
    "MARGINALS",
    "MAX_NEWTON_STEPS",
    "NOT_CONVERGED",
    "Basis",
    "FieldBasis",
    "Margins",
    "MixedDesign",
    "MixedMoments",
    "Posteriors",
    "Propagation",
    "RandomEffects",
    "Regression",
    "SharedPrior",
    "SmoothBasis",
    "at_mode",
    "change_coef",
    "change_cov",
    "first_intercepts",
    "fit_margins",
    "most_columns",
    "precision_of",
    "warn_of_outcomes",
    "whiten",
    "whiten_with_root",
]

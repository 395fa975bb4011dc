"""Stage 1: each outcome's regression alone, which gives every cell its limit and scale."""

from .bases import Basis, FieldBasis, SmoothBasis, most_columns
from .cautions import warn_of_outcomes
from .cutpoints import Cutpoints, first_intercepts, is_ordinal
from .effects import RandomEffects
from .intervals import class_chances, mirrored
from .margins import (
    MARGINALS,
    MAX_NEWTON_STEPS,
    NOT_CONVERGED,
    Margins,
    at_mode,
    fit_margins,
)
from .mixed import MixedMoments, Posteriors, Propagation
from .mixed_design import MixedDesign
from .ordinal import OrdinalSolver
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
    "Cutpoints",
    "FieldBasis",
    "Margins",
    "MixedDesign",
    "MixedMoments",
    "OrdinalSolver",
    "Posteriors",
    "Propagation",
    "RandomEffects",
    "Regression",
    "SharedPrior",
    "SmoothBasis",
    "at_mode",
    "change_coef",
    "change_cov",
    "class_chances",
    "first_intercepts",
    "fit_margins",
    "is_ordinal",
    "mirrored",
    "most_columns",
    "precision_of",
    "warn_of_outcomes",
    "whiten",
    "whiten_with_root",
]

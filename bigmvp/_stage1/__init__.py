"""Stage 1: each outcome's regression alone, which gives every cell its limit and scale."""

from .bases import Basis, FieldBasis, SmoothBasis, most_columns
from .binary import BinaryCells
from .cautions import warn_of_outcomes
from .cells import Cells, first_intercepts
from .effects import RandomEffects
from .intervals import class_chances, descending
from .margins import MARGINALS, MAX_NEWTON_STEPS, NOT_CONVERGED, Margins, family_of, fit_margins
from .mixed import MixedMoments, Posteriors, Propagation
from .mixed_design import KernelRows, MixedDesign
from .ordinal import Cutpoints, OrdinalCells, OrdinalSolver, is_ordinal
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
    "BinaryCells",
    "Cells",
    "Cutpoints",
    "FieldBasis",
    "KernelRows",
    "Margins",
    "MixedDesign",
    "MixedMoments",
    "OrdinalCells",
    "OrdinalSolver",
    "Posteriors",
    "Propagation",
    "RandomEffects",
    "Regression",
    "SharedPrior",
    "SmoothBasis",
    "change_coef",
    "change_cov",
    "class_chances",
    "descending",
    "family_of",
    "first_intercepts",
    "fit_margins",
    "is_ordinal",
    "most_columns",
    "precision_of",
    "warn_of_outcomes",
    "whiten",
    "whiten_with_root",
]

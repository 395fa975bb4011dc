"""Turns tables in memory into checked outcomes, a design, traits and a tree."""

from .checks.swap import check_outcomes_beside
from .dataset import Data, with_covariates
from .design import Design, orthonormalise
from .formula.syntax import as_written
from .formula.terms import Field, Grouping, Smooth, split_formula
from .given import check_given
from .rows import Rows
from .structure import Structure
from .suspects import Suspect, formula_with, suspects_in
from .tables.classes import USUAL_CLASSES, Classes, check_family
from .tables.columns import find_column
from .tables.covariates import Covariates, labels_of, read_numbers
from .tables.depth import DEPTH, with_depth
from .tables.foreign import as_pandas
from .tables.outcomes import Outcomes
from .tables.sites import match_sites, values_by_site
from .tables.table import is_pandas, labelled
from .traits import Traits, check_traits
from .tree import Tree
from .units import Units, units_for, units_of_columns

"""From tables in memory to checked outcomes, a design and traits."""

from .checks.swap import check_outcomes_beside
from .dataset import Data, with_covariates
from .design import Design, orthonormalise
from .formula.syntax import as_written
from .formula.terms import Field, Grouping, Smooth, split_formula
from .rows import Rows
from .structure import Structure
from .suspects import Suspect, formula_with, suspects_in
from .tables.amounts import amounts_of
from .tables.classes import USUAL_CLASSES, Classes, check_family
from .tables.columns import find_column
from .tables.covariates import Covariates, labels_of, read_numbers
from .tables.depth import with_depth
from .tables.outcomes import Outcomes, signs_of
from .tables.sites import match_sites, values_by_site
from .tables.table import Table, is_pandas
from .traits import Traits, check_traits

"""From tables in memory to checked outcomes, a design and traits."""

from .amounts import amounts_of
from .classes import USUAL_CLASSES, Classes, check_family
from .columns import find_column
from .covariates import Covariates, labels_of, read_numbers
from .dataset import Data, with_covariates
from .depth import with_depth
from .design import Design, orthonormalise
from .inputs import Outcomes, signs_of
from .language.syntax import as_written
from .rows import Rows
from .sites import match_sites, values_by_site
from .structure import Structure
from .suspects import Suspect, formula_with, suspects_in
from .swap import check_outcomes_beside
from .table import Table, is_pandas
from .terms import Field, Grouping, Smooth, split_formula
from .traits import Traits, check_traits

__all__ = [
    "USUAL_CLASSES",
    "Classes",
    "Covariates",
    "Data",
    "Design",
    "Field",
    "Grouping",
    "Outcomes",
    "Rows",
    "Smooth",
    "Structure",
    "Suspect",
    "Table",
    "Traits",
    "amounts_of",
    "as_written",
    "check_family",
    "check_outcomes_beside",
    "check_traits",
    "find_column",
    "formula_with",
    "is_pandas",
    "labels_of",
    "match_sites",
    "orthonormalise",
    "read_numbers",
    "signs_of",
    "split_formula",
    "suspects_in",
    "values_by_site",
    "with_covariates",
    "with_depth",
]

"""From tables in memory to checked outcomes, a design and traits."""

from .columns import find_column
from .covariates import Covariates
from .dataset import Data, with_covariates
from .depth import with_depth
from .design import Design, orthonormalise
from .inputs import Outcomes, Table, check_outcomes, is_pandas, signs_of
from .rows import Rows
from .sites import match_sites
from .terms import Field, Grouping, Smooth
from .traits import Traits, check_traits

__all__ = [
    "Covariates",
    "Data",
    "Design",
    "Field",
    "Grouping",
    "Outcomes",
    "Rows",
    "Smooth",
    "Table",
    "Traits",
    "check_outcomes",
    "check_traits",
    "find_column",
    "is_pandas",
    "match_sites",
    "orthonormalise",
    "signs_of",
    "with_covariates",
    "with_depth",
]

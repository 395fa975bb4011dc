"""From tables in memory to checked outcomes, a design and traits."""

from .columns import find_column
from .covariates import Covariates
from .dataset import Data, with_covariates
from .design import Design, orthonormalise
from .inputs import Outcomes, Table, check_outcomes, is_pandas, signs_of
from .sites import match_sites
from .traits import Traits, check_traits

__all__ = [
    "Covariates",
    "Data",
    "Design",
    "Outcomes",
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
]

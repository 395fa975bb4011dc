"""What follows from a fit: tables, networks, factors, predictions and model checks."""

from .chain_tables import sampled_coef_table, sampled_corr_table
from .factors import Factors, fit_factors
from .joint import check_given, conditional_chances, draw_outcomes, richness
from .model_checks import quantile_residuals, shared_corr, variance_partition
from .network import Network, network_of
from .ordination import Ordination, ordinate
from .pair_tables import PairTables
from .predictive import draw_patterns, pair_chances, presence_chances, presence_interval
from .responses import contrasts, matrix_along
from .summary import summarise
from .tables import coef_table, outcome_table

__all__ = [
    "Factors",
    "Network",
    "Ordination",
    "PairTables",
    "check_given",
    "coef_table",
    "conditional_chances",
    "contrasts",
    "draw_outcomes",
    "draw_patterns",
    "fit_factors",
    "matrix_along",
    "network_of",
    "ordinate",
    "outcome_table",
    "pair_chances",
    "presence_chances",
    "presence_interval",
    "quantile_residuals",
    "richness",
    "sampled_coef_table",
    "sampled_corr_table",
    "shared_corr",
    "summarise",
    "variance_partition",
]

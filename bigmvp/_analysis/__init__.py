"""What follows from a fit: tables, networks, factors, predictions and model checks."""

from .chain_tables import sampled_coef_table, sampled_corr_table
from .correlations import Correlations
from .factors import Factors
from .joint import chances_given, check_given, conditional_chances, draw_outcomes, richness
from .model_checks import quantile_residuals, shared_corr, variance_partition
from .network import Network, network_of
from .ordination import Ordination, ordinate
from .predictive import draw_patterns, new_sites, pair_chances, presence_chances, presence_interval
from .responses import contrasts, matrix_along
from .summary import summarise
from .tables import coef_table, outcome_table, richness_table, trait_table

__all__ = [
    "Correlations",
    "Factors",
    "Network",
    "Ordination",
    "chances_given",
    "check_given",
    "coef_table",
    "conditional_chances",
    "contrasts",
    "draw_outcomes",
    "draw_patterns",
    "matrix_along",
    "network_of",
    "new_sites",
    "ordinate",
    "outcome_table",
    "pair_chances",
    "presence_chances",
    "presence_interval",
    "quantile_residuals",
    "richness",
    "richness_table",
    "sampled_coef_table",
    "sampled_corr_table",
    "shared_corr",
    "summarise",
    "trait_table",
    "variance_partition",
]

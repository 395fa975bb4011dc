"""What follows from a fit: tables, networks, factors, predictions and model checks."""

from .by_level import CorrBy
from .chain_tables import sampled_coef_table, sampled_corr_table
from .class_tables import class_table, cutpoints_of
from .communities import draw_outcomes
from .correlations import Correlations
from .dependence import warn_of_dependence
from .factors import Factors
from .joint import chances_given, check_given, classes_given, conditional_chances, richness
from .leaks import warn_of_leaks
from .levels import levels_of
from .model_checks import quantile_residuals, shared_corr, variance_partition
from .network import Network, network_of
from .ordination import Ordination, ordinate
from .predictive import (
    chances_of_classes,
    draw_patterns,
    new_sites,
    pair_chances,
    passing_cells,
    presence_chances,
    presence_interval,
)
from .random_terms import find_term, random_effects, random_table
from .responses import contrasts, rows_along, rows_on_map
from .summary import random_facts, summarise
from .tables import coef_table, outcome_table, richness_table, trait_table

__all__ = [
    "CorrBy",
    "Correlations",
    "Factors",
    "Network",
    "Ordination",
    "chances_given",
    "chances_of_classes",
    "check_given",
    "class_table",
    "classes_given",
    "coef_table",
    "conditional_chances",
    "contrasts",
    "cutpoints_of",
    "draw_outcomes",
    "draw_patterns",
    "find_term",
    "levels_of",
    "network_of",
    "new_sites",
    "ordinate",
    "outcome_table",
    "pair_chances",
    "passing_cells",
    "presence_chances",
    "presence_interval",
    "quantile_residuals",
    "random_effects",
    "random_facts",
    "random_table",
    "richness",
    "richness_table",
    "rows_along",
    "rows_on_map",
    "sampled_coef_table",
    "sampled_corr_table",
    "shared_corr",
    "summarise",
    "trait_table",
    "variance_partition",
    "warn_of_dependence",
    "warn_of_leaks",
]

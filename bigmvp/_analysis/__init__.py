"""What follows from a fit: tables, networks, factors, predictions and model checks."""

from .associations.leaks import warn_of_leaks
from .associations.levels import levels_of
from .associations.network import Network, network_of
from .by_level import CorrBy
from .diagnostics.dependence import warn_of_dependence
from .diagnostics.model_checks import quantile_residuals, shared_corr, variance_partition
from .effects.responses import rows_along, rows_on_map
from .joint.communities import draw_outcomes
from .joint.conditional import (
    chances_given,
    check_given,
    classes_given,
    conditional_chances,
    richness,
)
from .joint.factors import Factors
from .joint.ordination import Ordination, ordinate
from .joint.predictive import (
    chances_of_classes,
    draw_patterns,
    new_sites,
    pair_chances,
    passing_cells,
    presence_chances,
    presence_interval,
)
from .results import Results
from .tables.class_tables import class_table, cutpoints_of
from .tables.random_terms import find_term, random_effects, random_table
from .tables.summary import random_facts, summarise
from .tables.tables import coef_table, joint_notes, richness_table, trait_table

__all__ = [
    "CorrBy",
    "Factors",
    "Network",
    "Ordination",
    "Results",
    "chances_given",
    "chances_of_classes",
    "check_given",
    "class_table",
    "classes_given",
    "coef_table",
    "conditional_chances",
    "cutpoints_of",
    "draw_outcomes",
    "draw_patterns",
    "find_term",
    "joint_notes",
    "levels_of",
    "network_of",
    "new_sites",
    "ordinate",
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
    "shared_corr",
    "summarise",
    "trait_table",
    "variance_partition",
    "warn_of_dependence",
    "warn_of_leaks",
]

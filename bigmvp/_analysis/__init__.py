"""What follows from a fit: tables, networks, factors, predictions and model checks."""

from .associations.leaks import warn_of_leaks
from .associations.levels import levels_of
from .associations.network import Network, network_of
from .by_level import CorrBy, comparison_of
from .diagnostics.dependence import warn_of_dependence
from .diagnostics.leave_one_out import leave_one_out
from .diagnostics.model_checks import quantile_residuals, shared_corr, variance_partition
from .effects.relative import warn_of_common_shifts
from .effects.responses import held_values, rows_along, rows_on_map
from .effects.terms import TermTest
from .joint.communities import draw_outcomes
from .joint.conditional import chances_given, classes_given, conditional_chances, richness
from .joint.draws import chance_draws
from .joint.factors import Factors
from .joint.ordination import Ordination, ordinate
from .joint.predictive import (
    chances_of_classes,
    draw_patterns,
    mean_curves,
    new_sites,
    pair_chances,
    passing_cells,
    presence_chances,
    presence_interval,
)
from .results import Results
from .tables.class_tables import class_table, cutpoints_of
from .tables.random_terms import find_term, random_effects, random_table
from .tables.summary import random_facts, summarise, tree_facts
from .tables.tables import coef_table, contrast_table, joint_notes, richness_table, trait_table
from .wording import baselines, value_text

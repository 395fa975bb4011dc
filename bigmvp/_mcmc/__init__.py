"""Running Markov chains and scanning densities, with the diagnostics of their draws."""

from .chains import Goal, Sample, Schedule, plan_chains, run_chains, warn_of_mixing
from .density_scan import Guess, Scan, scan
from .diagnostics import normal_scores
from .summaries import summarise_draws, upper_triangle, with_labels

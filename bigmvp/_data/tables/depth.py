"""A site's total count: how hard it was sampled. A deeper sample shows more of every outcome."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base import EFFECTIVE_DEPTH, ON_COMMAND_LINE, InputError, Label, option
from .columns import name_sites
from .covariates import Covariates
from .outcomes import Outcomes
from .sites import values_by_site

DEPTH = "log_depth"


def with_depth(outcomes: Outcomes, depth: Any) -> Outcomes:
    """Attach the totals that the user gives, for a Y that no longer holds the counts."""
    if depth is None:
        return outcomes
    rows, values = values_by_site("depth", depth, outcomes)
    totals = np.full(outcomes.sign.shape[1], np.nan)
    try:
        totals[rows] = values
    except (TypeError, ValueError):
        raise InputError("depth holds more than numbers. Give each site's total count.") from None
    if (totals < 0).any():
        raise InputError(
            f"depth is negative at site {name_sites(totals < 0, outcomes.sites)}. "
            "Give each site's total count, and not its logarithm."
        )
    inferred = getattr(depth, "name", None) == EFFECTIVE_DEPTH
    return replace(outcomes, depth=totals, is_depth_inferred=inferred)


def log_depth(outcomes: Outcomes, given: list[Label], drop: bool) -> Covariates:
    """Make the covariate log(total count). An empty sample lacks it, and so is incomplete."""
    asked = option("adjust_depth")
    if DEPTH in given:
        raise InputError(f"X already has a column {DEPTH!r}. Rename it, or leave out {asked}.")
    if outcomes.depth is None and outcomes.amounts:
        raise InputError(
            f"{asked} needs counts, and Y holds only presences and categories. Add the log of each "
            "site's effort to the covariates."
        )
    if outcomes.depth is None:
        python = " If the counts were read with read_tables, give depth=tables.depth."
        raise InputError(
            f"{asked} needs counts, and Y holds only presences. Give the counts with "
            f"{option('binarize')}, or add the log of each site's total to the covariates."
            + ("" if ON_COMMAND_LINE.get() else python)
        )
    if not drop and (empty := ~(outcomes.depth > 0)).any():
        raise InputError(
            f"{asked} finds no count at site {name_sites(empty, outcomes.sites)}. An empty sample "
            f"tells nothing at a known depth: leave it out with {option('drop_incomplete')}."
        )
    with np.errstate(divide="ignore"):
        values = np.log(outcomes.depth)
    finite = values[np.isfinite(values)]
    if not len(finite) or np.ptp(finite) < 0.02:
        raise InputError(
            f"{asked} finds the same total at every site. Give the counts or the proportions "
            "themselves, or each site's reads as the depth, or leave it out."
        )
    return Covariates([DEPTH], values[:, None], [None])


def naming_depth(formula: str | None) -> str | None:
    """Add the depth's covariate to a formula that does not name it."""
    is_done = formula is None or re.search(rf"\b{DEPTH}\b", formula)
    return formula if is_done else f"{formula} + {DEPTH}"

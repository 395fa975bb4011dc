"""Warns of factors and dates that are probably not meant as they would be fitted."""

import numpy as np

from ..._base import ON_COMMAND_LINE, caution, label_text, name_some, near_twins, option, quote
from ..design import Design
from ..formula.syntax import as_written
from ..tables.covariates import Covariates
from ..tables.table import Table

_MOST_LEVELS = 30  # of a factor that no formula asks for


def without_identifiers(covariates: Covariates) -> Covariates:
    most = min(_MOST_LEVELS, max(len(covariates.values) / 2, 2))
    counts = [len(levels or ()) for levels in covariates.levels]
    if many := [at for at, count in enumerate(counts) if count > most]:
        listed = ", ".join(f"{quote(covariates.labels[at])} ({counts[at]:,} levels)" for at in many)
        caution(
            f"Factors with many levels were left out, as they may be identifiers or dates: "
            f"{listed}. To fit one, name it in {option('formula', ...)}."
        )
    return covariates.only([at for at in range(len(counts)) if at not in many])


def warn_of_few_dates(design: Design, table: Table) -> None:
    """Warn of a few dates given as text, which may as well be the names of a few surveys."""
    training = design.training
    for at, label in enumerate(training.labels):
        if not (training.is_date(at) and label_text(label) in map(label_text, design.columns)):
            continue
        count, name = len(np.unique(training.values[:, at])), as_written(label)
        first = table.cells_of(design.given.index(label))[0][0]
        if count <= _MOST_LEVELS and (ON_COMMAND_LINE.get() or isinstance(first, str)):
            caution(
                f"The {count} dates of {quote(label)} were fitted as a number of days. In "
                f"{option('formula', ...)}, as.numeric({name}) says so, and factor({name}) gives "
                "each date its own effect."
            )


def warn_of_spellings(factors: Covariates) -> None:
    """Warn of levels that are spelled nearly alike. For a file, its reader has done so."""
    for label, levels in zip(factors.labels, factors.levels, strict=True):
        if not ON_COMMAND_LINE.get() and (alike := near_twins(levels or ())):
            caution(
                f"In X's column {quote(label)}, {name_some(alike)} are different levels. If some "
                "are the same, spell them alike."
            )


def warn_of_lone_levels(covariates: Covariates) -> None:
    for label, values, levels in zip(
        covariates.labels, covariates.values.T, covariates.levels, strict=True
    ):
        if levels and (lone := np.bincount(values.astype(int)) == 1).any():
            caution(
                f"Some levels of {quote(label)} occur at one site only: "
                f"{name_some(levels[at] for at in np.flatnonzero(lone))}. They were kept, but "
                "their effects rest on the prior. Merge them with other levels if you can."
            )

"""Spells a covariate's values as its user wrote them."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from .._base import InputError, Label, date_text, label_text
from .._data import Covariates, Design

Words = Mapping[Label, tuple[str, str]]  # what a file had for a covariate's 0 and 1


def value_text(covariates: Covariates, at: int, value: float, words: Words) -> str:
    """Spells a level, a date, or enough digits to tell a number from the others."""
    if levels := covariates.levels[at] or words.get(covariates.labels[at]):
        return levels[int(value)]
    if covariates.is_date(at):
        return date_text(value // 1)
    decimals = max(0, 2 - int(np.floor(np.log10(np.ptp(covariates.values[:, at]) or 1))))
    return f"{value:.{0 if float(value).is_integer() else decimals}f}"


def baselines(design: Design, words: Words) -> dict[int, str]:
    """Names the level that each of a factor's terms is compared with, by the term's position.

    It is the one value of the covariate at which all its columns are 0, whatever the formula did.
    """
    training, columns, found = design.training, design.encoded[:, design.varies], dict[int, str]()
    with suppress(InputError):  # a store whose formula can no longer be read
        parts, sources = design.parts, design.sources
        for part, source in dict(zip(parts, sources, strict=True)).items():
            own = [at for at, x in enumerate(parts) if x == part]
            if len(source) == 1 and np.isin(columns[:, own], (0, 1)).all():
                at = [*map(label_text, training.labels)].index(source[0])
                values = np.unique(training.values[~columns[:, own].any(axis=1), at])
                if len(values) == 1:
                    text = value_text(training, at, values[0], words)
                    found |= {1 + term: text for term in own}
    return found

"""Simulated counts, and the classes that a fit cuts them into."""

import numpy as np
from study.counts import community, reads

from bigmvp._data import with_covariates
from bigmvp._data.tables.outcomes import check_outcomes

__all__ = ["community", "cut", "reads"]


def cut(Y, classes=4):
    """The class numbers that a fit would give the cells, with NaN for the missing."""
    sign = with_covariates(check_outcomes(Y, classes=classes), None, None, True).sign.T
    return np.where(sign, sign.clip(min=0), np.nan)

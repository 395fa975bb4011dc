"""Warns when a few strong values contradict a learned normal prior, which then flattens them.

The rival prior is (1 − ε) of the normal and ε of a wide one. Given each value's Bayes factor B for
the wide one, the rival's log likelihood ratio is Σ log(1 − ε + ε B). Under the normal prior the
ratio has a mean of 1, so it passes e^x with a chance of at most e^−x.
"""

from typing import NamedTuple

import numpy as np

from .._base import Floats, caution, option

_DECISIVE = 8.0  # as a log likelihood ratio
_MATERIAL = 2.0  # as a shift in posterior sds


class Suspects(NamedTuple):
    """The values that are likeliest to be outliers. All the others count as having B = 0."""

    log_factors: Floats
    mean: Floats  # under the normal prior
    sd: Floats
    freed: Floats  # the mean under the wide prior


def warn_if_contradicted(suspects: Suspects, total: int, what: str, argument: str) -> None:
    logs = np.nan_to_num(suspects.log_factors, nan=-np.inf)
    shares = np.geomspace(0.5, len(logs) / 2, 8)[:, None] / total
    ratios = np.logaddexp(np.log1p(-shares), np.log(shares) + logs).sum(axis=1)
    ratios += (total - len(logs)) * np.log1p(-shares[:, 0])
    _, mean, sd, freed = (x[logs.argmax()] for x in suspects)
    if ratios.max() > _DECISIVE and abs(freed - mean) > _MATERIAL * sd:
        caution(
            f"The data contradict the hierarchical {argument}: some {what} are far stronger than "
            f"one normal prior allows. One is reported as {mean:.2g} ± {sd:.1g}, where its own "
            f"data say {freed:.2g}. Use {option(argument, 'adaptive')}."
        )

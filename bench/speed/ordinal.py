"""An ordinal fit of counts, beside the binary fit of their presences."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from study.counts import community

import bigmvp

from .cases import Effort, seconds
from .figures import Figure


def ordinal(effort: Effort) -> Iterator[Figure]:
    outcomes = 300 // effort.shrink
    truth, name = community(500, outcomes, 5, intercept=-0.5), f"500 × {outcomes} counts"
    fit = partial(bigmvp.fit, truth.counts(), truth.X)
    turns = np.array(
        [
            [seconds(partial(fit, family="ordinal"), 1), seconds(partial(fit, binarize=True), 1)]
            for _ in range(2 * effort.rounds + 1)
        ]
    )
    yield Figure(name, "seconds in four classes", np.median(turns[:, 0]))
    yield Figure(name, "times the binary fit", np.median(turns[:, 0] / turns[:, 1]), "lower")

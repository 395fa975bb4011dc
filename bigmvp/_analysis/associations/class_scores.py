"""The cells of ordinal outcomes, as the score test of csrc/stage2/independence.h reads them."""

from dataclasses import replace

import numpy as np

from ..._base import Floats, check_memory
from ..._stage1 import Margins, at_mode


def class_scores(margins: Margins, marginals: str, padded: int) -> Floats:
    """(2 m + 1, q, padded): the chances of all but each cell's likeliest class, their jumps from
    its residual, and the residual that was seen."""
    if marginals == "laplace":
        limit, scale = at_mode(margins.limit, margins.scale)
        margins = replace(margins, limit=limit, scale=scale)
    sign = margins.class_signs
    others, (outcomes, sites) = margins.cut_count, sign.shape
    check_memory(
        8 * (2 * others + 1) * outcomes * padded,
        f"Testing {outcomes:,} outcomes in {others + 1} classes",
        "Fit fewer classes or outcomes.",
    )
    cells = np.zeros((2 * others + 1, outcomes, padded))
    for rows in margins.batches():
        chances, residuals = margins.by_class(rows)
        likeliest = chances.argmax(axis=0)[None]
        rest = (likeliest + np.arange(1, others + 1)[:, None, None]) % (others + 1)
        chance = np.take_along_axis(chances, rest, axis=0)
        jump = np.take_along_axis(residuals, rest, 0) - np.take_along_axis(residuals, likeliest, 0)
        seen = np.take_along_axis(residuals, sign[rows].clip(min=0)[None], axis=0)
        cells[:, rows, :sites] = np.concatenate([chance, jump * (chance > 0), seen])
    return cells

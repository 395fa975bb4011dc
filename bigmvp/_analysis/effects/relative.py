"""Reads are shares of a total, so if some outcomes bloom, all the others seem to fall.

Twice the abundance gives the reads that twice the depth would. So an effect, over the outcome's
slope on log depth, is the log of a fold change. A change that most outcomes have in common is
taken for one of the total.
"""

import numpy as np

from ..._base import ON_COMMAND_LINE, Floats, caution, half_width, name_some, option, quote
from ..._data import DEPTH, Design
from ..._hierarchy import Hyper
from ..._stage1 import Margins
from ..._state import Coefficients
from .evidence import Evidence

LEAST_OUTCOMES = 10  # that can have a commonest change

_BANDWIDTHS = np.append(np.geomspace(8, 1, 12), np.ones(20))  # in sds of a score
_MOST_OUTCOMES, _CLEAR_SHIFT, _LEAST_SHIFT = 2 / 3, 3.0, 0.1  # a share, in sds, and as a log


def depth_term(design: Design) -> int | None:
    """Finds the log of the depth among the fixed terms, if the fit adjusted for it."""
    return design.terms.index(DEPTH) if design.adjusts_depth and DEPTH in design.terms else None


def commonest_change(evidence: Evidence, slopes: Floats) -> Floats:
    """Returns the mode of the outcomes' log fold changes, for each of the evidence's columns.

    A change c leaves an outcome the score z = W (U − slope · V c). Mean shift climbs
    Σ exp(−z'z / 2b²) while b narrows to 1, which leads it to the broad peak and not a chance one.
    """
    response = evidence.whitening @ evidence.variance * slopes.clip(min=0)[:, None, None]
    change = np.zeros(response.shape[1])
    for bandwidth in _BANDWIDTHS:
        z = evidence.score - response @ change
        squares = (z**2).sum(axis=1) / bandwidth**2
        weights = np.exp((squares.min() - squares) / 2)
        curvature = np.einsum("j,jab,jac->bc", weights, response, response) + np.eye(len(change))
        change += np.linalg.solve(curvature, np.einsum("j,jab,ja->b", weights, response, z))
    return change


def fold_changes(mean: Floats, cov: Floats, level: float) -> Floats:
    """Returns the log₂ fold changes and the ends of their intervals, as (3, q).

    `mean` holds each outcome's effect and its slope on log depth. The interval is Fieller's, which
    has no ends unless the slope is clearly above 0. All three are then NaN.
    """
    moments = mean[:, :, None] * mean[:, None] - half_width(level) ** 2 * cov
    (effect, crossed), (_, slope) = moments.transpose(1, 2, 0)
    usable = np.where((slope > 0) & (mean[:, 1] > 0), 1, np.nan)
    reach = np.sqrt((crossed**2 - effect * slope).clip(min=0))
    ends = (crossed + np.array([[-1], [1]]) * reach) / (slope * usable)
    return np.asarray(np.vstack([mean[:, 0] / (mean[:, 1] * usable), ends]) / np.log(2))


def warn_of_common_shifts(design: Design, margins: Margins, hyper: Hyper) -> None:
    """Warns of the terms along which most outcomes clearly and materially move the same way."""
    if (depth := depth_term(design)) is None or len(margins.coef) < LEAST_OUTCOMES:
        return
    coef = Coefficients.of(design, margins)
    typical = np.median(coef.mean, axis=0)
    if (draws := hyper.draws.get("coef_mean")) is not None:
        error = draws.std(axis=(0, 1))
    else:  # the outcomes are taken to hold the evidence of about four independent ones
        error = np.median(coef.sd, axis=0) / 2
    spread = np.append(0, design.encoded[:, design.varies].std(axis=0))
    shifted = (coef.mean * typical > 0).mean(axis=0) > _MOST_OUTCOMES
    shifted &= np.abs(typical) > _CLEAR_SHIFT * error
    shifted &= (np.abs(typical) * spread > _LEAST_SHIFT * typical[depth]) & (typical[depth] > 0)
    parts = (x for x, moves in zip(design.parts, shifted[1:], strict=True) if moves)
    if names := [*dict.fromkeys(":".join(x) for x in parts if DEPTH not in x)]:
        call = f"test_term({quote(names[0])}, relative=True)"
        caution(
            f"Most outcomes shift together with {name_some(names)}. Counts are shares of a total, "
            "so a bloom of a few would do that to all the rest, and these effects are relative to "
            "the total. To test against the commonest change, use "
            f"{option('relative') if ON_COMMAND_LINE.get() else call}."
        )

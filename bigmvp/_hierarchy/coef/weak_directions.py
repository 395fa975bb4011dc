"""Mends the plug-in prior where the data do not pin down its mean.

Plugging in η takes it as known. Along a direction that no outcome informs, as with a year and its
square, η is mostly noise, and every outcome would inherit that noise as a significant effect.
"""

import numpy as np

from ..._base import Floats
from ..._stage1 import Margins, Posteriors, SharedPrior, change_coef, change_cov

# The variance that η passes on to an outcome, over the outcome's own, that is too large to ignore.
_MOST_IGNORED = 0.5


def widen_weak_directions(
    margins: Margins | Posteriors, shared: SharedPrior, prior_mean: Floats, prior_weight: float
) -> SharedPrior:
    """Change the prior along weak directions only, given the outcomes' `margins` under it.

    There Ω gains η's variance, and η moves to its mean with the coefficients integrated
    out, which the chains are too slow to find. The traits' effects there are dropped.
    """
    mean, slopes, cov = shared
    root = np.linalg.cholesky(cov)
    to_unit = np.linalg.inv(root).astype(float)  # coordinates in which Ω is the identity
    whole = len(margins.coef) + prior_weight
    # η's precision, counted in outcomes that are known exactly.
    precision = whole * np.eye(len(mean)) - change_cov(to_unit, margins.cov.sum(axis=0))
    worth, directions = np.linalg.eigh(precision)
    worth = worth.clip(min=max(prior_weight, 1e-9 * whole))
    passed_on = 1 / worth - 1 / whole

    weak = passed_on > _MOST_IGNORED
    score = change_coef(
        to_unit, margins.coef.sum(axis=0) + prior_weight * prior_mean - whole * mean
    )
    axes = root @ directions[:, weak]
    shift = axes @ (score @ directions[:, weak] / worth[weak])
    slopes = slopes - change_coef(to_unit, slopes) @ directions[:, weak] @ axes.T
    return SharedPrior(mean + shift, slopes, cov + axes * passed_on[weak] @ axes.T)

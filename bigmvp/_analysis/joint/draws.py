"""Posterior draws of the chances of presence, for all the outcomes at once.

Each outcome was fitted alone, but their errors go together: they share the sites' noise, and the
error of their prior's mean. So each unit's scores get one random weight for all the outcomes, and
the fit is moved as those would move it. Each outcome's draws are then scaled to its own posterior.
"""

from collections.abc import Iterator

import numpy as np

from ..._base import Floats, check_memory, one_blas_thread
from ..._data import Rows, units_for
from ..._state import Stage1State
from ..diagnostics.cavities import Cavities
from .communities import mixed_means
from .joint_model import JointModel
from .predictive import averaged_variance

_LEAST_DRAWS, _DRAWS_PER_TERM = 200, 4  # from which each outcome's scaling is found


def chance_draws(
    state: Stage1State,
    model: JointModel,
    rows: Rows,
    draws: int,
    rng: np.random.Generator,
    averaged: bool = False,
) -> Iterator[Floats]:
    """Yields each draw as (sites, q). An unknown effect is drawn anew, or else `averaged` over."""
    from scipy.special import ndtr

    margins = state.margins
    x = rows.matrix @ margins.regression.basis
    with one_blas_thread():
        errors = _coef_errors(state, draws, rng, model.threads)
        if (effects := margins.effects) is None:
            yield from (ndtr(x @ (margins.coef + error).T) for error in errors)
            return
        # Where an effect is known, its error cancels what it adds to all the coefficients'.
        unknown = (model.open_sds(rows) > 0.5).any(axis=1, keepdims=True)
        common = unknown * x @ _root(effects.shared_coef_cov)
        spread = np.sqrt(1 + averaged * averaged_variance(margins, rows, slice(None)))
        for means in mixed_means(model, rows, draws, rng, errors, averaged):
            latent = means(slice(None)) + common @ rng.standard_normal((x.shape[1], 1))
            yield ndtr(latent / spread)


def _coef_errors(
    state: Stage1State, draws: int, rng: np.random.Generator, threads: int | None
) -> Floats:
    """Draws the coefficients less their means, as (draws, q, p)."""
    margins, (outcomes, terms) = state.margins, state.margins.coef.shape
    count, batches = max(draws, _LEAST_DRAWS, _DRAWS_PER_TERM * terms), margins.cells.batches()
    check_memory(
        24 * count * outcomes * terms,
        f"{count:,} draws of {outcomes * terms:,} coefficients",
        "Ask for fewer, or fit fewer outcomes.",
    )
    totals = sum(margins.cells.take(some).rank_residuals().sum(axis=0) for some in batches)
    matrix = state.design.rows.matrix
    units = units_for(state.design, np.reshape(totals, (-1, 1)), matrix[:, :1])[0]
    weights = rng.standard_normal((units.size, count))

    errors, follows = np.empty((outcomes, terms, count)), np.empty((outcomes, terms, terms))
    pull, information = np.zeros((terms, count)), np.zeros((terms, terms))
    for some in batches:
        cavities = Cavities.of(margins, some, threads)
        cov, prior = cavities.kernel.moments()[2], cavities.regression.precision
        scores = cavities.cells.residuals()[0]
        own = _root(prior) @ rng.standard_normal(errors[some].shape)
        data = np.stack([units.sums(scores * x) @ weights for x in margins.regression.design], 1)
        errors[some], follows[some] = cov @ (own + data), cov @ prior
        pull += (prior @ errors[some] - own).sum(axis=0)
        information += (prior - prior @ follows[some]).sum(axis=0)
    if "coef_mean" in state.hyper.draws:
        errors += follows @ (np.linalg.pinv(information, 1e-9, hermitian=True) @ pull)

    errors -= errors.mean(axis=2, keepdims=True)
    wanted = margins.cov - (margins.effects.shared_coef_cov if margins.effects else 0)
    scaling = _root(wanted) @ _root(errors @ errors.swapaxes(1, 2) / count, -0.5)
    return np.asarray((scaling @ errors[..., :draws]).transpose(2, 0, 1))


def _root(cov: Floats, power: float = 0.5) -> Floats:
    values, axes = np.linalg.eigh(cov)
    scaled = axes * (values.clip(min=1e-300) ** power)[..., None, :]
    return np.asarray(scaled @ axes.swapaxes(-1, -2))

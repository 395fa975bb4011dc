"""The error of η and Γ, from scores that are summed within independent units.

The model takes the outcomes as independent, so their noise seems to average out. That of correlated
outcomes does not. To first order θ = (η, Γ) errs by Σ_ij Cov(θ, β_j) x_i r_ij, where r_ij is a
cell's score. The part of θ's variance that is due to the cells is therefore the sum of squares of
the units' parts of that sum. It replaces the model's own where it is larger. See
docs/method/community.md.

All is in the coordinates of standardised covariates, with θ flattened.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._base import Flags, Floats, Positions
from ..._data import Data, Units, units_of_columns
from ..._mcmc import normal_scores
from ..._stage1 import Cells, Margins, change_cov
from ..hyper import Hyper
from .prior import Shared, Task, standardising

_CELLS_AT_ONCE = 2**16


class Pooled(NamedTuple):
    """The outcomes that η and Γ were learned from, with a row for each."""

    outcomes: Positions
    cov_with_means: Callable[[slice], Floats]  # of θ with some outcomes' m: (outcomes, θ, p)
    information: Floats  # for the outcome's prior mean m
    follows: Floats  # the derivative of its posterior mean in m


class Sandwich:
    """What the units add to the model's variance of each entry of θ, and how well they show it."""

    def __init__(self, task: Task, margins: Margins, pooled: Pooled, shared: Shared) -> None:
        data, matrix, basis = task.data, task.data.matrix, margins.regression.basis
        self._trait_sds = task.traits.values.std(axis=0)[:, None]
        self._shared_cov = None  # what the error of the shared effects adds to η's
        if data.design.structure:
            cov = sum((x.coef_cov for x in shared), np.zeros(basis.shape))
            self._shared_cov = change_cov(data.design.to_user_scale() @ basis, cov)
        back = np.linalg.inv(change := standardising(matrix))
        self._to_user, to_standard = data.design.to_user_scale() @ back, change @ basis
        x = matrix @ back
        parts, modelled = _site_parts(margins.cells, x, pooled, task.marginals == "laplace")
        self._variance, self._extra, self._freedom = np.zeros((3, *modelled.shape))
        self._roots: list[Floats] = []
        for units, terms in _units_of_terms(data, x):
            # Shared effects that span several units keep the variance that the model gives them.
            sums, least = units.sums(parts), modelled.copy()
            for effects in shared:
                if effects.lie_within(units):
                    sums[0] += to_standard @ units.sums(effects.site_parts())
                    least[0] += np.diag(change_cov(to_standard, effects.coef_cov))
            lost, freedom = _leverage(x, units)
            seen = (sums**2).sum(axis=-1)
            # The intercept draws on every unit. Its excess over the model gives a steady estimate,
            # which is a floor, and stands in for what the fit absorbed.
            ratio = seen[:, :1] / least[:, :1].clip(min=1e-300) / max(1 - lost[0], 0.1)
            variance = np.maximum(seen + lost * ratio * least, ratio.clip(min=1) * least)
            self._variance[:, terms], self._freedom[:, terms] = variance[:, terms], freedom[terms]
            self._extra += (extra := (variance - least) * terms)
            root = sums * np.sqrt(extra / seen.clip(min=1e-300))[..., None]
            self._roots.append(root.reshape(extra.size, -1))

    @property
    def extra_cov(self) -> Floats:
        return np.asarray(sum(x @ x.T for x in self._roots))

    def widen(self, hyper: Hyper, rng: np.random.Generator) -> Hyper:
        """Give the draws of η and Γ their whole variance, and the tails of Student's t."""
        mean = hyper.draws["coef_mean"]
        if self._shared_cov is not None:  # η was learned as if the shared effects were known
            values, axes = np.linalg.eigh(self._shared_cov)
            mean = mean + rng.standard_normal(mean.shape) * np.sqrt(values.clip(min=0)) @ axes.T
        draws = {"coef_mean": self._stretched(mean[:, :, None], slice(1))[:, :, 0]}
        if len(self._extra) > 1:
            effects = hyper.draws["trait_effects"] * self._trait_sds
            draws["trait_effects"] = self._stretched(effects, slice(1, None)) / self._trait_sds
        return replace(hyper, draws=hyper.draws | draws)

    def _stretched(self, draws: Floats, rows: slice) -> Floats:
        centre = draws.mean(axis=(0, 1))
        away = (draws - centre) @ np.linalg.inv(self._to_user).T
        own = away.var(axis=(0, 1)).clip(min=1e-300)
        z, whole = away / np.sqrt(own), own + self._extra[rows]
        # What is added is normal, so it need not magnify the noise in the draws' quantiles.
        ranks = z.reshape(-1, own.size).argsort(axis=0).argsort(axis=0)
        z += self._extra[rows] / whole * (normal_scores(len(ranks))[ranks].reshape(z.shape) - z)
        # Satterthwaite's 1/ν, and two terms of Cornish and Fisher's expansion of t.
        inverse = (self._variance[rows] / whole).clip(max=1) ** 2 / self._freedom[rows]
        t = z * (1 + inverse * (z**2 + 1) / 4 + inverse**2 * (5 * z**4 + 16 * z**2 + 3) / 96)
        return np.asarray(centre + t * np.sqrt(whole) @ self._to_user.T)


def _site_parts(cells: Cells, x: Floats, pooled: Pooled, at_mode: bool) -> tuple[Floats, Floats]:
    """Return each site's part of θ's error, as (1 + traits, p, sites), and the model's variance."""
    (sites, terms), size = x.shape, pooled.cov_with_means(slice(1)).shape[1]
    parts, modelled = np.zeros((size, sites)), np.zeros(size)
    step = max(_CELLS_AT_ONCE // sites, 64)
    for some in (slice(at, at + step) for at in range(0, len(pooled.outcomes), step)):
        with_mean = pooled.cov_with_means(some)
        with_coef = with_mean @ pooled.follows[some].swapaxes(1, 2)
        modelled += (with_coef @ pooled.information[some] * with_mean).sum(axis=(0, 2))
        batch = cells.take(pooled.outcomes[some])
        scores = (batch.at_mode() if at_mode else batch).rough_scores().astype(float)
        for term, weights in enumerate(np.ascontiguousarray(with_coef.T)):
            parts += weights @ scores * x[:, term]
    return parts.reshape(-1, terms, sites), modelled.reshape(-1, terms)


def _units_of_terms(data: Data, x: Floats) -> list[tuple[Units, Flags]]:
    """List the distinct units, each with a mark on the terms that it is the units for."""
    chosen = units_of_columns(data.design, x)
    names = np.array([units.name for units in chosen])
    return [(units, names == name) for name, units in {x.name: x for x in chosen}.items()]


def _leverage(x: Floats, units: Units) -> tuple[Floats, Floats]:
    """For each term, the share of its variance that the fit absorbs, and the degrees of freedom.

    Both are Bell and McCaffrey's, for least squares in which all the units weigh the same. With H
    the hat matrix and c_u unit u's part of the term's contrast, where Σ c_u'c_u = 1, the units'
    sums have the covariance G_uv = c_u'(I − H)c_v. The share is 1 − tr G, and 1/ν is tr G², plus
    that of the pooled estimate which stands in for the share.
    """
    weights = np.bincount(units.codes)[units.codes] ** -0.5
    axes, sizes, turn = np.linalg.svd(x * weights[:, None], full_matrices=False)
    contrasts = axes @ (turn / np.hypot(sizes, 1e-6 * sizes[0])[:, None])
    contrasts /= np.linalg.norm(contrasts, axis=0)
    lost, squares = np.empty((2, x.shape[1]))
    for term, contrast in enumerate(contrasts.T):
        own, fitted = units.sums(contrast**2), units.sums(axes.T * contrast)
        absorbed = (fitted**2).sum(axis=0)
        lost[term] = absorbed.sum()
        squares[term] = own @ (own - 2 * absorbed) + ((fitted @ fitted.T) ** 2).sum()
    left = max(units.size - (units.sums(axes.T * weights) ** 2).sum(), 1)
    return lost.clip(max=1), (1 / (squares + lost * (2 - lost) / left)).clip(min=1)

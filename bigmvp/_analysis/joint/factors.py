"""A valid correlation matrix, as a few factors fitted to the pairs.

The loadings λ minimise Σ w_jk (y_jk − λ_j'λ_k)² plus a ridge, where y is a pair's mean with the
prior's shrinkage undone, and w is its precision. docs/method/factors.md derives the ridge,
under which a factor that noise could explain shrinks to nothing.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._base import Floats, Positions, check_memory, counted, one_pair
from ..._native import runtime
from ..._stage1 import BinaryCells
from ..._stage2 import PairModel
from ..._tiles import Estimates, TiledPairs

_MOST_ANCHORS = 1000  # the other outcomes are placed by their pairs with these
_MOST_RANK = 40
_MOST_SHARED = 0.95  # of an outcome's variance
_MOST_SWEEPS, _STEP, _TOLERANCE = 40, 0.7, 2e-3
_ROWS_AT_ONCE, _ROWS_PER_TASK = 2048, 256
_MOST_PAIRS_HELD = 20_000_000  # with the anchors, so that one pass over a store serves all rows

# Strengths, as multiples of the edge of the noise.
_FADED = 0.5  # a factor that has shrunk to this will not come back
_SHOWING = 1.5  # pure noise often reaches a little beyond 1
_FAINT, _HIDDEN_PER_FAINT = 4, 3  # where factors run down into the noise, more lie within it
_ASSUMED = 2  # of a factor that is fitted though it does not show


@dataclass(frozen=True, eq=False, repr=False)
class Factors:
    """The correlation matrix `loadings @ loadings.T + diag(uniqueness)`.

    `Fit.factors` and `Fit.random_corr` return one.

    Attributes:
        loadings: (q, rank). The columns are orthogonal, and the largest comes first.
    """

    __module__ = "bigmvp"

    loadings: Floats

    def __repr__(self) -> str:
        return f"<bigmvp.Factors: {counted(len(self.loadings), 'outcome')}, rank {self.rank}>"

    @property
    def rank(self) -> int:
        """The number of factors."""
        return int(self.loadings.shape[1])

    @property
    def uniqueness(self) -> Floats:
        """(q,) shares of each outcome's variance that no factor has. At least 0.05."""
        return np.asarray(1 - (self.loadings**2).sum(axis=1))

    def matrix(self) -> Floats:
        """The whole correlation matrix.

        Returns:
            An array of (q, q), positive definite with a unit diagonal.

        Raises:
            InputError: If it is too large for memory.
        """
        count = len(self.loadings)
        check_memory(8 * count**2, f"A matrix of {count:,} outcomes", "Work with the loadings.")
        matrix: Floats = self.loadings @ self.loadings.T
        np.fill_diagonal(matrix, 1)
        return matrix


class _Evidence:
    """Turns blocks of posteriors into weights, and the estimates times those.

    Its columns are the same at every call.
    """

    def __init__(self, model: PairModel, estimates: Estimates | None) -> None:
        tiled = estimates if isinstance(estimates, TiledPairs) else None
        self._model, self._kept = model, tiled if tiled and tiled.job.threshold is None else None
        self._held: list[Floats] = []

    @cached_property
    def _prior(self) -> tuple[float, float]:
        """The prior's mean and variance, which are those of a pair without cells."""
        model, nothing = self._model, np.zeros((2, 1))
        blind = replace(model.margins, cells=BinaryCells(nothing, nothing))
        prior = replace(model, margins=blind, variance="posterior").integrate(one_pair(0, 1))
        return prior.mean[0], prior.sd[0] ** 2

    def __call__(self, rows: Positions, columns: Positions) -> tuple[Floats, Floats]:
        (mean, sd), (center, variance) = self._blocks(rows, columns), self._prior
        known = (rows[:, None] != columns) & np.isfinite(mean)
        mean, sd = np.where(known, mean, center), np.where(known, sd, np.inf)
        weight = (1 / sd**2 - 1 / variance).clip(min=0)
        return weight, weight * mean + (mean - center) / variance

    def _blocks(self, rows: Positions, columns: Positions) -> list[Floats]:
        """Reads the means and sds if all were kept and that is quicker, and else computes them."""
        kept, every = self._kept, np.arange(len(self._model.margins.coef))
        hold = len(every) * len(columns) <= _MOST_PAIRS_HELD
        if kept is None or not kept.reading_pays(every if hold else rows, columns, 2):
            return [*self._model.rectangle(rows, columns).values]
        if kept.in_memory or not hold:
            return [kept.block(rows, columns, layer) for layer in range(2)]
        self._held = self._held or [kept.block(every, columns, layer) for layer in range(2)]
        return [block[rows] for block in self._held]


def fit_factors(model: PairModel, estimates: Estimates | None, rank: int | None) -> Factors:
    """Fits factors to the residual correlations."""
    surveyed = model.margins.scale.any(axis=0)
    information = model.margins.cells.information / max(surveyed.mean(), 1e-300)
    if (reference := model.prior.reference) is not model.prior:
        model, estimates = replace(model, prior=reference), None
    evidence = _Evidence(model, estimates)
    return factors_from(evidence, information, surveyed.sum(), rank, model.threads)


def factors_from(
    evidence: Callable[[Positions, Positions], tuple[Floats, Floats]],
    information: Floats,
    sites: float,
    rank: int | None,
    threads: int | None,
) -> Factors:
    """Fits factors to the correlations of which `evidence` gives blocks of w and of w y. Each w is
    about `sites` times the two outcomes' `information`."""
    count = len(information)
    if count == 1 or rank == 0 or not information.any():
        return Factors(np.zeros((count, rank or 0)))
    chosen = np.sort(np.argsort(-information)[: max(_MOST_ANCHORS, 2 * (rank or 0))])
    anchors = _Anchors(*evidence(chosen, chosen), information[chosen], sites, threads)
    anchored, strength = anchors.fit_unaided() if rank is None else anchors.fit(rank, _ASSUMED)

    loadings, others = np.zeros((count, len(strength))), np.setdiff1d(np.arange(count), chosen)
    loadings[chosen] = anchored
    for start in range(0, len(others) if len(strength) else 0, _ROWS_AT_ONCE):
        rows = others[start : start + _ROWS_AT_ONCE]
        loadings[rows] = anchors.regress(*evidence(rows, chosen), anchored, strength)
    return Factors(_principal(loadings * anchors.cosine(strength)))


class _Anchors:
    """The outcomes that are fitted together. A factor's strength is Σ information · loading²."""

    def __init__(
        self,
        weight: Floats,
        weighted: Floats,
        information: Floats,
        sites: float,
        threads: int | None,
    ) -> None:
        self._threads = runtime.thread_count(threads)
        self._weight, self._weighted, self._information = weight, weighted, information
        self._noise = information.sum() / np.sqrt(sites * (information**2).sum())
        # If the weights were a product of one number per outcome, this would be the answer.
        unit = np.sqrt(weight.sum(axis=1) + 1) / (weight.sum() + 1) ** 0.25
        values, vectors = np.linalg.eigh(weighted / np.outer(unit, unit))
        self._start = (vectors * np.sqrt(values.clip(min=1e-4)) / unit[:, None])[:, ::-1]

    def regress(
        self, weight: Floats, weighted: Floats, loadings: Floats, strength: Floats
    ) -> Floats:
        """Solves (Σ_k w_jk λ_k λ_k' + ridge) λ_j = Σ_k w_jk y_jk λ_k for each row j."""
        ridge = self._information.sum() * (1 + strength) / strength
        down, across = np.triu_indices(len(ridge))
        place = np.empty((len(ridge), len(ridge)), np.intp)  # of each entry in the triangle
        place[down, across] = place[across, down] = np.arange(len(down))
        products = loadings[:, down] * loadings[:, across]

        def solve(start: int) -> Any:
            rows = slice(start, start + _ROWS_PER_TASK)
            triangles = weight[rows] @ products
            triangles[:, place.diagonal()] += ridge
            gram = triangles.take(place, axis=1)
            return np.linalg.solve(gram, (weighted[rows] @ loadings)[..., None])[..., 0]

        starts = range(0, len(weight), _ROWS_PER_TASK)
        with ThreadPoolExecutor(self._threads) as pool:
            each = pool.map if min(self._threads, len(starts)) > 1 else map
            return _bounded(np.vstack([*each(solve, starts)]))

    def cosine(self, strength: Floats) -> Floats:
        """Returns the expected cosine between each estimated factor and the true one."""
        return np.asarray(
            np.sqrt((1 - (self._noise / strength) ** 2) / (1 + self._noise**2 / strength))
        )

    def fit_unaided(self) -> tuple[Floats, Floats]:
        most = min(_MOST_RANK, len(self._weight) - 1)
        loadings, strength = self.fit(most, 1)
        showing = strength > _SHOWING * self._noise
        if faint := np.count_nonzero(strength[showing] < _FAINT * self._noise):
            return self.fit(min(showing.sum() + _HIDDEN_PER_FAINT * faint, most), _ASSUMED)
        return loadings[:, showing], strength[showing]

    def fit(self, rank: int, least: float) -> tuple[Floats, Floats]:
        """Returns loadings and their strengths, which count as at least `least` times the noise.

        At 1, factors within the noise fade, and are dropped.
        """
        loadings = _bounded(self._start[:, :rank])
        for _ in range(_MOST_SWEEPS):
            strength, axes = np.linalg.eigh((loadings.T * self._information) @ loadings)
            kept = (strength > _FADED * self._noise) | (least > 1)
            loadings, strength = loadings @ axes[:, kept], strength[kept].clip(least * self._noise)
            step = self.regress(self._weight, self._weighted, loadings, strength) - loadings
            loadings += _STEP * step  # a whole step would overshoot, as both sides move
            if np.abs(step).max(initial=0) < _TOLERANCE:
                break
        return loadings, strength


def _bounded(loadings: Any) -> Floats:
    shared = (loadings**2).sum(axis=1, keepdims=True)
    return np.asarray(loadings / np.sqrt(np.maximum(shared / _MOST_SHARED, 1)))


def _principal(loadings: Floats) -> Floats:
    """Turns the loadings to their principal axes, each pointing the way that most outcomes load."""
    turned = loadings @ np.linalg.eigh(loadings.T @ loadings)[1][:, ::-1]
    return np.asarray(turned * np.where((turned**3).sum(axis=0) < 0, -1, 1))

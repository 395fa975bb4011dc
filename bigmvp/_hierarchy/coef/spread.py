"""Learns Ω, the covariance of the normal part of the adaptive prior, by Fisher scoring.

It maximises the marginal likelihood plus

    (_BARRIER log det Ω + p log det R − tr Ω / _WIDEST²) / 2,

where R holds Ω's correlations. Unlike an inverse-Wishart prior this sets no floor: the first part
keeps an sd about one standard error above 0. The second keeps few outcomes from seeming to
lie in a subspace, and the third holds Ω back where outcomes are nearly separated.
"""

import numpy as np

from ..._base import Floats
from ..variances import Stride

_BARRIER, _WIDEST = 1.0, 0.8
_FIRST = 0.3  # variance
_LEAST_FACTOR, _MOST_FACTOR = 0.25, 3.0  # by which one step changes a variance


class Spread:
    """Ω = T T'. A step to T (I + E) T' is found with T turned so that the entries of E are nearly
    independent. Each is then known as well as a variance with `_freedom` degrees of freedom."""

    def __init__(self, terms: int) -> None:
        self._root = np.sqrt(_FIRST) * np.eye(terms)
        self._axes, self._freedom = self._root, np.ones((terms, terms))
        self._stride = Stride(1.3)

    @property
    def cov(self) -> Floats:
        return np.asarray(self._root @ self._root.T)

    def step(self, excess: Floats, information: Floats) -> float:
        """Take a step, and return its largest share of a variance that the data could tell from 0.

        `information` is each outcome's W, and `excess` twice the log likelihood's gradient in Ω.
        """
        terms, cov = len(excess), self.cov
        turn = np.linalg.eigh(self._root.T @ information.sum(axis=0) @ self._root)[1]
        axes = self._root @ turn
        turned = axes.T @ (information.reshape(-1, terms) @ axes).reshape(information.shape)
        own, apart = np.einsum("jaa->ja", turned), 1 - np.eye(terms)
        freedom = own.T @ own + apart * np.einsum("jab,jab->ab", turned, turned)

        gradient = axes.T @ excess @ axes + self.penalty_gradient(axes)
        parts, sizes = axes**2 / np.diag(cov)[:, None], (axes**2).sum(axis=0) / _WIDEST**2
        freedom += _BARRIER + terms * (1 - (1 + apart) * (parts.T @ parts)).clip(min=0)
        freedom += (sizes + sizes[:, None]) / 2

        changes, directions = np.linalg.eigh(gradient / freedom)
        logs = np.log((1 + changes).clip(_LEAST_FACTOR, _MOST_FACTOR))
        directions = turn @ directions
        logs *= self._stride(directions * logs @ directions.T)
        self._root = self._root @ (directions * np.exp(logs / 2) @ directions.T)
        self._axes, self._freedom = axes, freedom
        return float((np.abs(gradient / freedom) * np.sqrt(freedom / 50).clip(max=1)).max())

    @staticmethod
    def penalty_gradient(axes: Floats) -> Floats:
        """Return twice the penalty's gradient in E, where Ω = axes (I + E) axes'."""
        terms = len(axes)
        inward = terms / (axes**2).sum(axis=1) + _WIDEST**-2
        return np.asarray((_BARRIER + terms) * np.eye(terms) - axes.T * inward @ axes)

    def draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        """Draw Ω with about its posterior's mean and variance, as Bartlett draws a Wishart."""
        terms, own = len(self._freedom), np.diag(self._freedom)
        root = np.tril(rng.standard_normal((*shape, terms, terms)) / np.sqrt(self._freedom), -1)
        root[..., range(terms), range(terms)] = np.sqrt(rng.chisquare(own, (*shape, terms)) / own)
        root = self._axes / np.sqrt(1 + np.tril(1 / self._freedom, -1).sum(axis=1)) @ root
        return np.asarray(root @ root.swapaxes(-1, -2))

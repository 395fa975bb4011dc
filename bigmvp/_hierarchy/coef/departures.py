"""An outcome's posterior when it may depart from the normal prior that the outcomes share.

The coefficients are β = m + u + δ, with u ~ N(0, Ω). The departure δ comes from one of a fixed list
of normals: it is 0, or it is in one term, or it is in all of them, each at several widths. Given a
normal stand-in for the likelihood, the posterior is a mixture of normals in closed form.

Without δ, let C be the posterior covariance of β, and a and W the score and the information for m.
Under a component with covariance D, δ has the posterior N(S a, S), where S = (D⁻¹ + W)⁻¹. The
component's log evidence is (a'S a − log det(I + D W)) / 2, and β moves by C Ω⁻¹ δ.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats
from ..._native import core, runtime
from ..._stage1 import change_coef

# The sds of a departure, for covariates that are standardised.
_IN_ONE, _IN_ALL = np.array([0.1, 0.2, 0.4, 0.8, 1.6, 3.2]), np.array([0.25, 0.7, 2.0])


def component_variances(terms: int) -> Floats:
    """Return the diagonal of each component's D, as (components, terms). The first is 0."""
    in_one = np.kron(_IN_ONE[:, None] ** 2, np.eye(terms))
    return np.vstack([np.zeros(terms), in_one, np.outer(_IN_ALL**2, np.ones(terms))])


class Likelihoods(NamedTuple):
    """The outcomes' log likelihoods, as gradient'β − β'information β / 2."""

    gradient: Floats  # (q, p)
    information: Floats  # (q, p, p)

    def take(self, outcomes: Any) -> "Likelihoods":
        return Likelihoods(self.gradient[outcomes], self.information[outcomes])


class Mixed(NamedTuple):
    """The outcomes' posteriors under the whole prior, with a row for each."""

    evidence: Floats  # for each component, over the greatest
    departing: Floats  # the chance of a departure
    coef: Floats
    cov: Floats  # within the components
    between: Floats  # the covariance of the components' means
    score: Floats  # for m
    information: Floats  # for m, within the components
    score_cov: Floats  # that of the components' scores; summed into one row if Ω is shared


class Components:
    """The outcomes' posteriors under each component, and the log evidence for each.

    `omega` is (p, p), or (q, p, p) if each outcome has its own.
    """

    def __init__(self, likelihoods: Likelihoods, mean: Floats, omega: Floats) -> None:
        (gradient, information), precision = likelihoods, invert(omega)[0]
        (count, terms), self._mean, self._omega = gradient.shape, mean, omega
        self._cov = invert(information + precision)[0]
        self._follows = _times(self._cov, precision)  # C Ω⁻¹
        self._information = information @ self._follows
        self._score = score = change_coef(
            self._follows.swapaxes(1, 2), gradient - change_coef(information, mean)
        )

        ratios = 1 + _IN_ONE[:, None] ** 2 * _diagonals(self._information).clip(min=0)[:, None]
        self._in_one = _IN_ONE[:, None] ** 2 / ratios
        ridges = np.multiply.outer(_IN_ALL**-2, np.eye(terms))
        self._in_all, log_dets = invert(self._information[:, None] + ridges)
        self._shifts = change_coef(self._in_all, score[:, None])
        in_one = self._in_one * score[:, None] ** 2 - np.log(ratios)
        in_all = change_coef(self._shifts, score) - log_dets - 2 * terms * np.log(_IN_ALL)
        self.logs = np.hstack([np.zeros((count, 1)), in_one.reshape(count, -1), in_all]) / 2

    def mix(self, weights: Floats) -> Mixed:
        """Mix the components, given their prior weights. Those of 0 stay 0."""
        evidence = np.exp((self.logs - self.logs.max(axis=1, keepdims=True)).clip(min=-500))
        shares = evidence * weights / (evidence @ weights)[:, None]
        of_one, of_all = shares[:, 1 : -len(_IN_ALL)], shares[:, -len(_IN_ALL) :]
        weighted = of_one.reshape(self._in_one.shape) * self._in_one
        within = np.einsum("jc,jcab->jab", of_all, self._in_all)  # the mean of S
        _diagonals(within)[:] += np.einsum("jca->ja", weighted)
        departure = change_coef(within, self._score)

        between = self._shifts.swapaxes(1, 2) @ (self._shifts * of_all[..., None])
        _diagonals(between)[:] += np.einsum("jca,jca->ja", weighted, self._in_one) * self._score**2
        between -= departure[:, None] * departure[..., None]
        follows, information = self._follows, self._information
        back, omega, moved = follows.swapaxes(1, 2).copy(), self._omega, between @ information
        if omega.ndim == 3:
            score_cov = information @ moved
        else:
            score_cov = np.tensordot(information, moved, ((0, 1), (0, 1)))[None]
        score = self._score - change_coef(information, departure)
        return Mixed(
            evidence,
            1 - shares[:, 0],
            self._mean + _times(score[:, None], omega)[:, 0] + departure,
            self._cov + follows @ within @ back,
            follows @ between @ back,
            score,
            information - information @ within @ information,
            score_cov,
        )


def invert(matrices: Floats) -> tuple[Floats, Floats]:
    """Return the inverses and the log determinants of many small positive definite matrices."""
    flat = np.ascontiguousarray(matrices).reshape(-1, *matrices.shape[-2:])
    inverses, log_dets = core.invert(runtime.variant(), flat)
    return inverses.reshape(matrices.shape), log_dets.reshape(matrices.shape[:-2])


def _times(matrices: Floats, other: Floats) -> Floats:
    """Multiply each matrix by its own, or all by the same in one large product."""
    if other.ndim == 3:
        return np.asarray(matrices @ other)
    return np.asarray(matrices.reshape(-1, len(other)) @ other).reshape(matrices.shape)


def _diagonals(matrices: Floats) -> Floats:
    """Return a view that can be written to."""
    return np.asarray(np.einsum("jaa->ja", matrices))

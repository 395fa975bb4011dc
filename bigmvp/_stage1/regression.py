"""A design with its normal prior, in coordinates that keep the arithmetic well conditioned."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._base import Floats
from .._data import orthonormalise


@dataclass(frozen=True)
class Regression:
    """A design and its prior, for coefficients that are `triangle.T` times the user's.

    That makes the design close to orthonormal. In the matrix's own coordinates, a covariate such
    as a year would cost half the digits of every variance.
    """

    design: Floats  # (p, n)
    triangle: Floats  # (p, p)
    basis: Floats  # the inverse of triangle.T
    mean: Floats  # of the prior: (p,), or with traits (q, p)
    precision: Floats  # of the prior: (p, p), or (q, p, p) if each outcome has its own

    @property
    def terms(self) -> int:
        return len(self.design)

    @property
    def for_kernels(self) -> tuple[Floats, Floats, Floats]:
        """The design, and the prior's mean and precision with a row for each outcome or for all."""
        terms = self.terms
        return self.design, self.mean.reshape(-1, terms), self.precision.reshape(-1, terms, terms)

    def take(self, outcomes: Any) -> "Regression":
        """Keeps the priors of these outcomes."""
        mean = self.mean[outcomes] if self.mean.ndim == 2 else self.mean
        precision = self.precision[outcomes] if self.precision.ndim == 3 else self.precision
        return replace(self, mean=mean, precision=precision)


class SharedPrior(NamedTuple):
    """The outcomes' common prior β_j ~ N(η + Γ't_j, Ω), in a regression's coordinates."""

    mean: Floats
    slopes: Floats  # (traits, p)
    cov: Floats

    def changed(self, change: Floats) -> "SharedPrior":
        """Returns this prior for `change` times the coefficients."""
        mean, slopes = change_coef(change, self.mean), change_coef(change, self.slopes)
        return SharedPrior(mean, slopes, change_cov(change, self.cov))

    def on(self, regression: Regression, traits: Floats) -> Regression:
        mean = self.mean + np.einsum("jt,ta->ja", traits, self.slopes) if traits.size else self.mean
        return replace(regression, mean=mean, precision=precision_of(np.linalg.cholesky(self.cov)))


def precision_of(root: Any) -> Floats:
    """Returns the inverse of root @ root.T."""
    inverse = np.linalg.inv(root)
    return np.asarray(inverse.swapaxes(-1, -2) @ inverse)


def whiten(matrix: Floats, mean: Floats, cov: Floats) -> Regression:
    """Builds the regression on `matrix` under the prior N(mean, cov)."""
    return whiten_with_root(matrix, mean, np.linalg.inv(np.linalg.cholesky(cov)))


def whiten_with_root(matrix: Floats, mean: Floats, root: Floats) -> Regression:
    """Builds the regression on `matrix` under a prior of precision `root.T @ root`."""
    # The prior counts as further rows of the design, so the basis exists even if that is singular.
    rows, triangle = orthonormalise(np.vstack([matrix, root]).T)
    design, root = np.ascontiguousarray(rows[:, : len(matrix)]), rows[:, len(matrix) :]
    basis = np.linalg.inv(triangle.T).astype(float)
    return Regression(design, triangle, basis, mean @ triangle, root @ root.T)


def change_coef(change: Floats, coef: Floats) -> Floats:
    """Returns `change` times each vector along the last axis. It may have one for each."""
    return np.asarray(np.einsum("...ab,...b->...a", change, coef))


def change_cov(change: Floats, cov: Floats) -> Floats:
    """Returns change @ C @ change.T for each covariance matrix C along the last two axes."""
    cov = change @ cov @ change.T
    return (cov + cov.swapaxes(-1, -2)) / 2

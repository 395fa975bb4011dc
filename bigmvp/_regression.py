"""A design with its normal prior, in coordinates that keep the arithmetic well conditioned."""

from dataclasses import dataclass

import numpy as np

from ._design import orthonormalise
from ._types import Floats


@dataclass(frozen=True)
class Regression:
    """The coefficients here are `triangle.T` times those of the design matrix.

    That makes the design close to orthonormal. In the matrix's own coordinates, a covariate such
    as a year would cost half the digits of every variance.
    """

    design: Floats  # (p, n)
    triangle: Floats  # (p, p)
    basis: Floats  # the inverse of triangle.T
    mean: Floats  # of the prior
    precision: Floats


def whiten(matrix: Floats, mean: Floats, cov: Floats) -> Regression:
    """The regression on `matrix` under the prior N(mean, cov)."""
    return whiten_with_root(matrix, mean, np.linalg.inv(np.linalg.cholesky(cov)))


def whiten_with_root(matrix: Floats, mean: Floats, root: Floats) -> Regression:
    """The same for the prior precision `root.T @ root`."""
    # The prior counts as further rows of the design, so the basis exists even if that is singular.
    rows, triangle = orthonormalise(np.vstack([matrix, root]).T)
    design, root = np.ascontiguousarray(rows[:, : len(matrix)]), rows[:, len(matrix) :]
    basis = np.linalg.inv(triangle.T).astype(float)
    return Regression(design, triangle, basis, mean @ triangle, root @ root.T)


def change_coef(change: Floats, coef: Floats) -> Floats:
    """`change` times each vector along the last axis."""
    return np.asarray(np.einsum("ab,...b->...a", change, coef))


def change_cov(change: Floats, cov: Floats) -> Floats:
    """What that does to each covariance matrix along the last two axes."""
    cov = change @ cov @ change.T
    return (cov + cov.swapaxes(-1, -2)) / 2

"""Writes symmetric matrices, one for each gap, as sums of shared rank-one terms:

    matrix[gap] ≈ Σ_r steps[gap, r] f_r f_r'

Eigenvectors give a start, and alternating least squares improves on it.
"""

from typing import NamedTuple

import numpy as np

from ..._base import Floats, Singles

_MOMENTUM = 0.7
_RIDGE = 1e-7  # keeps terms from growing large in order to cancel


class Spectrum(NamedTuple):
    """The matrices in a few directions along the gaps, and in a few among the cells."""

    basis: Floats  # (cells, directions)
    core: Floats  # (modes, directions, directions)
    values: Floats  # each mode's eigenvalues, the largest in size first
    vectors: Floats  # (directions, values)


def spectrum_of(matrices: Singles, modes: int, directions: int) -> Spectrum:
    flat = matrices.reshape(len(matrices), -1).astype(float)
    along = np.linalg.eigh(flat @ flat.T)[1][:, : -modes - 1 : -1]
    stacked = (along.T @ flat).reshape(-1, matrices.shape[2])
    basis = np.linalg.eigh(stacked.T @ stacked)[1][:, : -directions - 1 : -1].copy()
    core = basis.T @ (stacked @ basis).reshape(along.shape[1], len(basis), -1)
    values, vectors = np.linalg.eigh(core)
    order = np.argsort(-np.abs(values), axis=None, kind="stable")
    return Spectrum(basis, core, values.ravel()[order], np.hstack([*vectors])[:, order])


def features_of(spectrum: Spectrum, rank: int, rounds: int) -> Floats:
    """Return the f_r as the unit columns of a (cells, rank) matrix."""
    core, found = spectrum.core, spectrum.vectors[:, :rank]
    ridge = _RIDGE * np.eye(found.shape[1])
    last = found
    for _ in range(rounds):
        overlap, images = found.T @ found, core @ found
        weights = np.linalg.solve(overlap**2 + ridge, np.einsum("mar,ar->rm", images, found))
        sizes = np.linalg.norm(weights, axis=1, keepdims=True) + 1e-100
        weights /= sizes
        wanted = np.einsum("mar,rm->ra", images, weights)
        best = np.linalg.solve(overlap * (weights @ weights.T) + ridge, wanted) / sizes
        # Both sides of a term move, so each goes halfway, as in Heron's square root.
        better = _unit(found + best.T)
        found, last = _unit(better + _MOMENTUM * (better - last)), better
    return spectrum.basis @ last


def _unit(columns: Floats) -> Floats:
    return np.asarray(columns / np.sqrt(np.einsum("ar,ar->r", columns, columns) + 1e-200))


def steps_of(matrices: Singles, features: Floats) -> Floats:
    """Return the (gaps, rank) steps that fit best with these features, by least squares."""
    seen = np.einsum("gar,ar->rg", matrices @ features, features)
    gram = (features.T @ features) ** 2 + 1e-3 * _RIDGE * np.eye(features.shape[1])
    return np.linalg.solve(gram, seen).T

"""Learns η and Γ, which give each outcome's prior mean m = η + Γ't, by Newton's method."""

import numpy as np

from ..._base import Floats

_MEAN_SD, _TRAIT_SD = 2.5, 1.0  # of the normal priors on η, and on a scaled trait's effects


class Centre:
    """`effects` holds η above Γ, and `cov` the posterior covariance of its flattened entries."""

    def __init__(self, traits: Floats, first: Floats) -> None:
        self._predictors = np.column_stack([np.ones(len(traits)), traits])
        self.effects = np.vstack([first, np.zeros((traits.shape[1], len(first)))])
        self._precision = np.repeat([_MEAN_SD**-2] + [_TRAIT_SD**-2] * traits.shape[1], len(first))
        self.cov = np.diag(1 / self._precision)

    @property
    def means(self) -> Floats:
        return np.asarray(self._predictors @ self.effects)

    def step(self, score: Floats, information: Floats) -> Floats:
        """Take a step, given each outcome's score and information for m. Return each m's change."""
        self.cov = np.asarray(np.linalg.inv(self._summed(information) + np.diag(self._precision)))
        gradient = (self._predictors.T @ score).ravel() - self._precision * self.effects.ravel()
        step = (self.cov @ gradient).reshape(self.effects.shape)
        self.effects = self.effects + step
        return np.asarray(self._predictors @ step)

    def add_noise(self, noise: Floats) -> None:
        """Widen `cov` for scores that vary by so much more than the model says."""
        self.cov = self.cov + self.cov @ self._summed(noise) @ self.cov

    def cov_of_means(self) -> Floats:
        """Return the covariance of each outcome's m, or the one that all share."""
        predictors, (count, terms) = self._predictors, self.effects.shape
        if count == 1:
            return self.cov
        rows = self.cov.reshape(count, terms, count, terms).swapaxes(1, 2).reshape(count, count, -1)
        parts = zip(predictors.T, rows, strict=True)
        return np.reshape(sum(predictors * t[:, None] @ x for t, x in parts), (-1, terms, terms))

    def draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> Floats:
        values, axes = np.linalg.eigh(self.cov)
        noise = rng.standard_normal((*shape, len(values))) @ (axes * np.sqrt(values.clip(min=0))).T
        return np.asarray(self.effects + noise.reshape(*shape, *self.effects.shape))

    def _summed(self, matrices: Floats) -> Floats:
        """Return Σ_j t_j t_j' ⊗ matrices[j], where t_j is 1 and then outcome j's traits."""
        predictors, flat = self._predictors.T, matrices.reshape(len(matrices), -1)
        rows = np.array([predictors * own @ flat for own in predictors])
        blocks = rows.reshape(*rows.shape[:2], *matrices.shape[1:])
        return blocks.swapaxes(1, 2).reshape(self.cov.shape)

"""Learns η and Γ, which give each outcome's prior mean m = η + Γ't, by Newton's method."""

import numpy as np

from ..._base import Floats

_MEAN_SD, _TRAIT_SD = 2.5, 1.0  # of the normal priors on η, and on a scaled trait's effects


class Centre:
    """`effects` holds η above Γ, and `cov` the posterior covariance of its flattened entries."""

    def __init__(self, traits: Floats, first: Floats, precision: Floats | None = None) -> None:
        self._predictors = np.column_stack([np.ones(len(traits)), traits])
        self.effects = np.vstack([first, np.zeros((traits.shape[1], len(first)))])
        usual = np.repeat([_MEAN_SD**-2] + [_TRAIT_SD**-2] * traits.shape[1], len(first))
        self._precision = np.diag(usual) if precision is None else precision
        self.cov = np.diag(1 / usual)

    @property
    def means(self) -> Floats:
        return np.asarray(self._predictors @ self.effects)

    def step(self, score: Floats, information: Floats) -> Floats:
        """Take a step, given each outcome's score and information for m. Return each m's change."""
        step, cov = self.newton((self._predictors.T @ score).ravel(), self._summed(information))
        self.move(step, cov)
        return np.asarray(self._predictors @ step.reshape(self.effects.shape))

    def newton(self, gradient: Floats, information: Floats) -> tuple[Floats, Floats]:
        """Return the step to the posterior's mode, and its covariance, for flattened effects."""
        cov = np.asarray(np.linalg.inv(information + self._precision))
        return cov @ (gradient - self._precision @ self.effects.ravel()), cov

    def move(self, step: Floats, cov: Floats) -> None:
        self.effects, self.cov = self.effects + step.reshape(self.effects.shape), cov

    def design(self, change: Floats) -> Floats:
        """Return the derivative of `change` times each m in the effects, as (q, p, effects)."""
        products = self._predictors[:, None, :, None] * change[:, None]
        return np.asarray(products.reshape(len(products), len(change), -1))

    def cov_with_means(self, some: slice) -> Floats:
        """Return the covariance of the effects with some outcomes' m, as (outcomes, effects, p)."""
        blocks = self.cov.reshape(len(self.cov), *self.effects.shape)
        return np.tensordot(self._predictors[some], blocks, (1, 1))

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

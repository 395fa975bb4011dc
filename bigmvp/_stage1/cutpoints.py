"""The cutpoints of ordinal outcomes, between which each class holds the latent values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import Floats, Positions, Signs


def is_ordinal(sign: Signs) -> bool:
    """Whether any outcome has more than two classes."""
    return bool(sign.max(initial=0) > 1)


def _rough_quantile(share: Floats) -> Floats:
    """Φ⁻¹, by Tukey's lambda approximation."""
    return np.asarray(4.91 * (share**0.14 - (1 - share) ** 0.14))


def first_intercepts(sign: Signs) -> Floats:
    """Roughly Φ⁻¹ of each outcome's prevalence."""
    balance = np.sign(sign).sum(axis=1)
    return _rough_quantile(0.5 + balance / (2 * np.count_nonzero(sign, axis=1) + 2))


@dataclass(frozen=True)
class Cutpoints:
    """Their posterior is N(at, cov), as in `mvp_cutpoints`. The kernels update it in place."""

    sign: Signs  # (q, n)
    at: Floats  # (q, m): the first is 0, and those past an outcome's last class are infinite
    cov: Floats  # (q, m, m), with zeros for those
    slopes: Floats  # (q, m, p): how the coefficients' means follow each cutpoint

    @classmethod
    def first(cls, sign: Signs, terms: int) -> "Cutpoints":
        """From the classes' frequencies."""
        above = np.column_stack([(sign > c).sum(axis=1) for c in range(sign.max())])
        limits = _rough_quantile((above + 0.5) / (np.count_nonzero(sign, axis=1)[:, None] + 1))
        gaps = (-np.diff(limits, axis=1)).clip(min=0.01)
        at = np.where(above[:, 1:] > 0, gaps.cumsum(axis=1), np.inf)
        outcomes, count = above.shape
        return cls(
            np.ascontiguousarray(sign),
            np.hstack([np.zeros((outcomes, 1)), at]),
            np.zeros((outcomes, count, count)),
            np.zeros((outcomes, count, terms)),
        )

    def take(self, outcomes: Any) -> "Cutpoints":
        """A copy, for some outcomes."""
        parts = self.at, self.cov, self.slopes
        return Cutpoints(self.sign[outcomes], *(x[outcomes].copy() for x in parts))

    def at_sites(self, sites: Positions) -> "Cutpoints":
        return replace(self, sign=self.sign.take(sites, axis=1))

    def under(self, outcomes: Any = slice(None)) -> Floats:
        """(outcomes, sites): the cutpoint that each cell's limit is measured from."""
        return np.take_along_axis(self.at[outcomes], self.sign[outcomes].clip(min=1) - 1, axis=1)

    def widths(self, outcomes: Any) -> Floats:
        """(outcomes, sites): of each cell's class; infinite for a half-line or a missing cell."""
        at = self.at[outcomes]
        gaps = np.full((len(at), at.shape[1] + 1), np.inf)
        np.subtract(at[:, 1:], at[:, :-1], out=gaps[:, 1:-1], where=np.isfinite(at[:, 1:]))
        return np.take_along_axis(gaps, self.sign[outcomes].clip(min=0), axis=1)

    @property
    def coef_cov(self) -> Floats:
        """(q, p, p): what their uncertainty adds to the coefficients' covariance."""
        return np.asarray(self.slopes.swapaxes(1, 2) @ self.cov @ self.slopes)

    def joint_cov(self, coef_cov: Floats) -> Floats:
        """Of the coefficients, whose whole covariance is given, and then the cutpoints."""
        crossed = self.cov @ self.slopes
        return np.block([[coef_cov, crossed.swapaxes(1, 2)], [crossed, self.cov]])

    def draw(self, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Cutpoints in order, and the (q, p) shift of the coefficients that goes with them."""
        values, axes = np.linalg.eigh(self.cov)
        noise = np.sqrt(values.clip(min=0)) * rng.standard_normal(self.at.shape)
        away = np.einsum("jcd,jd->jc", axes, noise) * (self.at > 0)
        shift = np.einsum("jc,jca->ja", away, self.slopes)
        return np.maximum.accumulate(self.at + away, axis=1), shift

    def variance_passed_on(self, x: Floats) -> Floats:
        """(sites, q): what their uncertainty adds to the variance of x'β."""
        follows = x @ self.slopes.swapaxes(1, 2)
        return np.asarray(((follows @ self.cov) * follows).sum(axis=2).T)

    def variance_beyond(self, x: Floats) -> Floats:
        """(m, sites, q): the variance of x'β less each cutpoint, less that of x'β."""
        crossed = (self.cov @ self.slopes @ x.T).transpose(1, 2, 0)
        return np.asarray(np.diagonal(self.cov, axis1=1, axis2=2).T[:, None] - 2 * crossed)

"""Slow ground truth for both stages, in NumPy and SciPy. It shares no code with the package.

Stage 2 uses neither Genz's rule nor a series nor an interpolant. The bivariate density is summed
upward from correlation −1 over a fine grid, and the posterior by the trapezoid rule on that grid.
"""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq
from scipy.special import log_ndtr, logsumexp, ndtr, roots_legendre
from scipy.stats import norm


class Margins(NamedTuple):
    coef: np.ndarray  # (q, p)
    cov: np.ndarray  # (q, p, p)
    limit: np.ndarray  # (n, q), NaN where missing
    scale: np.ndarray


def first_stage(Y, X, mean=0.0, cov=25.0):
    design = np.column_stack([np.ones(len(Y)), X])
    ones = np.ones(design.shape[1])
    precision = np.linalg.inv(cov if np.ndim(cov) == 2 else np.diag(cov * ones))
    sign = 2 * np.asarray(Y, float) - 1
    fits = [_mode(design[r == r] * r[r == r, None], mean * ones, precision) for r in sign.T]
    coef, covs = map(np.array, zip(*fits, strict=True))
    scale = sign / np.sqrt(1 + np.einsum("ia,jab,ib->ij", design, covs, design))
    return Margins(coef, covs, design @ coef.T * scale, scale)


def _mode(signed, mean, precision):
    def objective(b):
        return (b - mean) @ precision @ (b - mean) / 2 - log_ndtr(signed @ b).sum()

    b = mean
    for _ in range(300):
        t = signed @ b
        hazard = np.exp(norm.logpdf(t) - log_ndtr(t))
        gradient = precision @ (b - mean) - hazard @ signed
        hessian = precision + signed.T * (hazard * (t + hazard)) @ signed
        step = np.linalg.solve(hessian, gradient)
        if gradient @ step < 1e-18:
            return b, np.linalg.inv(hessian)
        while objective(b - step) > objective(b) + 1e-9:
            step /= 2
        b = b - step
    raise AssertionError("the oracle's Newton iteration did not converge")


def _log_sech2(z):
    return 2 * (np.log(2) - np.logaddexp(z, -z))


def power_prior(exponent):
    """(1 − σ²)^exponent, as a log density of z = atanh σ."""
    return lambda z: (exponent + 1) * _log_sech2(z)


def fisher_prior(mean, sd):
    return lambda z: norm.logpdf(z, mean, sd)


def mixture_prior(widths, weights):
    return lambda z: logsumexp(norm.logpdf(z[:, None], 0, widths), axis=1, b=weights)


UNIFORM = power_prior(0)


def _gains(a, b, angles, points):
    """What Φ2(a, b; sin θ) gains between successive angles, one row per site."""
    nodes, weights = roots_legendre(points)
    half = np.diff(angles) / 2
    gains = 0
    for node, weight in zip(nodes, weights, strict=True):
        theta = angles[:, :-1] + half * (1 + node)
        gains += weight * np.exp(-((b - a * np.sin(theta)) ** 2) / (2 * np.cos(theta) ** 2))
    return gains * half * np.exp(-a * a / 2) / (2 * np.pi)


def bivariate_cdf(a, b, rho):
    """For |rho| up to about 0.99. The arguments broadcast."""
    a, b, rho = np.broadcast_arrays(a, b, rho)
    angles = np.arcsin(rho.reshape(-1, 1)) * [0, 1]
    gain = _gains(a.reshape(-1, 1), b.reshape(-1, 1), angles, 16)
    return ndtr(a) * ndtr(b) + gain.reshape(a.shape)


def loglik(margins, j, k, corr):
    """At a grid that is symmetric about 0 and ascends in small steps."""
    cells = np.column_stack([*margins.limit.T[[j, k]], margins.scale[:, j] * margins.scale[:, k]])
    cells, repeats = np.unique(cells[~np.isnan(cells).any(axis=1)], axis=0, return_counts=True)
    total = np.zeros(len(corr))
    for start in range(0, len(cells), 64):
        a, b, scale = cells[start : start + 64].T[:, :, None]
        angles = np.arcsin(np.abs(scale) * corr)
        graded = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2
        run_up = -np.pi / 2 + (angles[:, :1] + np.pi / 2) * graded
        opposed = np.maximum(ndtr(np.minimum(a, b)) - ndtr(-np.maximum(a, b)), 0)
        first = opposed + _gains(a, b, run_up, 6).sum(axis=1, keepdims=True)
        p = np.hstack([first, _gains(a, b, angles, 3)]).cumsum(axis=1)
        total += repeats[start : start + 64] @ np.log(np.where(scale > 0, p, p[:, ::-1]) + 1e-300)
    return total


class Posterior:
    """Of one correlation, on a grid even in asinh(z) that is refined until it resolves the peak."""

    def __init__(self, margins, j, k, log_prior=UNIFORM, reach=60.0, points=801, loglik=loglik):
        while True:
            self._v = np.arcsinh(reach) * np.linspace(-1, 1, points)
            z = np.sinh(self._v)
            self.corr = np.tanh(z)
            level = loglik(margins, j, k, self.corr) + log_prior(z) + np.log(np.cosh(self._v))
            mass = np.exp(level - level.max())
            if (mass > 1e-4).sum() >= 16:
                break
            points = 2 * points - 1
        self._mass = mass / mass.sum()
        self.mean = self._mass @ self.corr
        self.sd = np.sqrt(self._mass @ (self.corr - self.mean) ** 2)

    def quantile(self, probability):
        cdf = CubicSpline(self._v, self._mass).antiderivative()
        low, high = self._v[[0, -1]]
        return np.tanh(np.sinh(brentq(lambda v: cdf(v) / cdf(high) - probability, low, high)))

    def density(self, corr):
        z = np.arctanh(corr)
        in_v = CubicSpline(self._v, self._mass / (self._v[1] - self._v[0]))(np.arcsinh(z))
        return in_v / np.hypot(1, z) / (1 - corr**2)

"""The oracle for ordinal outcomes. It shares no code with the package, and takes no Φ2.

Two correlated normal values are aU + bV and aU − bV, for independent U and V. Given V, a rectangle
is an interval of U, so its chance is a single integral of positive terms.
"""

from typing import NamedTuple

import numpy as np
import oracle
from scipy.optimize import minimize
from scipy.special import log_ndtr, logsumexp, ndtr, roots_legendre
from scipy.stats import norm

GAP_WEIGHT = 0.25  # of the prior (g exp(−g))^weight on each gap between cutpoints


class Margins(NamedTuple):
    coef: np.ndarray  # (q, p)
    cutpoints: list  # for each outcome, from the first, which is 0
    cov: list  # of the coefficients and then the free cutpoints
    lower: np.ndarray  # (n, q): the latent error's bounds, over its sd; NaN where missing
    upper: np.ndarray
    shrink: np.ndarray


def log_between(lower, upper):
    far, near = np.where(lower > -upper, [-upper, -lower], [lower, upper])
    with np.errstate(divide="ignore", invalid="ignore"):
        level = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
    return np.where(near > far, level, -np.inf)


def first_stage(classes, X, mean=0.0, cov=25.0):
    """`classes` are numbers from 0, or NaN. The cells take the cutpoints as known."""
    design = np.column_stack([np.ones(len(classes)), X])
    ones, terms = np.ones(design.shape[1]), design.shape[1]
    precision = np.linalg.inv(cov if np.ndim(cov) == 2 else np.diag(cov * ones))
    found = []
    for y in np.asarray(classes, float).T:
        seen, own = y == y, np.nan_to_num(y).astype(int)
        mode, hessian = _mode(own[seen], design[seen], mean * ones, precision)
        given = np.linalg.inv(hessian[:terms, :terms])
        shrink = np.where(seen, 1 / np.sqrt(1 + ((design @ given) * design).sum(axis=1)), np.nan)
        ends = np.r_[-np.inf, 0, mode[terms:], np.inf]
        bounds = [(ends[own + x] - design @ mode[:terms]) * shrink for x in (0, 1)]
        found.append((mode[:terms], ends[1:-1], np.linalg.inv(hessian), *bounds, shrink))
    coef, cutpoints, covs, *cells = zip(*found, strict=True)
    return Margins(np.array(coef), [*cutpoints], [*covs], *(np.array(x).T for x in cells))


def _mode(y, design, mean, precision):
    """By a general optimiser. The Hessian is by differences of the gradient."""
    terms, free = design.shape[1], max(y.max() - 1, 0)

    def objective(theta):
        ends, away = np.r_[-np.inf, 0, theta[terms:], np.inf], theta[:terms] - mean
        lower, upper = (ends[y + x] - design @ theta[:terms] for x in (0, 1))
        level, gaps = log_between(lower, upper), np.diff(ends[1:-1])
        below, above = (np.exp(norm.logpdf(x) - level) for x in (lower, upper))
        by_end = np.bincount(y, below, free + 3) - np.bincount(y + 1, above, free + 3)
        by_gap = GAP_WEIGHT * (1 - 1 / gaps)
        value = away @ precision @ away / 2 - level.sum() + GAP_WEIGHT * (gaps - np.log(gaps)).sum()
        by_cut = by_end[2:-1] - np.diff(by_gap, append=0)
        return value, np.r_[precision @ away + (above - below) @ design, by_cut]

    def of_logs(logs):
        return np.r_[logs[:terms], np.exp(logs[terms:]).cumsum()]

    def in_logs(logs):
        value, slope = objective(of_logs(logs))
        return value, np.r_[
            slope[:terms], slope[terms:][::-1].cumsum()[::-1] * np.exp(logs[terms:])
        ]

    theta = of_logs(minimize(in_logs, np.zeros(terms + free), jac=True).x)
    for _ in range(3):
        steps = 1e-6 * np.eye(len(theta))
        hessian = (
            np.array([objective(theta + h)[1] - objective(theta - h)[1] for h in steps]) / 2e-6
        )
        theta = theta - np.linalg.solve(hessian, objective(theta)[1])
    return theta, (hessian + hessian.T) / 2


def _integrand(a_lower, a_upper, b_lower, b_upper, rho):
    """The arguments of U's interval as a function of V, and V's ends and kinks, in order."""
    b_lower, b_upper = np.where(rho < 0, [-b_upper, -b_lower], [b_lower, b_upper])
    along, across = np.sqrt((1 + np.abs(rho)) / 2), np.sqrt((1 - np.abs(rho)) / 2)

    def interval(v):
        lower = np.maximum(a_lower - across * v, b_lower + across * v)
        return lower / along, np.minimum(a_upper - across * v, b_upper + across * v) / along

    gaps = [a_lower - b_upper, a_lower - b_lower, a_upper - b_upper, a_upper - b_lower]
    return interval, np.sort(gaps, axis=0) / (2 * across)


def _finite(*arguments):
    return [x.clip(-1e3, 1e3) for x in np.broadcast_arrays(*arguments)]


def rectangle(*sides_and_rho):
    """For a lower and an upper end of each side. Its relative error is small down to 1e-12."""
    interval, knots = _integrand(*_finite(*sides_and_rho))
    middle, total = np.clip(0, knots[0], knots[-1]), 0
    knots = knots.clip(middle - 8, middle + 8)
    half = np.diff(knots, axis=0) / 2
    for node, weight in zip(*roots_legendre(36), strict=True):
        lower, upper = interval(v := knots[:-1] + half * (1 + node))
        side = np.where(lower > -upper, -1, 1)
        chance = np.abs(ndtr(side * upper) - ndtr(side * lower))
        total += weight * (half * np.exp(-v * v / 2) * chance).sum(axis=0)
    return total / np.sqrt(2 * np.pi)


def log_rectangle(*sides_and_rho):
    """However far out. The log of the integrand is concave, and panels widen from its peak."""
    interval, knots = _integrand(*_finite(*sides_and_rho))

    def level(v):
        return norm.logpdf(v) + log_between(*interval(v))

    low, high = knots[0], knots[-1]
    for _ in range(80):
        left, right = (2 * low + high) / 3, (low + 2 * high) / 3
        low, high = np.where(level(left) < level(right), [left, high], [low, right])
    reach = np.geomspace(1e-5, 12, 24)[:, None]
    edges = np.sort(np.vstack([knots, low - reach, low + reach]).clip(knots[0], knots[-1]), axis=0)
    half, (nodes, weights) = np.diff(edges, axis=0) / 2, roots_legendre(16)
    levels = [level(edges[:-1] + half * (1 + node)) for node in nodes]
    return logsumexp(levels, axis=(0, 1), b=weights[:, None, None] * half)


def loglik(margins, j, k, corr):
    sides = [x[:, at] for at in (j, k) for x in (margins.lower, margins.upper)]
    cells = np.column_stack([*sides, margins.shrink[:, j] * margins.shrink[:, k]])
    cells, repeats = np.unique(cells[~np.isnan(cells).any(axis=1)], axis=0, return_counts=True)
    *sides, shrink = cells.T[:, :, None]
    return repeats @ np.log(rectangle(*sides, shrink * corr) + 1e-300)


def posterior(margins, j, k, log_prior=oracle.UNIFORM):
    return oracle.Posterior(margins, j, k, log_prior, reach=20.0, points=161, loglik=loglik)

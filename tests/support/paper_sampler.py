"""The paper's conditional sampler, step by step and slowly, with two misprints mended.

It shares no code with the package. Every sweep solves stage 1 afresh and recomputes every pair.
"""

import numpy as np
import oracle
from scipy import stats
from scipy.special import log_ndtr, roots_legendre

NODES, WEIGHTS = roots_legendre(40)


def laplace(Y, design, eta, Omega, start):
    """Step 2, for all the outcomes."""
    signed = (2 * Y.T - 1)[:, :, None] * design
    precision, mode = np.linalg.inv(Omega), start
    for _ in range(200):
        t = np.einsum("jia,ja->ji", signed, mode)
        hazard = np.exp(-t * t / 2 - log_ndtr(t)) / np.sqrt(2 * np.pi)
        gradient = np.einsum("ji,jia->ja", hazard, signed) - (mode - eta) @ precision
        H = np.linalg.inv(precision + design.T * (hazard * (t + hazard))[:, None] @ design)
        step = np.einsum("jab,jb->ja", H, gradient)
        if np.abs(step).max() < 1e-6:
            return mode, H
        mode = mode + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)
    raise AssertionError("Newton's method did not converge")


def draw_eta_and_Omega(rng, beta, eta0, nu0, delta0, Lambda0):
    """Step 4. The last term of Λ_q is one outer product, where the paper sums over the outcomes."""
    q, average = len(beta), beta.mean(axis=0)
    S = (beta - average).T @ (beta - average)
    Lambda_q = Lambda0 + S + nu0 * q / (nu0 + q) * np.outer(average - eta0, average - eta0)
    Omega = stats.invwishart.rvs(delta0 + q, Lambda_q, random_state=rng)
    return rng.multivariate_normal((nu0 * eta0 + q * average) / (nu0 + q), Omega / (nu0 + q)), Omega


def draw_omega(rng, Y, design, mode, H, omega, a, b):
    """Steps 5 to 7. The shape has q(q − 1)/4, where the paper has q(q − 1)/2."""
    first, second = np.triu_indices(Y.shape[1], 1)
    # Sites that are alike are computed once.
    rows, repeats = np.unique(np.hstack([Y, design]), axis=0, return_counts=True)
    Y, design = np.hsplit(rows, [Y.shape[1]])
    scale = (2 * Y - 1) / np.sqrt(1 + np.einsum("ia,jab,ib->ij", design, H, design))
    limit = design @ mode.T * scale
    rho = NODES[:, None, None] * scale[:, first] * scale[:, second]
    chance = oracle.bivariate_cdf(limit[:, first], limit[:, second], rho)
    level = np.einsum("i,sip->ps", repeats, np.log(np.maximum(chance, 1e-300)))
    level += stats.norm.logpdf(np.arctanh(NODES), 0, omega) - np.log(1 - NODES**2)
    mass = WEIGHTS * np.exp(level - level.max(axis=1, keepdims=True))
    mass /= mass.sum(axis=1, keepdims=True)
    mean = mass @ NODES
    sd = np.sqrt(mass @ NODES**2 - mean**2)

    sigma = stats.truncnorm.rvs((-1 - mean) / sd, (1 - mean) / sd, mean, sd, random_state=rng)
    scale = b + (np.arctanh(sigma) ** 2).sum() / 2
    return np.sqrt(stats.invgamma.rvs(len(sigma) / 2 + a, scale=scale, random_state=rng))


def run(Y, X, sweeps, normal_inverse_wishart, inverse_gamma=None):
    """Draws of η, Ω and, if it is given a prior, ω. The first 50 are discarded."""
    rng = np.random.default_rng(0)
    design = np.column_stack([np.ones(len(Y)), X])
    eta, Omega, omega = np.zeros(design.shape[1]), np.eye(design.shape[1]), 0.5
    mode, draws = np.zeros((Y.shape[1], design.shape[1])), []
    for _ in range(sweeps):
        mode, H = laplace(Y, design, eta, Omega, mode)
        beta = mode + np.einsum("jab,jb->ja", np.linalg.cholesky(H), rng.normal(size=mode.shape))
        eta, Omega = draw_eta_and_Omega(rng, beta, *normal_inverse_wishart)
        if inverse_gamma:
            omega = draw_omega(rng, Y, design, mode, H, omega, *inverse_gamma)
        draws.append((eta, Omega, omega))
    columns = (np.array(column) for column in zip(*draws[50:], strict=True))
    return dict(zip(("coef_mean", "coef_cov", "corr_sd"), columns, strict=True))

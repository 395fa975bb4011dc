"""Learns the normal part of the adaptive prior when the outcomes are related by a tree.

That part is b ~ N(η + Γ't, Ω ⊗ K), where K = λC + (1 − λ)I and C holds the tree's correlations.
Each outcome's likelihood and departure make one normal factor in its b. The tree then gives each
outcome a prior of its own, which is what all the others say of it: the cavity of EP.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._base import Floats
from ..._data import Tree
from ..._mcmc import normal_scores
from ..._stage1 import change_coef, change_cov
from ..variances import Stride
from .centre import Centre
from .departures import Mixed, invert
from .messages import Messages, Sums, rounds_for
from .normal_part import NormalPart

_FARTHEST, _LONGEST_STEP = 10.0, 0.8  # in logit λ
_PENALTY_CURVATURE = 2.0  # about twice that of Ω's penalty, in a log variance
_NEAREST = 1e-5  # that λ is taken to 0 or 1
_STRIDE, _WIDEST_STRIDE = 2.5, 0.06  # along λ's profile: in its sds, and in λ itself
_DEEPEST = 4.0  # twice the profile's fall, past which it is taken as a parabola


class Factors(NamedTuple):
    """Each outcome's log likelihood of b, as gradient'b − b'information b / 2."""

    gradient: Floats
    information: Floats
    score_cov: Floats  # between the components, which the factor leaves out


class Slopes(NamedTuple):
    """Twice the log likelihood's gradient and curvature, in logit λ and in Ω's log variances."""

    axes: Floats  # Ω = axes axes', and the variances are those along them
    excess: Floats  # the gradient in Ω, in those axes
    known: Floats  # (q, p, p): each outcome's part of the information for Ω, in those axes
    signal: float  # the gradient in logit λ
    curvature: Floats  # (p + 1, p + 1), with λ last


class Solution:
    """The posterior of all the outcomes' b, in coordinates where Ω is the identity.

    There b_j = m_j + w_j x + e_j, where x is the Brownian motion at j's fork, w_j² = λ / depth_j,
    and e_j has the variance v_j that is left of 1. Write P for the precision of all the factors'
    modes. P times a column gives its scores, and the columns are those modes and the design of m.
    """

    def __init__(
        self, prior: "Related", factors: Factors, root: Floats, signal: float, moves: bool = True
    ) -> None:
        """Solve at Ω = root root'. If it `moves`, the prior's η and Γ go to their new mode."""
        tree, centre, terms = prior.tree, prior.centre, len(root)
        self._prior, self._root, self._signal, self._factors = prior, root, signal, factors
        per_depth = (tree.fork > 0) / tree.tip_depth.clip(min=1e-300)
        self._shared = (tree.depth[tree.fork] * per_depth)[:, None, None]
        self._w, self._v = np.sqrt(signal * per_depth)[:, None, None], 1 - signal * self._shared

        information = _changed(root.T, factors.information)
        kept = invert(np.eye(terms) + self._v * information)[0]
        self._information = kept @ information  # for m + w x
        at_forks = np.zeros((len(tree.parent), terms, terms))
        prior.to_forks.add(self._w**2 * self._information, at_forks)
        self._messages = Messages(tree, prior.rounds, at_forks)
        self._cov = self._w**2 * self._messages.covs().take(tree.fork, 0)  # of w x

        self._design = centre.design(np.linalg.inv(root).astype(float))
        gradient = factors.gradient - change_coef(factors.information, centre.means)
        first = kept @ (gradient @ root)[..., None]
        found = self._solve(np.concatenate([first, self._information @ self._design], axis=2))
        design = _stacked(self._design)
        products = design.T @ _stacked(found[0])
        step, self._effects_cov = centre.newton(products[:, 0], products[:, 1:])
        if moves:
            centre.move(step, self._effects_cov)
        self._scores, self._inherited = (x[..., 0] - x[..., 1:] @ step for x in found)
        self._design_scores, self._design_inherited = (x[..., 1:] for x in found)

    def _solve(self, gradients: Floats) -> tuple[Floats, Floats]:
        """Turn the gradients in m + w x into the scores, and the posterior means of w x."""
        tree = self._prior.tree
        at_forks = np.zeros((len(tree.parent), *gradients.shape[1:]))
        self._prior.to_forks.add(self._w * gradients, at_forks)
        inherited = self._w * self._messages.means(at_forks).take(tree.fork, 0)
        return gradients - self._information @ inherited, inherited

    def cavities(self) -> tuple[Floats, Floats, Floats]:
        """Return each b's mean and covariance given the others, and that mean's slopes in η, Γ."""
        root, eye, cov = self._root, np.eye(len(self._root)), self._cov_without
        mean = (self._inherited - change_coef(cov, self._scores)) @ root.T
        slopes = self._design - self._design_inherited + cov @ self._design_scores
        return self._prior.centre.means + mean, _changed(root, cov + self._v * eye), root @ slopes

    @cached_property
    def _cov_without(self) -> Floats:
        """The covariance of each outcome's w x, without its own factor."""
        eye, at_root = np.eye(len(self._root)), self._w == 0
        precision = invert(self._cov + at_root * eye)[0] - self._information * ~at_root
        return np.asarray(invert(precision)[0] * ~at_root)

    def slopes(self) -> Slopes:
        """The gradients are REML's. The curvature is the average information, y'P K' P K' P y."""
        signal, v, shared, information = self._signal, self._v, self._shared, self._information
        scores, inherited = self._scores, self._inherited
        # Twice the gradient in each e's covariance, and in the log of the Brownian motion's.
        fitted = (_stacked(self._design_scores) @ self._effects_cov).reshape(self._design.shape)
        through = information @ self._cov
        precision = information - through @ information
        between = _changed(self._root.T, self._factors.score_cov)
        own = scores[..., None] * scores[:, None] + fitted @ self._design_scores.swapaxes(1, 2)
        own += between - precision
        tree = scores.T @ inherited + np.tensordot(fitted, self._design_inherited, ((0, 2), (0, 2)))
        tree += np.tensordot(between, self._cov_without, ((0, 2), (0, 1))) - through.sum(axis=0)
        excess = np.tensordot(v.ravel(), own, 1) + (tree + tree.T) / 2
        in_logit = (1 - signal) * (tree.trace() - signal * np.einsum("j,jaa", shared.ravel(), own))

        known = v * precision + (through + through.swapaxes(1, 2)) / 2
        turn = np.linalg.eigh(known.sum(axis=0))[1]
        with_variances = ((v[:, 0] * scores + inherited) @ turn)[:, None] * turn
        with_signal = (1 - signal) * (inherited - signal * shared[:, 0] * scores)
        changes = np.concatenate([with_variances, with_signal[..., None]], axis=2)
        with_effects = _stacked(self._design_scores).T @ _stacked(changes)
        curvature = _stacked(changes).T @ _stacked(self._solve(information @ changes)[0])
        curvature -= with_effects.T @ self._effects_cov @ with_effects
        excess, known = change_cov(turn.T, excess), _changed(turn.T, known)
        return Slopes(self._root @ turn, excess, known, float(in_logit), curvature)


class Related(NormalPart):
    """λ is the mode of its logit under a uniform prior, which keeps it off 0 and 1."""

    def __init__(self, centre: Centre, tree: Tree) -> None:
        super().__init__(centre)
        self.tree, self.rounds, self.to_forks = tree, rounds_for(tree), Sums(tree.fork)
        self._logit, self._stride = 0.0, Stride(1.3)

    @property
    def signal(self) -> float:
        return float(1 / (1 + np.exp(-self._logit)))

    def step(self, found: Mixed) -> float:
        """Renew the factors and the cavities. Then step λ and Ω together, and return the size."""
        cov = self.cov
        left = cov - cov @ found.information @ cov
        information = invert(left)[0] - invert(cov)[0]
        mean = self.means + change_coef(cov, found.score)
        score_cov = found.score_cov if cov.ndim == 3 else np.zeros(left.shape)
        gradients = found.score + change_coef(information, mean)
        self._factors = Factors(gradients, information, score_cov)
        root = np.linalg.cholesky(self.spread.cov).astype(float)
        solution = Solution(self, self._factors, root, self.signal)
        self.means, self.cov, self._mean_slopes = solution.cavities()
        self._last = self.signal, (slopes := solution.slopes())

        gradient, curvature, _, _ = self._profiled(slopes)
        gradient += 2 * (1 - 2 * self.signal)
        curvature += 4 * self.signal * (1 - self.signal)
        wanted = np.clip(gradient / curvature, -2 * _LONGEST_STEP, 2 * _LONGEST_STEP)
        step = np.clip(self._logit + wanted, -_FARTHEST, _FARTHEST) - self._logit
        size = abs(step) * min(np.sqrt(curvature / 50), 1)
        self._logit += (step := step * self._stride(np.array([step])))

        # Relatives' parts of the information overlap, so their squares understate the whole.
        whole = slopes.curvature.diagonal()[:-1]
        parts = np.einsum("jaa,jaa->a", slopes.known, slopes.known)
        back = np.linalg.inv(slopes.axes).T.astype(float)
        known = _changed(back * (whole / parts.clip(min=1e-300)).clip(min=1) ** 0.25, slopes.known)
        excess = change_cov(back, slopes.excess - np.diag(slopes.curvature[-1, :-1] * step))
        return max(self.spread.step(excess, known), size)

    def _profiled(self, slopes: Slopes) -> tuple[float, float, Floats, Floats]:
        """Give the gradient and the curvature in logit λ, where Ω's variances follow λ. Then give
        the step that they need now, and the one that they need for each unit of logit λ."""
        terms, cross = len(slopes.axes), slopes.curvature[-1, :-1]
        gradient = slopes.excess.diagonal() + self.spread.penalty_gradient(slopes.axes).diagonal()
        within = slopes.curvature[:-1, :-1] + _PENALTY_CURVATURE * np.eye(terms)
        now, each = np.linalg.solve(within, np.column_stack([gradient, -cross])).T
        return slopes.signal - cross @ now, slopes.curvature[-1, -1] + cross @ each, now, each

    def cov_with_means(self, some: slice) -> Floats:
        return np.asarray(self.centre.cov @ self._mean_slopes[some].swapaxes(1, 2))

    def cov_of_means(self) -> Floats:
        return np.asarray(self._mean_slopes @ self.cov_with_means(slice(None)))

    def draws(self, shape: tuple[int, ...], rng: np.random.Generator) -> dict[str, Floats]:
        """Draw λ so that its quantiles are the ends of the profile likelihood's intervals."""
        path = [*self._walk(-1)[::-1], *self._walk(1)[1:]]
        signals, gradients, changes = map(np.array, zip(*path, strict=True))
        fine = np.linspace(signals[0], signals[-1], 1000)
        heights = np.interp(fine, signals, gradients).cumsum() * (fine[1] - fine[0])
        peak = fine[heights.argmax()]
        z = np.maximum.accumulate(np.sign(fine - peak) * np.sqrt(heights.max() - heights))
        normal = rng.permutation(normal_scores(math.prod(shape))).reshape(shape)
        beyond = np.maximum(normal / min(z[0], -1e-9), normal / max(z[-1], 1e-9)).clip(min=1)
        drawn = (peak + (np.interp(normal, z, fine) - peak) * beyond).clip(0, 1)

        entries = [np.interp(drawn, signals, x) for x in changes.reshape(len(changes), -1).T]
        change = np.stack(entries, axis=-1).reshape(*shape, *changes.shape[1:])
        covs = change @ self.spread.draws(shape, rng) @ change.swapaxes(-1, -2)
        return {"coef_cov": covs, "phylogenetic_signal": drawn}

    def _walk(self, side: int) -> list[tuple[float, float, Floats]]:
        """Follow the profile one way. List λ, twice the gradient in it, and the change to Ω."""
        (signal, slopes), end, fall = self._last, (1 + side) / 2, 0.0
        change, path = np.eye(len(slopes.axes)), list[tuple[float, float, Floats]]()
        while True:
            gradient, curvature, now, each = self._profiled(slopes)
            per_logit = (inside := _inside(signal)) * (1 - inside)
            path.append((signal, gradient / per_logit, change))
            if len(path) > 1:
                fall = max(fall - (path[-1][1] + path[-2][1]) / 2 * (signal - path[-2][0]), 0)
            if fall > _DEEPEST or signal == end:
                return path
            sd, left = per_logit * np.sqrt(2 / max(curvature, 1e-300)), abs(end - signal)
            step = min(_STRIDE * sd, _WIDEST_STRIDE, left if left < sd + _NEAREST else 0.6 * left)
            signal = end if step == left else signal + side * max(step, _NEAREST / 2)
            root = slopes.axes * np.exp((now + each * side * step / per_logit).clip(-1, 1) / 2)
            change = root @ np.linalg.inv(slopes.axes) @ change
            slopes = Solution(self, self._factors, root, _inside(signal), moves=False).slopes()


def _inside(signal: float) -> float:
    return min(max(signal, _NEAREST), 1 - _NEAREST)


def _stacked(columns: Floats) -> Floats:
    return columns.reshape(-1, columns.shape[-1])


def _changed(change: Floats, matrices: Floats) -> Floats:
    """Do as `change_cov` does, in two large products."""
    half = (_stacked(matrices) @ change.T).reshape(matrices.shape)
    return np.asarray((_stacked(half.swapaxes(1, 2)) @ change.T).reshape(matrices.shape))

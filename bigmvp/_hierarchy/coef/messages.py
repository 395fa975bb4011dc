"""Brownian motion of p independent values along a tree, given normal evidence at its forks.

The posterior precision has a block for each fork and each branch. Eliminating a fork that has at
most one child left adds no block, so the work is O(forks · p³). Such forks are eliminated many at
once, which takes O(log forks) rounds however deep the tree is. This is Miller and Reif's tree
contraction, and Takahashi's recursion then gives the variances.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._base import Floats, Positions
from ..._data import Tree
from .departures import invert


class Sums:
    """Adds the rows of one array to chosen rows of another, where several may go to the same."""

    def __init__(self, rows: Positions) -> None:
        from scipy.sparse import csr_array

        self._rows, places = np.unique(rows, return_inverse=True)
        self._matrix: Any = csr_array((np.ones(len(rows)), (places, np.arange(len(rows)))))

    def add(self, values: Floats, to: Floats) -> None:
        sums = self._matrix @ values.reshape(len(values), -1)
        to[self._rows] = to.take(self._rows, 0) + sums.reshape(-1, *to.shape[1:])


class Round(NamedTuple):
    """Forks that are eliminated together, with the neighbours that they have by then."""

    forks: Positions
    parents: Positions
    children: Positions | None  # None if they are leaves
    to_parents: Sums


def rounds_for(tree: Tree) -> list[Round]:
    parent, left = tree.parent.copy(), np.arange(1, len(tree.parent))
    rounds, rng = [], np.random.default_rng(0)  # it only breaks ties

    def child_counts() -> Positions:
        return np.bincount(parent[left], minlength=len(parent))

    while len(left):
        is_leaf = child_counts()[left] == 0
        rounds.append(Round(forks := left[is_leaf], parent[forks], None, Sums(parent[forks])))
        left = left[~is_leaf]
        # Of the forks with one child, those that outrank both neighbours can go together.
        rank = (child_counts() == 1) * (1 + rng.permutation(len(parent)))
        rank[0] = 0
        children = left[rank[parent[left]] > np.maximum(rank[left], rank[parent[parent[left]]])]
        if len(forks := parent[children]):
            rounds.append(Round(forks, parent[forks], children, Sums(parent[forks])))
            parent[children], left = parent[forks], np.setdiff1d(left, forks, assume_unique=True)
    return rounds


class Messages:
    """The factored posterior, given each fork's (p, p) information. The root stays at 0.

    Given its neighbours, an eliminated fork has the covariance `own`. Its mean moves by `up` times
    its parent's value, and `down` times its child's.
    """

    def __init__(self, tree: Tree, rounds: list[Round], information: Floats) -> None:
        self._rounds, self._shape, eye = rounds, information.shape, np.eye(information.shape[1])
        stiffness = np.append(0, 1 / (tree.depth - tree.depth[tree.parent])[1:])
        pull = stiffness[:, None, None] * eye  # minus the block between a fork and its parent
        blocks = information + pull
        blocks += np.bincount(tree.parent, stiffness, len(blocks))[:, None, None] * eye
        self._factors: list[tuple[Floats, Floats, Floats]] = []
        for forks, _, children, to_parents in rounds:
            own, above = invert(blocks[forks])[0], pull[forks]
            up = down = own @ above
            to_parents.add(-(_turned(above) @ up), blocks)
            if children is not None:
                below = pull[children]
                down = own @ _turned(below)
                blocks[children] -= below @ down
                pull[children] = below @ up
            self._factors.append((own, up, down))

    def means(self, gradients: Floats) -> Floats:
        """Overwrite the (forks, p, k) gradients at 0 of k log likelihoods with the k means."""
        x, steps = gradients, [*zip(self._rounds, self._factors, strict=True)]
        for (forks, _, children, to_parents), (own, up, down) in steps:
            gradient = x.take(forks, 0)
            to_parents.add(_turned(up) @ gradient, x)
            if children is not None:
                x[children] += _turned(down) @ gradient
            x[forks] = own @ gradient
        x[0] = 0
        for (forks, parents, children, _), (_, up, down) in reversed(steps):
            x[forks] += up @ x.take(parents, 0) + (0 if children is None else down @ x[children])
        return x

    def covs(self) -> Floats:
        """Return each fork's covariance."""
        cov, with_parent = np.zeros((2, *self._shape))
        for step, (own, up, down) in zip(self._rounds[::-1], self._factors[::-1], strict=True):
            forks, parents, children, _ = step
            above, rest = up @ cov.take(parents, 0), own
            if children is not None:
                across = with_parent[children]
                above += down @ across
                with_parent[children] = below = across @ _turned(up) + cov[children] @ _turned(down)
                rest = own + _turned(down @ below)
            cov[forks], with_parent[forks] = rest + above @ _turned(up), above
        return np.asarray(cov)


def _turned(matrices: Floats) -> Floats:
    return matrices.swapaxes(1, 2).copy()  # small products are quicker for the copy

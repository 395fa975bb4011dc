"""Finds the units that are independent: the top groups, blocks of a map, or else the sites.

Scores that are summed within such units vary as they really do, whatever the model missed inside a
unit and however the outcomes go together.
"""

from typing import Any, NamedTuple

import numpy as np

from .._base import Floats, Positions
from .design import Design

_ENOUGH = 20  # units, for their sums to show their own variance
_LEAST_WITHIN = 0.1  # of a covariate's variance, for it to be judged within groups alone
_ALIKE = 0.2  # a usual correlation between the sites of one unit
_BLOCK_HALVINGS = 5


class Units(NamedTuple):
    name: str  # what they are, as in "levels of plot"
    codes: Positions  # each site's unit, counted from 0

    @classmethod
    def of_sites(cls, sites: int) -> "Units":
        return cls("sites", np.arange(sites))

    @property
    def size(self) -> int:
        return int(self.codes.max()) + 1

    def __str__(self) -> str:
        return f"{self.size:,} {self.name}"

    def sums(self, values: Floats) -> Floats:
        """Adds up (..., sites) values within each unit, to give (..., units)."""
        order = np.argsort(self.codes, kind="stable")
        if self.size == len(order):
            return values.take(order, axis=-1)
        starts = np.flatnonzero(np.diff(self.codes[order], prepend=-1))
        return np.add.reduceat(values.take(order, axis=-1), starts, axis=-1)

    def holds(self, other: "Units") -> bool:
        """Tells whether each of the other's units lies within one of these."""
        return len(np.unique(other.codes * self.size + self.codes)) == other.size


def units_for(
    design: Design, tested: Floats, others: Floats, given: Units | None = None
) -> tuple[Units, Floats]:
    """Chooses the units by which the effect of some (sites, d) columns is judged, given `others`.

    A grouping with few levels could show little. So where the columns vary within it, the units are
    finer, and the differences between its levels are set aside. So are those of a crossed grouping.
    The second result is what is left of the columns, without those differences and the `others`.
    """
    tested, groupings = _residuals(tested, others, []), _groupings(design)
    total = max((tested**2).sum(), 1e-300)
    within = [(_residuals(tested, others, [x]) ** 2).sum() / total for _, x in groupings]
    chosen = given or _top(groupings, within) or _ungrouped(design)
    aside = [
        columns
        for (units, columns), share in zip(groupings, within, strict=True)
        if share >= _LEAST_WITHIN and not chosen.holds(units)
    ]
    # A large unit's sites repeat each other, so each has less say in what is taken away.
    root = (1 + _ALIKE * (np.bincount(chosen.codes)[chosen.codes, None] - 1)) ** -0.5
    weighted = [x.multiply(root) for x in aside]
    return chosen, np.asarray(_residuals(root * tested, root * others, weighted) / root)


def units_of_columns(design: Design, columns: Floats) -> list[Units]:
    """Chooses the units as `units_for` would for each column, given all the others."""

    def unexplained(x: Floats) -> Floats:
        ridge = 1e-12 * np.diag((columns**2).sum(axis=0))
        return np.asarray(1 / np.diag(np.linalg.inv(x.T @ x + ridge)))

    groupings, ungrouped = _groupings(design), _ungrouped(design)
    within = [unexplained(_less(columns, [x])) / unexplained(columns) for _, x in groupings]
    return [_top(groupings, [x[a] for x in within]) or ungrouped for a in range(columns.shape[1])]


def _top(groupings: list[tuple[Units, Any]], within: list[float]) -> Units | None:
    """Picks the top grouping that can tell, given the covariate's share of variance within each."""
    usable = [
        (share, units)
        for (units, _), share in zip(groupings, within, strict=True)
        if units.size >= _ENOUGH or share < _LEAST_WITHIN
    ]
    tops = [x for x in usable if not any(y.size < x[1].size and y.holds(x[1]) for _, y in usable)]
    return min(tops, key=lambda x: x[0])[1] if tops else None


def _groupings(design: Design) -> list[tuple[Units, Any]]:
    """Lists each way in which the sites are grouped, with the sparse columns of its effects."""
    if not (design.structure and design.structure.groupings):
        return []
    from scipy import sparse

    terms, rows, found = design.structure.groupings, design.rows, []
    for factors in dict.fromkeys(term.factors for term in terms):
        own = [at for at, term in enumerate(terms) if term.factors == factors]
        places = np.arange(len(rows)), rows.level[:, own[0]]
        columns = sparse.hstack([sparse.csc_array((rows.slope[:, at], places)) for at in own])
        found.append((Units(f"levels of {':'.join(factors)}", places[1]), columns))
    return found


def _ungrouped(design: Design) -> Units:
    """Halves the first field's places again and again along their longest side, if there is one."""
    if not (design.structure and design.structure.terms.fields):
        return Units.of_sites(len(design.rows))
    field = design.structure.terms.fields[0]
    points = design.rows.points[0][:, : len(field.coordinates)]
    codes = np.zeros(len(points), np.int64)
    for _ in range(_BLOCK_HALVINGS):
        upper = np.zeros(len(points), bool)
        for block in np.unique(codes):
            inside = points[codes == block]
            along = inside[:, np.ptp(inside, axis=0).argmax()]
            middle = np.quantile(along, 0.5, method="lower")
            upper[codes == block] = along > middle if middle < along.max() else along == middle
        codes = 2 * codes + upper
    return Units(f"blocks of {field.name}", np.unique(codes, return_inverse=True)[1])


def _residuals(values: Floats, dense: Floats, parts: list[Any]) -> Floats:
    """Returns what least squares on dense and sparse columns leaves of the values."""
    lengths = np.linalg.norm(dense, axis=0).clip(min=1e-300)
    values, dense = _less(values, parts), _less(dense / lengths, parts)
    axes, sizes, _ = np.linalg.svd(dense, full_matrices=False)
    axes = axes[:, sizes > 1e-6]  # a smaller one is rounding, from what the sparse ones explain
    return np.asarray(values - axes @ (axes.T @ values))


def _less(values: Floats, parts: list[Any]) -> Floats:
    """Takes from the values what some sparse columns explain. These may repeat each other."""
    if not parts:
        return values
    from scipy import sparse
    from scipy.sparse.linalg import splu

    columns = sparse.hstack(parts, format="csc")
    normal = columns.T @ columns
    normal = sparse.csc_matrix(normal + sparse.diags(1e-9 * normal.diagonal() + 1e-100))
    return np.asarray(values - columns @ splu(normal).solve(columns.T @ values))

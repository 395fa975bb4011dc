"""The factor by whose levels the correlations are compared."""

from typing import Any, NamedTuple

import numpy as np

from ..._base import (
    Flags,
    Floats,
    InputError,
    Label,
    Positions,
    label_text,
    name_some,
    option,
    pd,
    quote,
)
from ..._data import (
    Covariates,
    Design,
    Units,
    as_pandas,
    as_written,
    is_pandas,
    match_sites,
    units_for,
)
from ..._state import Stage1State

_MOST_LEVELS = 30
_LEAST_UNITS = 5  # at a level, for their scores to show its variance


class Levels(NamedTuple):
    name: str | None
    labels: list[Label]
    codes: Positions  # for each site

    def sites(self, level: int) -> Positions:
        return np.flatnonzero(self.codes == level)

    def indicators(self) -> Floats:
        return np.equal.outer(self.codes, range(len(self.labels))).astype(float)

    def are_in(self, design: Design) -> bool:
        """Tells whether stage 1 lets an outcome's prevalence differ between any two levels."""
        rows = design.rows
        for level, slope in zip(rows.level.T, rows.slope.T, strict=True):
            within = len(np.unique(level * len(self.labels) + self.codes)) == level.max() + 1
            if within and (slope == 1).all():
                return True
        members = self.indicators()
        fitted = rows.matrix @ np.linalg.lstsq(rows.matrix, members, rcond=None)[0]
        return bool(np.abs(fitted - members).max() < 1e-6)

    def remedy(self) -> str:
        term = f"C({as_written(self.name)})" if self.name else "it"
        return f"Fit again with {term} in {option('formula', ...)}"


def site_labels(state: Stage1State, given: Any, argument: str) -> Levels:
    """Reads an argument that names a column of the fit, or that labels each site."""
    if np.ndim(given) == 0:
        return _named(state.design, given, argument)
    return _listed(state, given, argument)


class Replication(NamedTuple):
    """The independent units by which the levels are compared."""

    levels: Levels
    units: Units
    columns: Floats  # (sites, levels): the indicators, less the groupings that are set aside
    counts: Positions  # of the units at each level

    @classmethod
    def of(cls, levels: Levels, design: Design) -> "Replication":
        members = levels.indicators()
        units, columns = units_for(design, members, np.ones((len(members), 1)))
        return cls(levels, units, columns, np.count_nonzero(units.sums(members.T), axis=1))

    @property
    def enough(self) -> Flags:
        """Tells which levels have enough units to be tested."""
        return self.counts >= _LEAST_UNITS

    @property
    def is_grouped(self) -> bool:
        """Tells whether anything ties the sites together, or sets them apart, but their level."""
        members = self.levels.indicators()
        centred = members - members.mean(axis=0)
        return self.units.size < len(members) or not np.allclose(self.columns, centred)

    @property
    def can_test(self) -> bool:
        return bool(self.enough.sum() > 1)

    def shortage(self) -> str:
        """Says which levels have too few units, and what follows."""
        few = np.flatnonzero(~self.enough)
        counts = ", ".join(f"{quote(self.levels.labels[x])} has {self.counts[x]}" for x in few)
        said = (
            "Some levels are left out of the test of differences"
            if self.can_test
            else "There is no test of differences, so none is listed"
        )
        remedy = "Merge levels if you can." if len(self.counts) > 2 else "Sample more of them."
        if self.counts.max() == 1 and self.is_grouped:
            remedy = f"To compare these groups, drop their random term. {self.levels.remedy()}."
        return (
            f"{said}. The independent units are the {self.units}, and a level needs "
            f"{_LEAST_UNITS} of them, but {counts}. {remedy}"
        )


def levels_of(state: Stage1State, factor: Any) -> Levels:
    found = site_labels(state, factor, "factor")
    if not 2 <= (count := len(found.labels)) <= _MOST_LEVELS:
        raise InputError(
            f"The factor to compare by has {count:,} distinct values; give one with 2 to "
            f"{_MOST_LEVELS}. Cut a measurement into classes, as with pandas.qcut."
        )
    return found


def _named(design: Design, name: Any, argument: str) -> Levels:
    table: Covariates = design.training
    if design.structure:
        table = table.beside(design.structure.groups)
    names = [*map(label_text, table.labels)]
    if label_text(name) not in names:
        known = f", one of {name_some(dict.fromkeys(names))}" if names else ""
        raise InputError(
            f"{argument} is {quote(name)}, which the fit did not use. Give a label for each site, "
            f"as in X[{quote(name)}], or the name of a covariate in the fit{known}."
        )
    values: Floats = table.values[:, (at := names.index(label_text(name)))]
    distinct, codes = np.unique(values, return_inverse=True)
    numbers = [int(x) if x.is_integer() else x for x in distinct.tolist()]
    return Levels(names[at], [*(table.levels[at] or numbers)], codes)


def _listed(state: Stage1State, factor: Any, argument: str) -> Levels:
    count = state.margins.limit.shape[1]
    if hasattr(factor, "indexes"):  # xarray's, with the sites' labels
        factor = as_pandas(factor)
    values = pd.Series(factor) if np.ndim(factor) == 1 else None
    if values is not None and is_pandas(factor) and state.sites:
        if set(state.sites) <= set(values.index) and values.index.is_unique:
            order = values.index.get_indexer(pd.Index(state.sites, tupleize_cols=False))
        else:
            sizes = count, len(values)
            order = match_sites(state.sites, [*values.index], sizes, False, "The fit")[1]
        values = values.iloc[order]
    if values is None or len(values) != count:
        raise InputError(
            f"{argument} has shape {np.shape(factor)}. Give one label for each of the {count:,} "
            "sites that were fitted, or a Series with their labels."
        )
    codes, labels = pd.factorize(values, sort=True)
    if (codes < 0).any():
        sites = [(state.sites or range(count))[at] for at in np.flatnonzero(codes < 0)]
        raise InputError(
            f"{argument} is missing at site {name_some(sites)}. Give those sites a level of their "
            "own, or fit without them."
        )
    return Levels(None if values.name is None else str(values.name), labels.tolist(), codes)

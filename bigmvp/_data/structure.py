"""How the sites are grouped and placed: what a formula's random terms and offsets read of X."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from .._base import (
    Floats,
    InputError,
    Label,
    Positions,
    caution,
    label_text,
    loose,
    name_some,
    option,
    quote,
)
from .formula.syntax import Node, blaming
from .formula.terms import Field, Grouping, Smooth, Terms
from .rows import Rows
from .tables.columns import find_column, name_sites
from .tables.covariates import Covariates, read_columns, read_group
from .tables.table import Table

if TYPE_CHECKING:
    from .formula.expression import Expression


@dataclass(frozen=True)
class Structure:
    """A formula's random terms and offsets, with the columns that they read at the fitted sites."""

    terms: Terms
    covariates: Covariates  # of the design, from which slopes, smooths and offsets are computed
    groups: Covariates  # factors, all of them
    places: Covariates

    @cached_property
    def groupings(self) -> list[Grouping]:
        """The groupings with the most levels first, which keeps the Cholesky factor sparse."""
        return sorted(self.terms.groupings, key=lambda term: -len(self._levels[term.factors]))

    @property
    def random_terms(self) -> list[Grouping | Field | Smooth]:
        """The groupings, fields and smooths, in the order that `Rows` has them."""
        return [*self.groupings, *self.terms.fields, *self.terms.smooths]

    def level_labels(self, term: Grouping) -> list[str]:
        known = [self.groups.levels[find_column(self.groups.labels, x)] or [] for x in term.factors]
        return [
            ":".join(map(list.__getitem__, known, row))
            for row in self._levels[term.factors].tolist()
        ]

    def variables(self, expression: str) -> list[str]:
        return self._expressions[expression].variables

    def rows(
        self,
        matrix: Floats,
        covariates: Covariates,
        groups: Covariates,
        places: Covariates,
        sites: list[Label] | None,
    ) -> Rows:
        """Build the design at some sites. A missing group or place makes its term unknown there."""
        values = {x: _finite(x, each, covariates, sites) for x, each in self._expressions.items()}
        shape = len(matrix), len(self.groupings)
        level, slope = np.empty(shape, np.int64), np.ones(shape)
        for at, term in enumerate(self.groupings):
            level[:, at] = _places_among(self._levels[term.factors], _columns(groups, term.factors))
            slope[:, at] = values[term.slope] if term.slope else 1
        points = [self._points(term, places, sites) for term in self.terms.fields]
        points += [values[term.covariate][:, None] for term in self.terms.smooths]
        offset = sum((values[text] for text in self.terms.offsets), np.zeros(len(matrix)))
        return Rows(matrix, offset, level, slope, tuple(points))

    def nowhere(self, sites: int) -> tuple[Covariates, Covariates]:
        """Return groups and places for so many sites, all of them missing."""
        groups, places = (
            replace(x, values=np.full((sites, len(x.labels)), np.nan))
            for x in (self.groups, self.places)
        )
        return groups, places

    def read(self, table: Table, labels: list[Label]) -> tuple[Covariates, Covariates]:
        """Read the groups and the places of new sites, whose columns have these labels."""
        position_of = {label_text(label): at for at, label in enumerate(labels)}
        groups, places = self.nowhere(table.shape[0])
        for at, (label, levels) in enumerate(zip(groups.labels, groups.levels, strict=True)):
            if label_text(label) in position_of:
                (known, _), (own, spelled) = (
                    read_group(table, position_of[label_text(label)], x) for x in (levels, None)
                )
                new = np.unique(own[np.isnan(known) & ~np.isnan(own)]).astype(int)
                _warn_of_respelled(label, [spelled[x] for x in new], levels or [])
                groups.values[:, at] = np.where(np.isnan(known), -1 - own, known)
        for at, label in enumerate(places.labels):
            if label_text(label) in position_of:
                read = read_columns(table, [position_of[label_text(label)]], places.only([at]))
                places.values[:, at] = read.values[:, 0]
        if absent := [
            x for x in (*groups.labels, *places.labels) if label_text(x) not in position_of
        ]:
            caution(
                f"X lacks {name_some(dict.fromkeys(absent))}, so the random effects that go with "
                f"it were averaged over. To ask for that, give {option('random', False)}."
            )
        return groups, places

    @cached_property
    def _levels(self) -> dict[tuple[str, ...], Positions]:
        """Lists, for each grouping's factors, the combinations of their levels that occur."""
        return {
            term.factors: np.unique(_columns(self.groups, term.factors).astype(np.int64), axis=0)
            for term in self.terms.groupings
        }

    @cached_property
    def _expressions(self) -> dict[str, "Expression"]:
        return {x: _trained(x, tree, self.covariates) for x, tree in self.terms.expressions.items()}

    @cached_property
    def _coordinates(self) -> dict[str, "Expression"]:
        return {x: _trained(x, tree, self.places) for x, tree in self.terms.coordinates.items()}

    def _points(self, term: Field, places: Covariates, sites: list[Label] | None) -> Floats:
        """Compute a field's coordinates. Only at new sites may one be missing."""
        read = partial(_finite, sites=sites) if places is self.places else _numbers_from
        points = np.column_stack([read(x, self._coordinates[x], places) for x in term.columns])
        return _located(term, points, sites)


def _warn_of_respelled(label: Label, new: list[str], fitted: list[str]) -> None:
    fitted_as = {loose(level): level for level in fitted} if new else {}
    if alike := [level for level in new if loose(level) in fitted_as]:
        caution(
            f"In X's column {quote(label)}, {name_some(alike, 5)} differ from fitted levels such "
            f"as {quote(fitted_as[loose(alike[0])])} only in case, punctuation or zeros. They were "
            "taken for new groups. If they are the fitted ones, spell them as the fit does."
        )


def _finite(text: str, found: "Expression", given: Covariates, sites: list[Label] | None) -> Floats:
    values = _numbers_from(text, found, given)
    if (bad := ~(np.abs(values) < 1e100)).any():
        raise InputError(
            f"The formula's {text} is not a finite number at site {name_sites(bad, sites)}. "
            "Change it, as in log(x + 1), or drop those sites."
        )
    return values


def expression_of(text: str, tree: Node, labels: list[Label]) -> "Expression":
    from .formula.expression import Expression

    with blaming(None, text):
        expression = Expression(tree, [*map(label_text, labels)])
        for name in expression.variables:
            find_column(labels, name)
    return expression


def _trained(text: str, tree: Node, training: Covariates) -> "Expression":
    _numbers_from(text, expression := expression_of(text, tree, training.labels), training)
    return expression


def _numbers_from(text: str, expression: "Expression", covariates: Covariates) -> Floats:
    with blaming(None, text):
        found = expression.evaluate(covariates)
    if (found.is_words and found.as_days() is None) or found.data.size != len(found.data):
        raise InputError(
            f"The formula's {text} is not one number for each site, as a slope, a smooth, a "
            "coordinate or an offset must be. For a factor whose effect varies by group, write "
            f"(1|group:{text})."
        )
    return found.numbers.reshape(-1)


def _columns(table: Covariates, names: tuple[str, ...]) -> Floats:
    return table.values[:, [find_column(table.labels, name) for name in names]]


def _places_among(known: Positions, codes: Floats) -> Positions:
    place_of = {tuple(row): place for place, row in enumerate(known.tolist())}
    found, complete = np.full(len(codes), -1, np.int64), ~np.isnan(codes).any(axis=1)
    keys = map(tuple, codes[complete].tolist())
    found[complete] = [place_of.setdefault(key, -2 - len(place_of)) for key in keys]
    return found


def _located(term: Field, points: Floats, sites: list[Label] | None) -> Floats:
    points[~np.isfinite(points).all(axis=1)] = np.nan
    limits = {"longitude": (-180, 360), "latitude": (-90, 90)} if term.lonlat else {}
    for (what, (low, high)), name, values in zip(
        limits.items(), term.columns, points.T, strict=False
    ):
        if (outside := (values < low) | (values > high)).any():
            raise InputError(
                f"{term.name} takes {name!r} as the {what}, but it holds "
                f"{values[outside][0]:g} at site {name_sites(outside, sites)}. Give the longitude "
                f"first, in degrees from {low} to {high}; for a map's own units leave out lonlat."
            )
    return points

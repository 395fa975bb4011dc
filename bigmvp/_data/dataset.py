"""The outcomes and the design, checked and aligned: what any fit starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import (
    ON_COMMAND_LINE,
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    caution,
    check_count,
    check_flag,
    label_text,
    name_some,
    option,
    quote,
)
from .checks.random_terms import check_structure
from .design import Design, build_design, check_room_for_terms
from .formula.size import Admit
from .formula.syntax import as_written
from .formula.terms import Terms, split_formula
from .structure import Structure, expression_of
from .tables.classes import Classes
from .tables.columns import find_column, find_varying, refuse_incomplete, warn_of_incomplete
from .tables.covariates import (
    Covariates,
    covariate_table,
    labels_of,
    read_columns,
    read_groups,
    read_places,
)
from .tables.depth import DEPTH, log_depth, naming_depth
from .tables.outcomes import Outcomes
from .tables.sites import match_sites, refuse_misplaced_sites
from .tables.table import Table

_MOST_LEVELS = 30  # of a factor that no formula asks for


@dataclass(frozen=True)
class Data:
    labels: list[Label]  # of the outcomes
    sites: list[Label] | None
    rows: Positions  # of the sites, in Y
    sign: Signs  # (q, n)
    design: Design
    depth: Floats | None  # each site's total count, if it is known
    table: Table  # all of X
    table_rows: Positions  # of the sites, in X
    classes: Classes | None = None  # of an ordinal fit

    @cached_property
    def matrix(self) -> Floats:
        """(n, p)."""
        return self.design.matrix()


def with_covariates(
    outcomes: Outcomes,
    X: Any,
    formula: object,
    standardize: bool,
    drop_incomplete: bool = False,
    min_presences: int = 0,
    adjust_depth: bool = False,
    admit: Admit = lambda columns: None,
) -> Data:
    standardize = check_flag("standardize", standardize)
    drop = check_flag("drop_incomplete", drop_incomplete)
    if not isinstance(formula, str | None):
        raise InputError(f"formula is {quote(formula)}; give a text such as '~ depth + habitat'.")
    count, sites = outcomes.sign.shape
    table = covariate_table(np.empty((sites, 0)) if X is None else X)
    refuse_misplaced_sites(outcomes, table)
    ours, theirs = match_sites(outcomes.sites, table.sites, (sites, table.shape[0]), drop)
    if len(ours) < sites:
        outcomes = outcomes.at_sites(ours)

    given, added = labels_of(table), []
    if check_flag("adjust_depth", adjust_depth):
        added, formula = [log_depth(outcomes, given, drop)], naming_depth(formula)
    terms = split_formula(formula)
    if formula is None:
        check_room_for_terms(len(given) + 1, count)
        covariates = _without_identifiers(read_columns(table, range(len(given))).at_sites(theirs))
    else:
        used = _covariates_of(terms, given + [DEPTH] * len(added))
        covariates = read_columns(table, [at for at in used if at < len(given)]).at_sites(theirs)
    groups = read_groups(table, [find_column(given, x, "column") for x in terms.group_columns])
    places = read_places(table, [find_column(given, x, "column") for x in terms.place_columns])
    columns = covariates.beside(*added, groups.at_sites(theirs), places.at_sites(theirs))

    names = outcomes.sites or (table.sites and [table.sites[row] for row in theirs])
    complete = ~columns.incomplete
    outcomes, columns = _complete(replace(outcomes, sites=names), columns, drop)
    outcomes = _common(outcomes, check_count("min_presences", min_presences, 0))
    ends = np.cumsum([len(covariates.labels) + len(added), len(groups.labels)])
    covariates, groups, places = map(columns.only, np.split(np.arange(len(columns.labels)), ends))

    if formula is None:
        varies = find_varying(covariates.values, covariates.labels)
        covariates = covariates.only(np.flatnonzero(varies))
    _warn_of_lone_levels(covariates)
    labelling = given, table.columns is not None
    design = build_design(
        covariates, formula, labelling, outcomes.sites, len(outcomes.labels), standardize, admit
    )
    design = replace(design, adjusts_depth=bool(added))
    _warn_of_few_dates(design, table)
    if not terms.is_plain:
        design = replace(
            design, structure=(structure := Structure(terms, covariates, groups, places))
        )
        rows = structure.rows(design.matrix(), covariates, groups, places, outcomes.sites)
        check_structure(structure, rows, outcomes.sites)
    sign, classes = outcomes.sign, None
    if outcomes.amounts:
        classes = Classes.of(outcomes.amounts, outcomes.classes, outcomes.labels)
        sign = classes.signs(outcomes.amounts.values)
    return Data(
        outcomes.labels,
        outcomes.sites,
        ours[complete],
        sign,
        design,
        outcomes.depth,
        table,
        theirs[complete],
        classes,
    )


def _covariates_of(terms: Terms, given: list[Label]) -> list[int]:
    """Their places among the columns. A dot in the formula leaves out groups and coordinates."""
    from .formula.fixed import Formula

    computed = (name for text in terms.expressions for name in expression_of(text, given).variables)
    fixed = Formula.read(terms.fixed, given, terms.not_in_dot).columns_among(given)
    return sorted({*fixed, *(find_column(given, x) for x in computed)})


def _without_identifiers(covariates: Covariates) -> Covariates:
    most = min(_MOST_LEVELS, max(len(covariates.values) / 2, 2))
    counts = [len(levels or ()) for levels in covariates.levels]
    if many := [at for at, count in enumerate(counts) if count > most]:
        listed = ", ".join(f"{quote(covariates.labels[at])} ({counts[at]:,} levels)" for at in many)
        caution(
            f"Factors with many levels were left out, as they may be identifiers or dates: "
            f"{listed}. To fit one, name it in {option('formula', ...)}."
        )
    return covariates.only([at for at in range(len(counts)) if at not in many])


def _complete(
    outcomes: Outcomes, covariates: Covariates, drop: bool
) -> tuple[Outcomes, Covariates]:
    incomplete = covariates.incomplete
    if not incomplete.any():
        return outcomes, covariates
    if incomplete.all() or not drop:
        remedy = f"drop those sites from both tables with {option('drop_incomplete')}"
        refuse_incomplete(
            covariates, outcomes.sites, "drop a column" if incomplete.all() else remedy
        )
    warn_of_incomplete(incomplete, outcomes.sites)
    rows = np.flatnonzero(~incomplete)
    numbered = replace(outcomes, sites=outcomes.sites or [*range(len(incomplete))])
    return numbered.at_sites(rows), covariates.at_sites(rows)


def _common(outcomes: Outcomes, least: int) -> Outcomes:
    if not least:
        return outcomes
    presences = (outcomes.sign > 0).sum(axis=1)
    if presences.max() < least:
        raise InputError(
            f"{option('min_presences', least)} leaves no outcome. Give at most {presences.max()}."
        )
    return outcomes.only(np.flatnonzero(presences >= least))


def _warn_of_few_dates(design: Design, table: Table) -> None:
    """As text, they may as well be the names of a few surveys."""
    training = design.training
    for at, label in enumerate(training.labels):
        if not (training.is_date(at) and label_text(label) in map(label_text, design.columns)):
            continue
        count, name = len(np.unique(training.values[:, at])), as_written(label)
        first = table.cells_of(design.given.index(label))[0][0]
        if count <= _MOST_LEVELS and (ON_COMMAND_LINE.get() or isinstance(first, str)):
            caution(
                f"The {count} dates of {quote(label)} were fitted as a number of days. In "
                f"{option('formula', ...)}, as.numeric({name}) says so, and factor({name}) gives "
                "each date its own effect."
            )


def _warn_of_lone_levels(covariates: Covariates) -> None:
    for label, values, levels in zip(
        covariates.labels, covariates.values.T, covariates.levels, strict=True
    ):
        if levels and (lone := np.bincount(values.astype(int)) == 1).any():
            caution(
                f"Some levels of {quote(label)} occur at one site only: "
                f"{name_some(levels[at] for at in np.flatnonzero(lone))}. They were kept, but "
                "their effects rest on the prior. Merge them with other levels if you can."
            )

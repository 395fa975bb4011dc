"""The outcomes and the design, checked and aligned: what any fit starts from."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._base import (
    Floats,
    InputError,
    Label,
    Positions,
    Signs,
    caution,
    check_count,
    check_flag,
    counted,
    option,
    quote,
)
from .checks.covariates import (
    warn_of_few_dates,
    warn_of_lone_levels,
    warn_of_spellings,
    without_identifiers,
)
from .checks.random_terms import check_structure
from .design import Design, build_design, check_room_for_terms
from .formula.size import Admit
from .formula.syntax import as_written
from .formula.terms import Terms, split_formula
from .structure import Structure, expression_of
from .tables.classes import Classes
from .tables.columns import find_column, find_varying, name_sites, refuse_incomplete
from .tables.covariates import Covariates, labels_of, read_columns, read_groups, read_places
from .tables.depth import DEPTH, log_depth, naming_depth
from .tables.outcomes import Outcomes
from .tables.sites import keyed_like, match_sites, refuse_misplaced_sites
from .tables.table import Table, covariate_table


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
    is_depth_inferred: bool = False  # from proportions or rarefied counts

    @cached_property
    def matrix(self) -> Floats:
        """The (sites, terms) design matrix."""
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
    """Pair X's rows with the outcomes', drop what cannot be fitted, and build the design."""
    standardize = check_flag("standardize", standardize)
    drop = check_flag("drop_incomplete", drop_incomplete)
    if not isinstance(formula, str | None):
        raise InputError(f"formula is {quote(formula)}; give a text such as '~ depth + habitat'.")
    count, sites = outcomes.sign.shape
    table = covariate_table(np.empty((sites, 0)) if X is None else X)
    table = keyed_like(table, outcomes.keys, outcomes.sites)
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
        covariates = without_identifiers(read_columns(table, range(len(given))).at_sites(theirs))
    else:
        used = _covariates_of(terms, given + [DEPTH] * len(added))
        used = [at for at in used if at < len(given)]
        covariates = read_columns(table, used, timed=terms.timed_columns).at_sites(theirs)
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
    warn_of_lone_levels(covariates)
    warn_of_spellings(covariates.beside(groups))
    labelling = given, table.columns is not None
    design = build_design(
        covariates, terms, labelling, outcomes.sites, len(outcomes.labels), standardize, admit
    )
    design = replace(design, adjusts_depth=bool(added))
    warn_of_few_dates(design, table)
    if not terms.is_plain:
        structure = Structure(terms, covariates, groups, places)
        design = replace(design, structure=structure)
        rows = structure.rows(design.matrix(), covariates, groups, places, outcomes.sites)
        check_structure(structure, rows, outcomes.sites)
    sign, classes = outcomes.sign, None
    if outcomes.amounts:
        classes = Classes.of(outcomes.amounts, outcomes.classes, outcomes.labels)
        sign = classes.signs(outcomes.amounts.values)
    labels, depth, ours, theirs = outcomes.labels, outcomes.depth, ours[complete], theirs[complete]
    inferred = outcomes.is_depth_inferred
    return Data(labels, outcomes.sites, ours, sign, design, depth, table, theirs, classes, inferred)


def _covariates_of(terms: Terms, given: list[Label]) -> list[int]:
    """Find the covariates that a formula uses, other than as groups and coordinates."""
    from .formula.fixed import Formula

    computed = [
        x for item in terms.expressions.items() for x in expression_of(*item, given).variables
    ]
    fixed = Formula.read(terms, given).columns_among(given)
    return sorted({*fixed, *(find_column(given, x) for x in computed)})


def _complete(
    outcomes: Outcomes, covariates: Covariates, drop: bool
) -> tuple[Outcomes, Covariates]:
    incomplete = covariates.incomplete
    if not incomplete.any():
        return outcomes, covariates
    if incomplete.all() or not drop:
        remedy = f"drop those sites from both tables with {option('drop_incomplete')}"
        if 2 * (gaps := np.isnan(covariates.values).mean(axis=0)).max() > 1:
            without = option("formula", f"~ . - {as_written(covariates.labels[gaps.argmax()])}")
            remedy = f"leave out a column that most sites lack, as in {without}, or {remedy}"
        refuse_incomplete(
            covariates, outcomes.sites, "drop a column" if incomplete.all() else remedy
        )
    caution(
        f"Left out {counted(incomplete.sum(), 'site')} with missing or infinite covariates: "
        f"{name_sites(incomplete, outcomes.sites)}."
    )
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

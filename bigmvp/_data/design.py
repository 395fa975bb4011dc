"""Turns covariates into a design matrix, in the same way for fitting and for prediction."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base import (
    Flags,
    Floats,
    InputError,
    Label,
    caution,
    check_memory,
    counted,
    holding_cautions,
    label_text,
    name_some,
    quote,
)
from .extrapolation import warn_if_far
from .formula.size import Admit
from .formula.terms import Terms, split_formula
from .places import warn_of_far_places
from .rows import Rows
from .structure import Structure
from .tables.columns import find_varying, labels_at, name_sites, refuse_incomplete
from .tables.covariates import Covariates, read_columns, read_numbers
from .tables.depth import DEPTH
from .tables.foreign import as_pandas
from .tables.table import Table, covariate_table, is_pandas

if TYPE_CHECKING:
    from .formula.fixed import Formula

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Design:
    """The design matrix: an intercept, then (x − center) / spread for each column that varies."""

    given: list[Label]  # all the columns of X
    labelled: bool  # whether the user gave those labels
    formula: str | None
    training: Covariates  # those that are used
    columns: list[Label]  # what they are encoded as
    encoded: Floats  # (sites, columns), at the training sites
    varies: Flags
    center: Floats
    spread: Floats
    structure: Structure | None = None  # of a formula with random terms or an offset
    adjusts_depth: bool = False  # if so, the last of `training` is no column of X

    @property
    def terms(self) -> list[Label]:
        return [INTERCEPT, *labels_at(self.columns, self.varies)]

    def matrix(self, encoded: Floats | None = None) -> Floats:
        """Return the (sites, terms) matrix for encoded columns, by default the training sites'."""
        values = (self.encoded if encoded is None else encoded)[:, self.varies]
        return np.column_stack([np.ones(len(values)), (values - self.center) / self.spread])

    @cached_property
    def rows(self) -> Rows:
        """The design at the training sites."""
        if (structure := self.structure) is None:
            return Rows.plain(self.matrix())
        return structure.rows(
            self.matrix(), self.training, structure.groups, structure.places, None
        )

    def rows_at(
        self,
        covariates: Covariates,
        sites: list[Label] | None = None,
        located: tuple[Covariates, Covariates] | None = None,
    ) -> Rows:
        """Build the design at some sites. Their groups and places are `located`, or unknown."""
        if not len(covariates.values):
            return self.rows[:0]
        formula, structure = self.encoder, self.structure
        matrix = self.matrix(
            _encode(formula, covariates, sites)[1] if formula else covariates.values
        )
        if structure is None:
            return Rows.plain(matrix)
        return structure.rows(matrix, covariates, *located or structure.nowhere(len(matrix)), sites)

    def new_rows(self, X: Any, random: bool = True) -> Rows:
        """Read the design at new sites from a table, by its labels if it and the fit have any."""
        training, structure = self.training, self.structure
        wanted = training.only(range(len(training.labels) - self.adjusts_depth))
        if X is None and wanted.labels:
            raise InputError(f"X is missing; give values of {name_some(wanted.labels)}.")
        table = covariate_table(np.empty((1, 0)) if X is None else self._as_rows(X))
        labels = [] if X is None else self._labels_of(table)
        place_of = {label_text(label): at for at, label in enumerate(labels)}
        if absent := [label for label in wanted.labels if label_text(label) not in place_of]:
            raise InputError(f"X lacks {name_some(absent)}; give every covariate that was fitted.")
        new = read_columns(table, [place_of[label_text(x)] for x in wanted.labels], wanted)
        if self.adjusts_depth:
            typical = np.full(table.shape[0], np.median(training.values[:, -1]))
            depth = read_numbers(table, labels.index(DEPTH)) if DEPTH in labels else typical
            new = new.beside(Covariates([DEPTH], depth[:, None], [None]))
        refuse_incomplete(new, table.sites, "drop those sites")
        located = structure.read(table, labels) if structure and random and X is not None else None
        rows = self.rows_at(new, table.sites, located)
        warn_if_far(self, new, rows.matrix, table.sites)
        for at, term in enumerate(structure.terms.fields if structure and located else ()):
            warn_of_far_places(term, self.rows.points[at], rows.points[at])
        return rows

    def _labels_of(self, table: Table) -> list[Label]:
        if self.labelled and table.columns is not None:
            return table.columns
        if table.shape[1] not in (len(self.given), len(self.given) + self.adjusts_depth):
            raise InputError(
                f"X has {counted(table.shape[1], 'column')}, but the fit had {len(self.given)}. "
                "Give one row per site with the same covariates, and no column for the intercept."
            )
        return [*self.given, DEPTH][: table.shape[1]]

    def _as_rows(self, X: Any) -> Any:
        """Take a one-dimensional X for one site, unless it is the fit's only covariate."""
        X, wanted = as_pandas(X), [x for x in self.training.labels if x in self.given]
        if is_pandas(X) and X.ndim == 1 and self.labelled:
            if X.name not in wanted and set(wanted) <= set(X.index):
                return X.to_frame().T
            return X.to_frame(wanted[0] if X.name is None and len(wanted) == 1 else X.name)
        is_list = isinstance(X, list | tuple) and not any(map(np.ndim, X))
        flat = is_list or getattr(X, "ndim", 2) == 1
        return np.array([X], object) if flat and len(self.given) > 1 else X

    @cached_property
    def encoder(self) -> "Formula | None":
        """The fixed terms, trained again on the training sites, which is all that a store keeps."""
        try:
            with holding_cautions():  # the fit gave them
                formula = formula_for(split_formula(self.formula), self.training)
                if formula is None or formula.gives(self.encoded, self.training):
                    return formula
            raise InputError(
                f"This version of formulaic encodes the formula {quote(self.formula)} "
                "otherwise than the one that made the fit. Install that one, or fit again."
            )
        except InputError:
            from .formula.release_0_1 import as_fitted

            if self.formula and (old := as_fitted(self.formula, self.training, self.encoded)):
                return old
            raise

    @property
    def is_misread_by_0_1(self) -> bool:
        """Whether release 0.1.0 would make other columns of the same names from this formula."""
        if self.structure or not {*"({"} & {*(self.formula or "")} or not self.encoder:
            return False
        from .formula.release_0_1 import misreads

        return misreads(self.encoder, self.training, self.encoded)

    @property
    def sources(self) -> list[tuple[str, ...]]:
        """Lists the covariates that each term after the intercept is made of."""
        found = self.encoder.sources() if self.encoder else [(label_text(x),) for x in self.columns]
        return [found[at] for at in np.flatnonzero(self.varies)]

    @property
    def parts(self) -> list[tuple[str, ...]]:
        """Lists the formula's term that each one after the intercept is part of, by its factors."""
        if self.encoder is None:
            return self.sources
        found = self.encoder.terms_of_columns()
        return [found[at] for at in np.flatnonzero(self.varies)]

    @property
    def responding(self) -> list[int]:
        """The covariates that the outcomes have a response to: not those of an offset alone."""
        if (structure := self.structure) is None:
            return [*range(len(self.training.labels))]
        curved = (structure.variables(term.covariate) for term in structure.terms.smooths)
        names = {name for source in (*self.sources, *curved) for name in source}
        return [at for at, x in enumerate(self.training.labels) if label_text(x) in names]

    def to_user_scale(self) -> Floats:
        """Return the matrix that turns this design's coefficients into the encoded columns'."""
        change = np.diag([1.0, *(1 / self.spread)])
        change[0, 1:] = -self.center / self.spread
        return change


def formula_for(terms: Terms, covariates: Covariates) -> "Formula | None":
    """Return the encoder of the fixed terms, or None if the covariates serve as they stand."""
    if terms.text is None and not any(covariates.levels):
        return None
    from .formula.fixed import Formula

    with holding_cautions():  # of columns that only the whole of X has
        return Formula.read(terms, covariates.labels)


def _encode(
    formula: "Formula", given: Covariates, sites: list[Label] | None, admit: Admit | None = None
) -> tuple[list[Label], Floats]:
    columns, encoded = formula.encode(given, admit)
    if (bad := ~(np.abs(encoded) < 1e100)).any():
        raise InputError(
            f"The formula's term {name_some(labels_at(columns, bad.any(axis=0)), 3)} is not a "
            f"finite number at site {name_sites(bad.any(axis=1), sites)}. Change the term, as in "
            "log(x + 1), or drop those sites."
        )
    return [*columns], encoded


def check_room_for_terms(terms: int, outcomes: int) -> None:
    check_memory(
        32 * outcomes * terms**2,
        f"The covariances of {terms:,} terms for {outcomes:,} outcomes",
        "Use fewer covariates, and check that X has its sites in rows.",
    )


def build_design(
    covariates: Covariates,
    terms: Terms,
    given: tuple[list[Label], bool],
    sites: list[Label] | None,
    outcomes: int,
    standardize: bool,
    admit: Admit,
) -> Design:
    """Encode and scale the covariates, with a warning for the columns that add nothing."""
    encoder = formula_for(terms, covariates)
    columns, encoded = covariates.labels, covariates.values
    if encoder is not None:
        columns, encoded = _encode(encoder, covariates, sites, admit)
    check_room_for_terms(len(columns) + 1, outcomes)
    varies = find_varying(encoded, columns)
    values, labels = encoded[:, varies], labels_at(columns, varies)
    admit(len(labels))
    if INTERCEPT in labels or INTERCEPT in covariates.labels:
        raise InputError(f"X has a covariate named {INTERCEPT!r}, as the added term is. Rename it.")

    center, spread = values.mean(axis=0), values.std(axis=0)
    _warn_of_idle_columns(values, center, spread, labels)
    if not standardize:
        center, spread = np.zeros_like(center), np.ones_like(spread)
    return Design(*given, terms.text, covariates, columns, encoded, varies, center, spread)


def _warn_of_idle_columns(
    values: Floats, center: Floats, spread: Floats, labels: list[Label]
) -> None:
    consecutive = (np.diff(np.sort(values, axis=0), axis=0) == 1).all(axis=0)
    if len(values) >= 20 and consecutive.any():
        caution(
            f"Some covariates just number the sites: {name_some(labels_at(labels, consecutive))}. "
            "They were kept; remove them if they are identifiers."
        )
    unit = (values - center) / (spread * np.sqrt(len(values)))
    if (redundant := np.diag(orthonormalise(unit.T, least=1e-7)[1]) == 0).any():
        caution(
            "Some covariates are linear combinations of earlier ones: "
            f"{name_some(labels_at(labels, redundant))}. They were kept, but only the prior tells "
            "their effects apart."
        )


def orthonormalise(rows: Floats, least: float = 0.0) -> tuple[Floats, Floats]:
    """Return orthonormal rows Q and a lower triangle T with rows = T Q.

    A row with no more than `least` of its length left gives zeros. This is Gram–Schmidt, done
    twice, because LAPACK's QR rounds differently on different numbers of BLAS threads.
    """
    basis, triangle = np.array(rows, order="C"), np.zeros((len(rows), len(rows)))
    for a, row in enumerate(basis):
        for _ in range(2):
            shared = np.einsum("bi,i->b", basis[:a], row)
            row -= np.einsum("b,bi->i", shared, basis[:a])
            triangle[a, :a] += shared
        length = np.sqrt(np.einsum("i,i", row, row))
        triangle[a, a] = length if length > least else 0.0
        row *= 1 / length if length > least else 0.0
    return basis, triangle

"""From covariates to a design matrix, in the same way for fitting and for prediction."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ._errors import InputError, caution, counted, name_some
from ._inputs import Covariates, check_covariates
from ._types import Flags, Floats, Label

INTERCEPT = "Intercept"


@dataclass(frozen=True)
class Design:
    """An intercept, then each covariate that varies as (x − center) / spread."""

    covariates: list[Label]
    labelled: bool  # whether the user gave those labels
    varies: Flags
    center: Floats
    spread: Floats

    @property
    def terms(self) -> list[Label]:
        return [INTERCEPT, *_where(self.covariates, self.varies)]

    def matrix(self, values: Floats) -> Floats:
        """(sites, terms), from the values of the covariates that vary."""
        return np.column_stack([np.ones(len(values)), (values - self.center) / self.spread])

    def new_matrix(self, X: Any) -> Floats:
        """The design at new sites. Columns are matched by label if both tables have labels."""
        if X is None and not self.varies.any():
            return np.ones((1, 1))
        wanted = self.terms[1:]
        if X is None:
            raise InputError(f"X is missing; give values of {name_some(wanted)}.")
        new = check_covariates(X, wanted if self.labelled else None)
        if self.labelled and new.labels == wanted:
            return self.matrix(new.values)

        one_site = np.ndim(X) == 1 and len(self.covariates) > 1
        values = new.values.T if one_site else new.values
        if values.shape[1] != len(self.covariates):
            raise InputError(
                f"X has {counted(values.shape[1], 'column')}, but the fit had "
                f"{len(self.covariates)}. Give one row per site with the same covariates, "
                "and no column for the intercept."
            )
        return self.matrix(values[:, self.varies])

    def to_user_scale(self) -> Floats:
        """The matrix that turns this design's coefficients into those of the raw covariates."""
        change = np.diag([1.0, *(1 / self.spread)])
        change[0, 1:] = -self.center / self.spread
        return change


def _where(labels: list[Label], chosen: Flags) -> list[Label]:
    return [labels[i] for i in np.flatnonzero(chosen)]


def build_design(covariates: Covariates, standardize: bool) -> tuple[Design, Floats]:
    """The design and its matrix at the training sites. Warns of covariates that add nothing."""
    values = covariates.values
    labels = covariates.labels or [f"x{a}" for a in range(values.shape[1])]
    varies = np.ptp(values, axis=0) > 1e-14 * np.abs(values).max(axis=0) + 1e-100
    if not varies.all():
        caution(
            f"Constant covariates were left out: {name_some(_where(labels, ~varies))}. "
            "An intercept is always added."
        )
    values = values[:, varies]
    if INTERCEPT in _where(labels, varies):
        raise InputError(f"X has a covariate named {INTERCEPT!r}, as the added term is. Rename it.")

    center, spread = values.mean(axis=0), values.std(axis=0)
    _warn_of_doubtful(values, center, spread, _where(labels, varies))
    if not standardize:
        center, spread = np.zeros_like(center), np.ones_like(spread)
    design = Design(labels, covariates.labels is not None, varies, center, spread)
    return design, design.matrix(values)


def _warn_of_doubtful(values: Floats, center: Floats, spread: Floats, labels: list[Label]) -> None:
    consecutive = (np.diff(np.sort(values, axis=0), axis=0) == 1).all(axis=0)
    if len(values) >= 20 and consecutive.any():
        caution(
            f"Some covariates just number the sites: {name_some(_where(labels, consecutive))}. "
            "They were kept; remove them if they are identifiers."
        )
    unit = (values - center) / (spread * np.sqrt(len(values)))
    if (redundant := np.diag(orthonormalise(unit.T, least=1e-7)[1]) == 0).any():
        caution(
            "Some covariates are linear combinations of earlier ones: "
            f"{name_some(_where(labels, redundant))}. They were kept, but only the prior tells "
            "their effects apart."
        )


def orthonormalise(rows: Floats, least: float = 0.0) -> tuple[Floats, Floats]:
    """Orthonormal rows Q and a lower triangle T with rows = T Q.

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

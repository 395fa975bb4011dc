"""Turns a formula's fixed terms into columns. formulaic codes their factors and interactions."""

from collections.abc import Mapping
from typing import Any, Protocol

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser import types

from ..._base import Flags, Floats, InputError, Label, caution, label_text, name_some
from ..tables.columns import find_column
from ..tables.covariates import Covariates
from .algebra import Expansion, Term
from .expression import Expression
from .size import Admit, check_size
from .syntax import Name, blaming
from .terms import Terms


class Predictor(Protocol):
    variables: list[str]

    def to_code(self, covariates: Covariates) -> tuple[Any, Flags]: ...


class Formula:
    """Fixed terms, ready to encode. `text` is for messages; None means every covariate."""

    is_outdated = False  # whether it is read as release 0.1 read it, and no longer so

    def __init__(self, text: str | None, terms: list[Term], known: Mapping[str, Predictor]) -> None:
        self.text, self.terms = text, terms
        self.predictors = {name: known[name] for term in terms for name in term}
        self._spec: Any = None

    @classmethod
    def read(cls, parts: Terms, labels: list[Label]) -> "Formula":
        text, names = parts.text, [*map(label_text, labels)]
        if text is None:
            return cls(None, [(x,) for x in names], {x: Expression(Name(x), [x]) for x in names})
        with blaming(text):
            apart = parts.not_in_dot
            expansion = Expansion(parts.fixed, [name for name in names if name not in apart])
            if not expansion.has_intercept:
                raise InputError(
                    "it removes the intercept, which is always fitted. Leave out the 0 or -1."
                )
        predictors = {}
        for name, tree in expansion.predictors.items():
            with blaming(text, name):
                predictors[name] = Expression(tree, names)
        formula = cls(text, expansion.terms, predictors)
        with blaming(text):
            formula.columns_among(labels)
        if unknown := {x for each in predictors.values() for x in each.variables} - {*names}:
            caution(
                f"The formula removes {name_some(sorted(unknown))}, which X does not have. "
                "Check the spelling, or what was meant stays in the fit."
            )
        return formula

    def columns_among(self, labels: list[Label]) -> list[int]:
        """Return the positions of the covariates that the formula uses."""
        used = dict.fromkeys(x for each in self.predictors.values() for x in each.variables)
        return sorted(find_column(labels, name) for name in used)

    def encode(
        self, covariates: Covariates, admit: Admit | None = None
    ) -> tuple[list[str], Floats]:
        """Return the columns' names and values, without the intercept.

        The first call learns levels, knots and the like. With `admit`, the size is checked first.
        """
        values, lacking = {}, {}
        for name, predictor in self.predictors.items():
            with blaming(self.text, name):
                values[name], lacking[name] = predictor.to_code(covariates)
        sites = pd.DataFrame(index=pd.RangeIndex(len(covariates.values)))
        with blaming(self.text), np.errstate(all="ignore"):
            if admit:
                check_size(self.terms, values, covariates, admit)
            coded = (self._spec or _spec_of(self.terms)).get_model_matrix(sites, context=values)
        self._spec, matrix = coded.model_spec, np.array(coded, float)[:, 1:]
        for at, term in enumerate(self.terms_of_columns()):
            for name in term:
                matrix[lacking[name], at] = np.nan
        return list(self._spec.column_names[1:]), matrix

    def terms_of_columns(self) -> list[Term]:
        """List the term that each encoded column belongs to."""
        parts = zip(self.terms, self._spec.structure[1:], strict=True)
        return [term for term, part in parts for _ in part.columns]

    def sources(self) -> list[tuple[str, ...]]:
        """List the covariates that each encoded column is made of."""
        return [
            tuple(dict.fromkeys(x for name in term for x in self.predictors[name].variables))
            for term in self.terms_of_columns()
        ]

    def gives(self, encoded: Floats, covariates: Covariates) -> bool:
        found, size = self.encode(covariates)[1], np.abs(encoded).max(axis=0, initial=0)
        return found.shape == encoded.shape and bool((abs(found - encoded) <= 1e-8 * size).all())


def _spec_of(terms: list[Term]) -> Any:
    """Hand formulaic the terms with predictors as mere names, so that it evaluates nothing."""
    intercept = types.Term([types.Factor("1", eval_method="literal")])
    others = [types.Term([types.Factor(x, eval_method="lookup") for x in term]) for term in terms]
    formula = formulaic.Formula([intercept, *others], _ordering="none")
    return formulaic.ModelSpec(formula, na_action="ignore", output="numpy")

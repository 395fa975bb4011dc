"""A formula's fixed terms as columns. formulaic codes their factors and interactions."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser import types

from ..._base import (
    Flags,
    Floats,
    InputError,
    Label,
    caution,
    label_text,
    name_some,
    quote,
)
from ..tables.columns import find_column
from ..tables.covariates import Covariates
from .algebra import Expansion, Term
from .expression import Expression
from .size import Admit, check_size, level_counts
from .syntax import Name


class Factor(Protocol):
    variables: list[str]

    def as_factor(self, covariates: Covariates) -> tuple[Any, Flags]: ...


class Formula:
    """`text` is for messages. None stands for the sum of all the covariates."""

    is_outdated = False  # whether it is read as release 0.1 read it, and no longer so

    def __init__(self, text: str | None, terms: list[Term], factors: Mapping[str, Factor]) -> None:
        self.text, self.terms = text, terms
        self.factors = {name: factors[name] for term in terms for name in term}
        self._spec: Any = None

    @classmethod
    def read(
        cls, text: str | None, labels: list[Label], not_in_dot: Collection[str] = ()
    ) -> "Formula":
        names = [*map(label_text, labels)]
        if text is None:
            return cls(None, [(x,) for x in names], {x: Expression(Name(x), [x]) for x in names})
        with blaming(text):
            dot = [name for name in names if name not in not_in_dot]
            expansion = Expansion(text.strip().removeprefix("~"), dot)
            if not expansion.has_intercept:
                raise InputError(
                    "it removes the intercept, which is always fitted. Leave out the 0 or -1."
                )
        factors = {}
        for name, tree in expansion.factors.items():
            with blaming(text, name):
                factors[name] = Expression(tree, names)
        formula = cls(text, expansion.terms, factors)
        with blaming(text):
            formula.columns_among(labels)
        if unknown := {x for factor in factors.values() for x in factor.variables} - {*names}:
            caution(
                f"The formula removes {name_some(sorted(unknown))}, which X does not have. "
                "Check the spelling, or what was meant stays in the fit."
            )
        return formula

    def columns_among(self, labels: list[Label]) -> list[int]:
        """The places of the covariates that it uses."""
        used = dict.fromkeys(x for factor in self.factors.values() for x in factor.variables)
        return sorted(find_column(labels, name) for name in used)

    def encode(
        self, covariates: Covariates, admit: Admit | None = None
    ) -> tuple[list[str], Floats]:
        """The columns but for the intercept. The first call trains, and the others reuse that.

        With `admit`, their number is checked first.
        """
        values, lacking = {}, {}
        for name, factor in self.factors.items():
            with blaming(self.text, name):
                values[name], lacking[name] = factor.as_factor(covariates)
        sites = pd.DataFrame(index=pd.RangeIndex(len(covariates.values)))
        with blaming(self.text), np.errstate(all="ignore"):
            if admit:
                check_size(self.terms, values, covariates, admit)
                _warn_of_single_levels(values)
            coded = (self._spec or _spec_of(self.terms)).get_model_matrix(sites, context=values)
        self._spec, matrix = coded.model_spec, np.array(coded, float)[:, 1:]
        for at, term in enumerate(self._terms_of_columns()):
            for name in term:
                matrix[lacking[name], at] = np.nan
        return list(self._spec.column_names[1:]), matrix

    def _terms_of_columns(self) -> list[Term]:
        parts = zip(self.terms, self._spec.structure[1:], strict=True)
        return [term for term, part in parts for _ in part.columns]

    def sources(self) -> list[tuple[str, ...]]:
        """The covariates that each encoded column is made of."""
        return [
            tuple(dict.fromkeys(x for name in term for x in self.factors[name].variables))
            for term in self._terms_of_columns()
        ]

    def gives(self, encoded: Floats, covariates: Covariates) -> bool:
        found, size = self.encode(covariates)[1], np.abs(encoded).max(axis=0, initial=0)
        return found.shape == encoded.shape and bool((abs(found - encoded) <= 1e-8 * size).all())


def _warn_of_single_levels(values: Mapping[str, Any]) -> None:
    if single := [name for name, count in level_counts(values).items() if count < 2]:
        caution(f"Factors with one level have no effect of their own: {name_some(single)}.")


def _spec_of(terms: list[Term]) -> Any:
    """Each factor is a mere name, which leaves formulaic nothing to evaluate."""
    intercept = types.Term([types.Factor("1", eval_method="literal")])
    others = [types.Term([types.Factor(x, eval_method="lookup") for x in term]) for term in terms]
    formula = formulaic.Formula([intercept, *others], _ordering="none")
    return formulaic.ModelSpec(formula, na_action="ignore", output="numpy")


@contextmanager
def blaming(text: str | None, part: str | None = None) -> Iterator[None]:
    """Names the formula in a refusal. formulaic and its transforms raise errors of many kinds."""
    place = "The formula" if text is None else f"The formula {quote(text)}"
    place += f" cannot be used{f' at {part}' if part else ''}"
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    except MemoryError:
        raise
    except RecursionError:
        raise InputError(f"{place}: it is too involved. Add the term to X as a column.") from None
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"{place}: {reason}. Change that, or add the term to X as a column."
        ) from None

"""Model formulas. formulaic parses them and codes their factors, interactions and splines."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.algos import tokenize
from formulaic.parser.types import Factor, Term, Token

from .._base import Floats, InputError, Label, label_text, quote
from .columns import find_column
from .covariates import Covariates
from .expressions import Expression

_LONGEST = 10_000  # characters


class Formula:
    """None stands for the sum of all the covariates, whatever their labels."""

    def __init__(
        self, text: str | None, labels: list[Label], not_in_dot: Collection[str] = ()
    ) -> None:
        self._text, names = text, [*map(label_text, labels)]
        self._expressions: dict[str, Expression] = {}
        self._spec: Any = None
        with self._blaming("it"):
            terms = (
                [[Factor(name, eval_method="lookup")] for name in names]
                if text is None
                else _parse(text, [name for name in names if name not in not_in_dot])
            )
        for factor in (factor for term in terms for factor in term):
            if factor.eval_method is Factor.EvalMethod.PYTHON:
                with self._blaming(factor.expr):
                    self._expressions[factor.expr] = Expression(factor.expr, names)
        # Each factor becomes a mere name, which leaves formulaic nothing to evaluate.
        self._terms = [[factor.expr for factor in term] for term in terms]
        with self._blaming("it"):
            needs = {
                factor: {find_column(labels, name) for name in self._variables(factor)}
                for term in self._terms
                for factor in term
            }
        self.used = sorted(set().union(*needs.values()))

    def _variables(self, factor: str) -> list[str]:
        return self._expressions[factor].variables if factor in self._expressions else [factor]

    def encode(self, covariates: Covariates) -> tuple[list[str], Floats]:
        """The columns but for the intercept. The first call trains, and the others reuse that."""
        data = {label_text(x): covariates.series(at) for at, x in enumerate(covariates.labels)}
        factors = dict(data)
        for text, expression in self._expressions.items():
            with self._blaming(text):
                factors[text] = _as_factor(expression.evaluate(data))
        sites = pd.DataFrame(index=pd.RangeIndex(len(covariates.values)))
        with self._blaming("it"):
            if self._spec is None:
                terms = [
                    Term([Factor(name, eval_method="lookup") for name in term])
                    for term in self._terms
                ]
                formula = formulaic.Formula(
                    [Term([Factor("1", eval_method="literal")]), *terms], _ordering="none"
                )
                self._spec = formulaic.ModelSpec(formula, na_action="ignore", output="numpy")
            with np.errstate(all="ignore"):
                matrix = self._spec.get_model_matrix(sites, context=factors)
        self._spec = matrix.model_spec
        return list(self._spec.column_names[1:]), np.array(matrix, float)[:, 1:]

    def sources(self) -> list[tuple[str, ...]]:
        """The covariates that each encoded column is made of."""
        made_of = (
            dict.fromkeys(x for factor in term for x in self._variables(factor))
            for term in self._terms
        )
        parts = zip(made_of, self._spec.structure[1:], strict=True)
        return [tuple(names) for names, part in parts for _ in part.columns]

    @contextmanager
    def _blaming(self, part: str) -> Iterator[None]:
        """formulaic and its transforms raise errors of many kinds."""
        place = f"The formula {quote(self._text)} cannot be used"
        place += "" if part == "it" else f" at {part}"
        try:
            yield
        except MemoryError:
            raise
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        except Exception as error:
            reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
            raise InputError(
                f"{place}: {reason}. Write it like '~ depth + I(depth**2) + habitat', with "
                "`backticks` around a name that holds spaces or signs."
            ) from None


def _parse(text: str, names: list[str]) -> list[list[Factor]]:
    """The terms but for the intercept."""
    if len(text) > _LONGEST:
        raise InputError(
            f"it is longer than {_LONGEST:,} characters. Use '~ .' for all covariates."
        )
    text = text.strip().removeprefix("~")
    if "~" in text:  # even in quotes, because formulaic's parser evaluates parts of a left side
        raise InputError("it has a left side. Have ~ only at the start; the outcomes are all of Y.")
    text = re.sub(r"(?<![\w.`])as\.factor\(", "factor(", text)  # `as` is no name in Python
    _refuse_slips(text)
    context = {"__formulaic_variables_available__": names}
    parsed = formulaic.Formula(text, _context=context)
    terms = [list(term.factors) for term in parsed if term != "1"]
    if len(terms) == len(parsed):
        raise InputError("it removes the intercept, which is always fitted. Leave out the 0 or -1.")
    if any(factor.eval_method is Factor.EvalMethod.LITERAL for term in terms for factor in term):
        raise InputError("it has a bare number. Put arithmetic inside I(), as in I(2 * depth).")
    return terms


def _refuse_slips(text: str) -> None:
    for before, token in pairwise(tokenize(f"1 + {text}")):
        if re.match(r"(s|spatial|offset)\(", token.token):
            raise InputError(f"{token} is part of an interaction. Add it as a term of its own.")
        if token.kind is not Token.Kind.OPERATOR:
            continue
        if "|" in token.token:
            raise InputError(
                "it has a stray |. Add each random term in brackets, as in + (1|site)."
            )
        is_single = before.kind in (Token.Kind.NAME, Token.Kind.PYTHON) and before.token != "."
        if is_single and token.token in ("^", "**"):
            raise InputError(
                f"a power of {before} alone would cross it with itself, which changes nothing. "
                f"For a curve, write I({before}**2) or poly({before}, 2)."
            )


def _as_factor(value: Any) -> Any:
    """A truth counts as 0 or 1."""
    if (
        not hasattr(value, "__len__")
        or isinstance(value, str | list)
        or getattr(value, "ndim", 1) == 0
    ):
        raise InputError("it uses no covariate. Leave it out.")
    return value.astype(float) if getattr(value, "dtype", None) == np.dtype(bool) else value

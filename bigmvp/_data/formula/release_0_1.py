"""Reads a formula as release 0.1 did, by Python's grammar. Its stored fits predict through this.

It misreads (a - 5)^2, never finds a factor equal to a number, and takes knots unsorted. All that
must stay. It runs no code: a name or a construct that it does not know is a `LookupError`.
"""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic import transforms

from ..._base import Flags, Floats, InputError, label_text, quote
from ..tables.covariates import Covariates, unknown_level
from .fixed import Formula
from .syntax import blaming
from .values import State


def _factor(data: Any, contrasts: Any = None, levels: Any = None, *, _state: State) -> Any:
    data = pd.Series(data)
    seen = data.cat.categories if data.dtype == "category" else np.unique(data)
    known = _state.setdefault("levels", [*map(label_text, seen if levels is None else levels)])
    texts = data.astype(object).map(label_text)
    if not (listed := texts.isin(known)).all():
        raise InputError(
            f"it meets the level {quote(texts[~listed].iloc[0])}. {unknown_level(known)}"
        )
    return transforms.C(texts.astype(pd.CategoricalDtype(known)), contrasts)


def _treatment(base: Any = None, reference: Any = None) -> Any:
    given = [label_text(level) for level in (base, reference) if level is not None]
    return transforms.ContrastsRegistry.treatment(*given)


_MATH = (
    *("log", "log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "square", "power"),
    *("sin", "cos", "tan", "tanh", "arcsin", "floor", "ceil", "minimum", "maximum"),
)
_STATELESS: dict[str, Callable[..., Any]] = {
    "I": lambda x: x,
    **{f"{prefix}{name}": getattr(np, name) for name in _MATH for prefix in ("", "np.")},
    **dict.fromkeys(["Treatment", "contr.treatment"], _treatment),
    **dict.fromkeys(["Sum", "contr.sum"], transforms.ContrastsRegistry.sum),
    **dict.fromkeys(["Helmert", "contr.helmert"], transforms.ContrastsRegistry.helmert),
    **dict.fromkeys(["Poly", "contr.poly"], transforms.ContrastsRegistry.poly),
}
_STATEFUL: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(["C", "factor"], _factor),
    **{x: transforms.TRANSFORMS[x] for x in ("poly", "cr", "cc", "center", "scale", "standardize")},
    "bs": partial(transforms.basis_spline, extrapolation="extend"),
    "ns": partial(transforms.natural_cubic_spline, constraints="center"),
}
_CONSTANTS = {"TRUE": True, "FALSE": False, "pi": np.pi, "np.pi": np.pi} | _STATELESS
_OPERATORS: dict[type, Callable[..., Any]] = {
    **{ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide},
    **{ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive},
    **{ast.BitAnd: np.logical_and, ast.BitOr: np.logical_or},
    **{ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal},
}
_LARGEST_SIZE = 50


def as_fitted(text: str, training: Covariates, encoded: Floats) -> Formula | None:
    """Return that release's reading of a formula, if it gives the columns that were stored."""
    with suppress(InputError), blaming(None):
        formula = _read(text, [*map(label_text, training.labels)])
        formula.is_outdated = True
        return formula if formula.gives(encoded, training) else None
    return None


def misreads(formula: Formula, training: Covariates, encoded: Floats) -> bool:
    """Whether that release takes terms of the same names, and computes other columns for them."""
    names = [*map(label_text, training.labels)]
    if not formula.predictors.keys() <= {*names}:
        with suppress(InputError), blaming(None):
            old = {x: Expression(f"`{x}`" if x in names else x, names) for x in formula.predictors}
            return not Formula(formula.text, formula.terms, old).gives(encoded, training)
    return False


def _read(text: str, columns: list[str]) -> Formula:
    side = text.strip().removeprefix("~")
    if "~" in side:  # formulaic's parser evaluates parts of a left side
        raise LookupError(text)
    side = re.sub(r"(?<![\w.`])as\.factor\(", "factor(", side)
    parsed = formulaic.Formula(side, _context={"__formulaic_variables_available__": columns})
    terms = [term.factors for term in parsed if term != "1"]
    predictors = {
        x.expr: Expression(x.expr if x.eval_method.value == "python" else f"`{x.expr}`", columns)
        for term in terms
        for x in term
    }
    return Formula(text, [tuple(x.expr for x in term) for term in terms], predictors)


class Expression:
    def __init__(self, text: str, columns: list[str]) -> None:
        self._quoted: dict[str, str] = {}
        self._states: dict[str, State] = {}
        python = re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'|\^""", self._to_python, text)
        self._tree = ast.parse(python, mode="eval").body
        self.variables = [x for x in dict.fromkeys(self._names(self._tree)) if x in columns]

    def _to_python(self, found: re.Match[str]) -> str:
        if found[0].startswith("`"):
            alias = f"__column_{len(self._quoted)}"
            self._quoted[alias] = found[0][1:-1]
            return alias
        return "**" if found[0] == "^" else found[0]

    def _name(self, node: ast.AST) -> str | None:
        match node:
            case ast.Name(name):
                return self._quoted.get(name, name)
            case ast.Attribute(owner, name) if start := self._name(owner):
                return f"{start}.{name}"
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return name
        return None

    def _names(self, node: ast.AST) -> list[str]:
        if (name := self._name(node)) is not None:
            return [name]
        parts = [*ast.iter_child_nodes(node)][isinstance(node, ast.Call) :]
        return [name for part in parts for name in self._names(part)]

    def to_code(self, covariates: Covariates) -> tuple[Any, Flags]:
        data = {
            label_text(label): pd.Series(
                values
                if levels is None
                else pd.Categorical.from_codes(values.astype(int), pd.Index(levels))
            )
            for label, values, levels in zip(
                covariates.labels, covariates.values.T, covariates.levels, strict=True
            )
            if label_text(label) in self.variables
        }
        with np.errstate(all="ignore"):
            value = self._value(self._tree, data)
        is_truth = getattr(value, "dtype", None) == np.dtype(bool)
        return value.astype(float) if is_truth else value, np.zeros(len(covariates.values), bool)

    def _value(self, node: ast.AST, data: Mapping[str, Any]) -> Any:
        value = partial(self._value, data=data)
        if (name := self._name(node)) is not None:
            return data[name].copy() if name in data else _CONSTANTS[name]
        match node:
            case ast.Constant(int() | float() | str() as constant):
                return constant
            case ast.List(parts) | ast.Tuple(parts):
                return [*map(value, parts)]
            case ast.UnaryOp(op, part):
                return _OPERATORS[type(op)](np.asarray(value(part), float))
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as test], [right]):
                compare = operator.eq if isinstance(test, ast.Eq) else operator.ne
                return compare(value(left), value(right))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return _OPERATORS[type(op)](*(np.asarray(value(x), float) for x in (left, right)))
            case ast.Call(function, arguments, keywords):
                options = {str(keyword.arg): value(keyword.value) for keyword in keywords}
                state = self._states.setdefault(ast.dump(node), {})
                return _call(str(self._name(function)), [*map(value, arguments)], options, state)
        raise LookupError(ast.unparse(node))


def _call(name: str, arguments: list[Any], options: dict[str, Any], state: State) -> Any:
    function = (_STATELESS | _STATEFUL)[name]
    sizes = [*arguments[1:], options.get("df"), options.get("degree")]
    if (
        any(option == "out" or option.startswith("_") for option in options)
        or len(arguments) != getattr(function, "nin", len(arguments))
        or (name in _STATEFUL and any(isinstance(x, int) and x > _LARGEST_SIZE for x in sizes))
    ):
        raise LookupError(name)
    return function(*arguments, **options, **({"_state": state} if name in _STATEFUL else {}))

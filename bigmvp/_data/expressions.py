"""Evaluates the expressions in a formula, such as `log(depth + 1)`.

formulaic would hand them to `eval`. Here the syntax tree is walked instead, and knows only columns,
constants, arithmetic and the functions below, so no formula can run anything else.
"""

import ast
import operator
import re
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from .._base import InputError, counted, label_text, name_some, quote
from .covariates import unknown_level

State = dict[str, Any]  # what a transform learned from the training sites

_MOST_COLUMNS = 50  # as the degree of a polynomial, or the size of a spline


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
    **{
        name: transforms.TRANSFORMS[name]
        for name in ("poly", "cr", "cc", "center", "scale", "standardize")
    },
    "bs": partial(transforms.basis_spline, extrapolation="extend"),
    "ns": partial(transforms.natural_cubic_spline, constraints="center"),
}
_CONSTANTS = {"TRUE": True, "FALSE": False, "pi": np.pi, "np.pi": np.pi}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.BitAnd: np.logical_and,
    ast.BitOr: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}
_EQUALITIES: dict[type, Callable[..., Any]] = {ast.Eq: operator.eq, ast.NotEq: operator.ne}


class Expression:
    """`columns` are the names that it may use."""

    def __init__(self, text: str, columns: list[str]) -> None:
        self._columns, self._quoted = columns, dict[str, str]()
        self._tree = ast.parse(
            re.sub(r"""`[^`]*`|"[^"]*"|'[^']*'|\^""", self._to_python, text), mode="eval"
        ).body
        self._states: dict[str, State] = {}
        self.variables = list(self._variables(self._tree))

    def _to_python(self, found: re.Match[str]) -> str:
        if found[0].startswith("`"):
            alias = f"__column_{len(self._quoted)}"
            self._quoted[alias] = found[0][1:-1]
            return alias
        return "**" if found[0] == "^" else found[0]

    def _name(self, node: ast.AST) -> str | None:
        """R's names may hold dots."""
        if isinstance(node, ast.Name):
            return self._quoted.get(node.id, node.id)
        if isinstance(node, ast.Attribute) and (start := self._name(node.value)):
            return f"{start}.{node.attr}"
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return name
        return None

    def _variables(self, node: ast.AST) -> Iterator[str]:
        """Refuses whatever `_value` does not know, before anything is evaluated."""
        if (name := self._name(node)) is not None:
            if name in self._columns or not (name in _CONSTANTS or name in _STATELESS):
                yield name
            return
        match node:
            case ast.Constant(int() | float() | str()):
                parts = []
            case ast.List(parts) | ast.Tuple(parts):
                pass
            case ast.UnaryOp(op, part) if type(op) in _OPERATORS:
                parts = [part]
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if (
                type(op) in _OPERATORS | _EQUALITIES
            ):
                parts = [left, right]
            case ast.Call(function, arguments, keywords) if all(
                x.arg and x.arg[0] != "_" and x.arg != "out" for x in keywords
            ):
                if self._name(function) not in _STATELESS | _STATEFUL:
                    known = (x for x in _STATEFUL | _STATELESS if "." not in x)
                    raise InputError(
                        f"{quote(ast.unparse(function))} is not among the functions that a formula "
                        f"may call: {name_some(known, 50)}."
                    )
                parts = [*arguments, *(keyword.value for keyword in keywords)]
            case _:
                raise InputError(
                    f"{quote(ast.unparse(node))} is not allowed. Use covariates, numbers, "
                    "arithmetic and functions such as log."
                )
        for part in parts:
            yield from self._variables(part)

    def evaluate(self, data: Mapping[str, Any]) -> Any:
        """The first call trains the transforms, and the others reuse them."""
        with np.errstate(all="ignore"):
            return self._value(self._tree, data)

    def _value(self, node: ast.AST, data: Mapping[str, Any]) -> Any:
        value = partial(self._value, data=data)
        if (name := self._name(node)) is not None:
            return data[name].copy() if name in data else (_CONSTANTS | _STATELESS)[name]
        match node:
            case ast.Constant(constant):
                return constant
            case ast.List(parts) | ast.Tuple(parts):
                return [*map(value, parts)]
            case ast.UnaryOp(op, part):
                return _OPERATORS[type(op)](_number(value(part)))
            case ast.Compare(left, [op], [right]) if type(op) in _EQUALITIES:
                return _EQUALITIES[type(op)](value(left), value(right))
            case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]):
                return _OPERATORS[type(op)](_number(value(left)), _number(value(right)))
        assert isinstance(node, ast.Call)
        name, arguments = self._name(node.func), [*map(value, node.args)]
        keywords = {str(keyword.arg): value(keyword.value) for keyword in node.keywords}
        if name in _STATELESS:
            # NumPy would write its result into a further argument.
            if len(arguments) != (count := getattr(_STATELESS[name], "nin", len(arguments))):
                raise InputError(f"{name} takes {counted(count, 'argument')}. Give so many.")
            return _STATELESS[name](*arguments, **keywords)
        sizes = [*arguments[1:], keywords.get("df"), keywords.get("degree")]
        if any(isinstance(size, int) and size > _MOST_COLUMNS for size in sizes):
            raise InputError(f"it asks for more than {_MOST_COLUMNS} columns. Ask for fewer.")
        state = self._states.setdefault(ast.dump(node), {})
        return _STATEFUL[str(name)](*arguments, **keywords, _state=state)


def _number(value: Any) -> Any:
    """In floating point, where no power takes long."""
    if isinstance(value, str) or getattr(value, "dtype", None) == "category":
        raise InputError("it does arithmetic on a factor or a text. Use numbers there.")
    return np.asarray(value, float)

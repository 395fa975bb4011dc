"""Evaluates the expressions in a formula, such as `log(depth + 1)`.

The syntax tree is walked, and knows only columns, constants, operators and the listed functions. So
no formula can run anything else.
"""

import inspect
import math
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numpy as np
import pandas as pd
from formulaic import transforms

from ..._base import Flags, InputError, holding_cautions, name_some, quote
from ..tables.columns import find_column
from ..tables.covariates import Covariates
from . import arithmetic, curves, factors
from .syntax import Brackets, Call, Constant, Name, Node, Operation, parts_of
from .values import FALSE, TRUE, State, Value

_FUNCTIONS = arithmetic.FUNCTIONS | curves.FUNCTIONS | factors.FUNCTIONS
_CONSTANTS = {
    **dict.fromkeys(["TRUE", "True", "T"], TRUE),
    **dict.fromkeys(["FALSE", "False", "F"], FALSE),
    **dict.fromkeys(["pi", "np.pi"], Value.of(math.pi)),
    **dict.fromkeys(["Inf", "np.inf"], Value.of(math.inf)),
    "NA": Value.of(math.nan),
    **factors.CONTRASTS,
}


class Expression:
    """An expression in some `columns`. As in R, a column hides a constant of the same name."""

    def __init__(self, tree: Node, columns: list[str]) -> None:
        self._tree, self._columns = tree, columns
        self._states: dict[Node | None, State] = {}
        self._is_trained = False
        self.variables = [*dict.fromkeys(self._variables(tree))]

    def _column(self, node: Node) -> str | None:
        match node:
            case Call("Q", ((None, Constant(str(name))),)):
                return name
            case Name(name, quoted):
                if name in self._columns:
                    return name
                if name in _CONSTANTS and not quoted and node is not self._tree:
                    return None
                # The micro sign and the Greek mu look the same.
                alike = [x for x in self._columns if _folded(x) == _folded(name)]
                return alike[0] if len(alike) == 1 else name
        return None

    def _variables(self, node: Node) -> Iterator[str]:
        """Yield the columns that a node uses, and refuse an unknown function at once."""
        if (name := self._column(node)) is not None:
            yield name
            return
        if isinstance(node, Call):
            _function(node.function)
        for part in parts_of(node):
            yield from self._variables(part)

    def evaluate(self, covariates: Covariates) -> Value:
        """Compute a value for each site. The first call learns levels and knots, and may warn."""
        with np.errstate(all="ignore"), holding_cautions() if self._is_trained else nullcontext():
            value = self._value(self._tree, covariates)
        self._is_trained = True
        if not value.by_site:
            raise InputError("it uses no covariate, or gives all sites one value. Leave it out.")
        return value

    def to_code(self, covariates: Covariates) -> tuple[Any, Flags]:
        """Return the value as formulaic codes it, and the sites at which a factor has no level."""
        value = self.evaluate(covariates)
        if value.kind == "text":
            value = factors.as_factor(value, state=self._states.setdefault(None, {}))
        if value.kind == "truth" and value.data.ndim == 1:
            value = Value(value.data, "factor", True, ("False", "True"), factors.TruthCoding())
        if value.kind != "factor":
            columns = value.data if value.coding is None else value.coding
            return columns, np.zeros(len(value.data), bool)
        places = np.nan_to_num(value.data).astype(int)
        column = pd.Series(pd.Categorical.from_codes(places, pd.Index(value.levels)))
        return transforms.C(column, value.coding), value.missing

    def _value(self, node: Node, covariates: Covariates) -> Value:
        if (name := self._column(node)) is not None:
            return _covariate(covariates, find_column(covariates.labels, name))
        values = [self._value(part, covariates) for part in parts_of(node)]
        match node:
            case Name(name):
                return _CONSTANTS[name]
            case Constant(constant):
                return Value.of(constant)
            case Brackets(_, (Brackets("["), _, *_)):  # the rows of a contrast
                return Value(np.array([row.constants("a row") for row in values]))
            case Brackets():
                return values[0] if node.is_group else _FUNCTIONS["c"](*values)
            case Operation(sign):
                return arithmetic.OPERATORS[sign](*values)
        assert isinstance(node, Call)  # a random term is never inside an expression
        return _call(node, values, self._states.setdefault(node, {}))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name)


def _covariate(covariates: Covariates, at: int) -> Value:
    values, levels = covariates.values[:, at].copy(), covariates.levels[at]
    if levels is not None:
        return Value(values, "factor", True, tuple(levels))
    return Value(values, "date" if covariates.is_date(at) else "number", True)


def _function(name: str) -> Callable[..., Value]:
    """Look a function up. One that works on a site at a time may have NumPy's prefix."""
    if found := _FUNCTIONS.get(name) or arithmetic.FUNCTIONS.get(name.removeprefix("np.")):
        return found
    raise InputError(
        f"{quote(name)} is not among the functions that a formula may call. Add the term to X as a "
        f"column, or choose from {', '.join(sorted(_FUNCTIONS, key=str.lower))}."
    )


def _call(node: Call, values: list[Value], state: State) -> Value:
    """Call a function. As in R, arguments match by name or its start, and then by position."""
    function = _function(node.function)
    parameters = inspect.signature(function).parameters
    options = {
        name.rstrip("_").replace("_", "."): parameter
        for name, parameter in parameters.items()
        if name != "state" and parameter.kind is not parameter.VAR_POSITIONAL
    }
    named: dict[str, Any] = {}
    unnamed = [x for (name, _), x in zip(node.arguments, values, strict=True) if name is None]
    for (name, _), value in zip(node.arguments, values, strict=True):
        if name is not None:
            start = name.lower().replace("_", ".")
            found = [start] if start in options else [x for x in options if x.startswith(start)]
            if len(found) != 1 or options[found[0]].name in named:
                raise InputError(
                    f"{node.function} has no further argument {quote(name)}. "
                    f"Choose from {name_some(options, 20)}."
                )
            named[options[found[0]].name] = value
    in_order = []
    for parameter in options.values():
        if parameter.kind is parameter.KEYWORD_ONLY:
            break
        if parameter.name not in named and not unnamed and parameter.default is parameter.empty:
            raise InputError(f"{node.function} lacks its argument {parameter.name}. Give it.")
        given = parameter.name in named or not unnamed
        in_order.append(named.pop(parameter.name, parameter.default) if given else unnamed.pop(0))
    if unnamed and not any(x.kind is x.VAR_POSITIONAL for x in parameters.values()):
        raise InputError(
            f"{node.function} has too many arguments. Give only {name_some(options, 20)}."
        )
    named |= {"state": state} if "state" in parameters else {}
    return function(*in_order, *unnamed, **named)

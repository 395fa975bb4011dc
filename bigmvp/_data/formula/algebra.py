"""Expands a formula's sums, products and powers into its terms, as R's `terms` does."""

from collections.abc import Iterable, Sequence
from itertools import chain

from ..._base import InputError, caution
from .names import name_of
from .syntax import (
    Brackets,
    Call,
    Constant,
    Name,
    Node,
    Operation,
    RandomTerm,
    Summand,
    spelled,
    summands_of,
)

MOST_COLUMNS = 2000  # stage 1 takes the cube of this for each outcome
_MOST_PRODUCTS = 100 * MOST_COLUMNS  # in one step, before those that repeat are dropped

Term = tuple[str, ...]  # the names of the predictors that it crosses

_CROSSINGS = ("*", "/", ":", "%in%")
_OF_TERMS = ("+", "-", "^", "**", "|", *_CROSSINGS)  # the operators that are not arithmetic here


class Expansion:
    """A formula's `terms` in order of degree, and the `predictors` that they cross, by name.

    A predictor is a column or an expression, such as depth or log(area). `dot` is what . means.
    """

    def __init__(self, summands: list[Summand], dot: Sequence[str] = ()) -> None:
        self.predictors: dict[str, Node] = {}
        self.has_intercept = True
        self._dot, self._most = dot, max(MOST_COLUMNS, len(dot))
        self.terms = sorted(self._sum(summands, True), key=len)

    def _terms(self, node: Node, adds: bool) -> list[Term]:
        match node:
            case Name(".", quoted=False):
                return [self._predictor(name, Name(name)) for name in self._dot]
            case Name(name):
                return [self._predictor(name, node)]
            case Constant(0 | 1):
                self.has_intercept = bool(node.value) == adds
                return []
            case Constant(float(), written) if not written.replace(".", "").isdecimal():
                return [self._predictor(written, Name(written))]  # such as 2019_06
            case Constant(value):
                raise _bare(value)
            case Call("s" | "spatial" | "offset"):
                raise InputError(
                    f"{node.written} is part of an interaction. Add it as a term of its own."
                )
            case Call() | Brackets("{", (_,)):
                return [self._predictor(name_of(node), node)]
            case Brackets(_, (Operation(sign),)) if sign not in _OF_TERMS:
                return [self._predictor(f"({spelled(node)})", node)]  # as in depth * (year > 2020)
            case Brackets(_, (part,)) | Operation("+", (part,)):
                return self._terms(part, adds)
            case Operation("-", (part,)):
                if self._terms(part, not adds):
                    caution(
                        f"In the formula, {spelled(node)} removes nothing, as in R. To remove a "
                        "term, subtract it from those before it, as in '~ . - depth'."
                    )
                return []
            case Operation("+" | "-"):
                return self._sum(summands_of(node), adds)
            case Operation("^" | "**", (base, power)):
                return self._power(base, power, adds)
            case Operation(sign, (left, right)) if sign in _CROSSINGS:
                return self._crossing(sign, self._terms(left, adds), self._terms(right, adds))
            case Operation("|") | RandomTerm():
                raise InputError(
                    "it has a stray |. Add each random term in brackets, as in + (1|site)."
                )
        raise InputError(
            f"{spelled(node)} is not allowed as a term. Put what is to be computed inside I(), as "
            "in I(depth > 5)."
        )

    def _predictor(self, name: str, node: Node) -> Term:
        self.predictors.setdefault(name, node)
        return (name,)

    def _sum(self, summands: list[Summand], adds: bool) -> list[Term]:
        found: dict[frozenset[str], Term] = {}
        for is_added, part in summands:
            for term in self._terms(part, adds == is_added):
                if is_added:
                    found.setdefault(frozenset(term), term)
                else:
                    found.pop(frozenset(term), None)
        return self._distinct(found.values())

    def _power(self, base: Node, power: Node, adds: bool) -> list[Term]:
        if isinstance(base, Call) or (isinstance(base, Name) and base.name != "."):
            single = spelled(base)
            raise InputError(
                f"a power of {single} alone would cross it with itself, which changes nothing. "
                f"For a curve, write I({single}**2) or poly({single}, 2)."
            )
        if not (order := spelled(power)).isdecimal() or int(order) < 1:
            raise InputError(
                f"it crosses terms to the order {order}. Give a whole number, as in (a + b + c)^2, "
                "or put arithmetic inside I()."
            )
        found = terms = self._terms(base, adds)
        for _ in range(1, min(int(order), len(terms))):
            found = self._products(found, terms)
        return found

    def _crossing(self, sign: str, left: list[Term], right: list[Term]) -> list[Term]:
        if sign == "*":
            return self._distinct([*left, *right, *self._products(left, right)])
        if not (left and right):
            raise _bare(1.0)
        if sign == "/":
            return self._distinct([*left, *self._products([_joined(left)], right)])
        return self._products(*((left, right) if sign == ":" else ([_joined(right)], left)))

    def _products(self, left: list[Term], right: list[Term]) -> list[Term]:
        if len(left) * len(right) > _MOST_PRODUCTS:
            raise self._too_many()
        return self._distinct(_joined([one, other]) for one in left for other in right)

    def _distinct(self, terms: Iterable[Term]) -> list[Term]:
        found: dict[frozenset[str], Term] = {}
        for term in terms:
            found.setdefault(frozenset(term), term)
            if len(found) > self._most:
                raise self._too_many()
        return list(found.values())

    def _too_many(self) -> InputError:
        return InputError(
            f"it expands to more terms than the limit of {self._most:,}. Cross fewer covariates, "
            "or to a lower order, as in (a + b + c)^2."
        )


def _joined(terms: Iterable[Term]) -> Term:
    return tuple(dict.fromkeys(chain(*terms)))


def _bare(value: float | str) -> InputError:
    if isinstance(value, str):
        return InputError(f"it has a bare text. Put a name in backticks, as in `{value}`.")
    return InputError("it has a bare number. Put arithmetic inside I(), as in I(2 * depth).")

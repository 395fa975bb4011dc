"""R's operators, and the functions that work on one site at a time."""

from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np
from scipy import special

from ..._base import Floats, InputError, calendar_part, caution, name_some, objects, quote
from .values import Kind, Value, check_lengths, computed

_LONGEST_SEQUENCE = 10_000


def _apply(function: Callable[..., Any], *values: Value, kind: Kind = "number") -> Value:
    check_lengths(*values)
    return computed(function(*(value.numbers for value in values)), values, kind)


def _unary(function: Callable[..., Any]) -> Callable[[Value], Value]:
    return lambda x: _apply(function, x)


def _binary(function: Callable[..., Any]) -> Callable[[Value, Value], Value]:
    return lambda x, y: _apply(function, x, y)


def _shift(sign: int, x: Value, y: Value | None = None) -> Value:
    """Add or subtract. A date and a number make a date, and two dates a number of days."""
    if y is None:
        return _apply(lambda a: sign * a, x)
    dated = [value.kind == "date" or value.is_words for value in (x, y)]
    is_date = dated == [True, False] or (sign > 0 and dated == [False, True])
    return _apply(np.add if sign > 0 else np.subtract, x, y, kind="date" if is_date else "number")


def _truth(holds: Any, *values: Value) -> Value:
    missing = reduce(np.logical_or, (value.missing for value in values))
    return computed(np.where(missing, np.nan, holds), values, "truth")


def _order(compare: Callable[..., Any], x: Value, y: Value) -> Value:
    check_lengths(x, y)
    if any(value.is_words and value.as_days() is None for value in (x, y)):
        raise InputError(
            "it orders a factor or a text. List the levels, as in zone %in% c('a', 'b'), or write "
            "a date as '2021-05-22'."
        )
    return _truth(compare(x.numbers, y.numbers), x, y)


def _comparable(x: Value, y: Value) -> tuple[Any, Any]:
    """Return both as numbers or both as texts, so that 1 equals a factor's level '1'."""
    if not (x.is_words or y.is_words):
        return x.numbers, y.numbers
    if {x.kind, y.kind} <= {"text", "factor", "truth"}:
        return _with_truths_alike(x), _with_truths_alike(y)
    if x.is_words:
        return _comparable(y, x)[::-1]
    if x.kind == "date":
        return x.numbers, y.numbers
    return (x.texts, y.texts) if y.by_site else (x.numbers, _parsed(y))


def _with_truths_alike(x: Value) -> Any:
    """Return the texts with R's TRUE and FALSE spelled as Python's, as levels are here."""
    return objects([{"TRUE": "True", "FALSE": "False"}.get(text, text) for text in x.texts])


def _parsed(words: Value) -> Floats:
    numbers = np.empty(len(texts := words.texts))
    for at, text in enumerate(texts):
        try:
            numbers[at] = np.nan if text is None else float(text)
        except ValueError:
            raise InputError(
                f"it takes {quote(text)} for a number. Use numbers there; a file's yes and no are "
                "read as 1 and 0."
            ) from None
    return numbers


def _warn_of_absent_levels(x: Value, y: Value) -> None:
    for factor, other in ((x, y), (y, x)):
        if factor.is_words and factor.by_site and not other.by_site:
            found, sought = map(set, _comparable(factor, other))
            if absent := sorted(sought - found - {None}, key=str):
                levels = name_some(factor.levels or dict.fromkeys(factor.texts))
                caution(
                    f"The formula looks for {name_some(absent)} among the levels {levels}, and "
                    "finds it at no site. Check its spelling."
                )


def _equal(wanted: bool, x: Value, y: Value) -> Value:
    check_lengths(x, y)
    _warn_of_absent_levels(x, y)
    return _truth(np.equal(*_comparable(x, y)) == wanted, x, y)


def _among(x: Value, table: Value) -> Value:
    if table.by_site:
        raise InputError("%in% has a covariate on its right. List values, as in x %in% c(1, 2).")
    _warn_of_absent_levels(x, table)
    entries, listed = _comparable(x, table)
    known = set(listed)
    return computed([entry in known for entry in entries], [x], "truth")


def _logic(decisive: bool, x: Value, y: Value) -> Value:
    """Compute & or |. An operand that equals `decisive` settles it, even beside a missing one."""
    check_lengths(x, y)
    one, other = (~value.missing & ((value.numbers != 0) == decisive) for value in (x, y))
    return computed(
        np.where(one | other, decisive, _truth(not decisive, x, y).data), [x, y], "truth"
    )


def _ifelse(test: Value, yes: Value, no: Value) -> Value:
    check_lengths(test, yes, no)
    if "factor" in (yes.kind, no.kind):
        raise InputError(
            "ifelse would give a factor's codes, and not its levels. Write as.character(x) for it."
        )
    kind: Kind = (
        yes.kind if yes.kind == no.kind else "text" if yes.is_words or no.is_words else "number"
    )
    choices = (x.texts if kind == "text" else x.numbers for x in (yes, no))
    chosen = np.where(test.numbers != 0, *choices)
    missing: Any = None if kind == "text" else np.nan
    return computed(np.where(test.missing, missing, chosen), [test, yes, no], kind)


def _log(x: Value, base: Value | None = None) -> Value:
    if base is None:
        return _apply(np.log, x)
    # These two are exact at their powers, which floor(log(x, 10)) needs.
    return _apply(
        lambda a, b: np.select([b == 10, b == 2], [np.log10(a), np.log2(a)], np.log(a) / np.log(b)),
        x,
        base,
    )


def _round(x: Value, digits: Value | None = None) -> Value:
    """Round as R does: to the nearer of the two floats around x, and in a tie to the even one."""
    numbers, unit = x.numbers, 10.0 ** (digits.count("digits", -15, 15) if digits else 0)
    low, high = np.floor(numbers * unit), np.ceil(numbers * unit)
    lead = (high / unit - numbers) - (numbers - low / unit)
    return computed(np.where((lead > 0) | ((lead == 0) & (low % 2 == 0)), low, high) / unit, [x])


def _extreme(function: Callable[..., Any], x: Value, *others: Value) -> Value:
    kind: Kind = "date" if x.kind == "date" else "number"
    return _apply(lambda *numbers: reduce(function, numbers), x, *others, kind=kind)


def _as_numeric(x: Value) -> Value:
    if x.kind != "factor":
        return computed(_parsed(x) if x.is_words else x.numbers, [x])
    if x.as_days() is not None:
        return computed(x.numbers, [x])
    counted = tuple(str(place + 1) for place in range(len(x.levels)))
    if x.levels != counted and all(
        level.lstrip("-").replace(".", "").isdecimal() for level in x.levels
    ):
        raise InputError(
            f"it would count the levels {name_some(x.levels, 3)} as 1, 2 and so on. For their "
            "values, write as.numeric(as.character(x))."
        )
    return computed(x.data + 1, [x])


def _as_date(x: Value) -> Value:
    return computed(np.floor(_days(x) if x.is_words else x.numbers), [x], "date")


def _days(x: Value) -> Floats:
    if (days := x.as_days()) is None:
        raise InputError(
            f"it takes {quote(x.texts[0])} for a date. Write dates with the year first, as in "
            "2021-05-22."
        )
    return days


def _calendar(part: str, x: Value) -> Value:
    if part == "hour" and x.as_days() is None:
        raise InputError(
            f"it takes {quote(x.texts[0])} for a time. Write times as 06:30 or 2021-05-22 06:30. "
            "Decimal hours need no hour()."
        )
    return computed(calendar_part(_days(x), part), [x])


def _combine(*values: Value) -> Value:
    if not values or any(value.by_site for value in values):
        raise InputError("it lists a covariate, or nothing. List constants, as in c(2, 5).")
    if any(value.is_words for value in values):
        return Value(np.concatenate([value.texts for value in values]), "text")
    kind = values[0].kind if len({value.kind for value in values}) == 1 else "number"
    return Value(np.concatenate([value.numbers for value in values]), kind)


def _seq(
    from_: Value, to: Value, by: Value | None = None, length_out: Value | None = None
) -> Value:
    if from_.by_site or to.by_site:
        raise InputError("a sequence ends at a covariate. Inside a function, multiply with *.")
    first, last = from_.number("from"), to.number("to")
    if length_out and not by:
        return Value(np.linspace(first, last, length_out.count("length.out", 1, _LONGEST_SEQUENCE)))
    step = by.number("by") if by else 1.0 if last >= first else -1.0
    if length_out or not step or not 0 <= (steps := (last - first) / step) < _LONGEST_SEQUENCE:
        raise InputError(
            f"a sequence does not get from {first:g} to {last:g} in {_LONGEST_SEQUENCE:,} steps. "
            "Give either by or length.out, to suit."
        )
    return Value(first + step * np.arange(int(steps + 1e-10) + 1))


OPERATORS: dict[str, Callable[..., Value]] = {
    "+": partial(_shift, 1),
    "-": partial(_shift, -1),
    "*": _binary(np.multiply),
    "/": _binary(np.divide),
    **dict.fromkeys(["^", "**"], _binary(np.power)),
    **dict.fromkeys(["%%", "%"], _binary(np.mod)),
    "%/%": _binary(np.floor_divide),
    "<": partial(_order, np.less),
    "<=": partial(_order, np.less_equal),
    ">": partial(_order, np.greater),
    ">=": partial(_order, np.greater_equal),
    "==": partial(_equal, True),
    "!=": partial(_equal, False),
    "%in%": _among,
    "&": partial(_logic, False),
    "|": partial(_logic, True),
    "!": lambda x: _truth(x.numbers == 0, x),
    ":": _seq,
}

_AS_IN_NUMPY = (
    *("log2", "log10", "log1p", "exp", "expm1", "sqrt", "abs", "sign", "square", "floor", "trunc"),
    *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
)
_INVERSES = ("sin", "cos", "tan", "sinh", "cosh", "tanh")

FUNCTIONS: dict[str, Callable[..., Value]] = {
    "I": lambda x: x,
    "log": _log,
    **{name: _unary(getattr(np, name)) for name in _AS_IN_NUMPY},
    **{f"{a}{x}": _unary(getattr(np, f"arc{x}")) for a in ("a", "arc") for x in _INVERSES},
    **dict.fromkeys(["atan2", "arctan2"], lambda y, x: _apply(np.arctan2, y, x)),
    **dict.fromkeys(["ceiling", "ceil"], _unary(np.ceil)),
    **dict.fromkeys(["pmin", "minimum"], partial(_extreme, np.minimum)),
    **dict.fromkeys(["pmax", "maximum"], partial(_extreme, np.maximum)),
    **dict.fromkeys(["ifelse", "where"], _ifelse),
    "power": OPERATORS["^"],
    "round": _round,
    "qlogis": _unary(special.logit),
    "plogis": _unary(special.expit),
    "qnorm": _unary(special.ndtri),
    "pnorm": _unary(special.ndtr),
    "as.numeric": _as_numeric,
    "as.integer": lambda x: _apply(np.trunc, _as_numeric(x)),
    "as.character": lambda x: computed(x.texts, [x], "text"),
    "as.Date": _as_date,
    **{part: partial(_calendar, part) for part in ("year", "month", "day", "doy", "hour")},
    "yday": partial(_calendar, "doy"),
    "c": _combine,
    "seq": _seq,
}

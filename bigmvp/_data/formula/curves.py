"""The functions that learn from the training sites: summaries, scalings, polynomials, splines."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from formulaic import transforms

from ..._base import Floats, InputError, counted
from .arithmetic import FUNCTIONS as _ARITHMETIC
from .values import FALSE, TRUE, State, Value, computed

_MOST_COLUMNS = 50  # of one curve
_EXTRAPOLATIONS = ("extend", "clip", "zero", "na", "raise")


def _summary(
    function: Callable[..., Any], x: Value, na_rm: Value = FALSE, *, state: State
) -> Value:
    """Summarise the training sites, and keep that for new ones, where R would compute it again."""
    if not state:
        numbers = x.numbers[~x.missing] if na_rm.flag("na.rm") else x.numbers
        state["found"] = np.atleast_1d(function(numbers))
    is_date = x.kind == "date" and function not in (_sd, _var, np.sum)
    return Value(state["found"], "date" if is_date else "number")


def _var(numbers: Floats) -> Any:
    return np.sum((numbers - numbers.mean()) ** 2) / (len(numbers) - 1)


def _sd(numbers: Floats) -> Any:
    return np.sqrt(_var(numbers))


def _extreme(
    function: Callable[..., Any], x: Value, *others: Value, na_rm: Value = FALSE, state: State
) -> Value:
    if others:
        name = function.__name__
        raise InputError(f"{name} gives one value for all the sites. For one each, use p{name}.")
    return _summary(function, x, na_rm, state=state)


def _quantile(x: Value, probs: Value, na_rm: Value = FALSE, *, state: State) -> Value:
    if (abs((shares := probs.constants("probs")) - 0.5) > 0.5).any():
        raise InputError("probs is outside 0 to 1. Give shares, as in c(0.25, 0.75).")
    return _summary(partial(np.quantile, q=shares), x, na_rm, state=state)


def _scale(
    x: Value, center: Value = TRUE, scale: Value = TRUE, ddof: Value = TRUE, *, state: State
) -> Value:
    shift, unit = (
        value.flag(name) if value.kind == "truth" else value.number(name)
        for name, value in (("center", center), ("scale", scale))
    )
    return computed(
        transforms.scale(x.numbers, shift, unit, ddof.number("ddof"), _state=state), [x]
    )


def _standardize(
    x: Value, center: Value = TRUE, rescale: Value = TRUE, ddof: Value = FALSE, *, state: State
) -> Value:
    return _scale(x, center, rescale, ddof, state=state)


def _size(value: Value, name: str, least: int) -> int:
    if value.number(name) > _MOST_COLUMNS:
        raise InputError(f"it asks for more than {_MOST_COLUMNS} columns. Ask for fewer.")
    return value.count(name, least, _MOST_COLUMNS)


def _curve(columns: Any) -> Value:
    data = np.column_stack([*columns.values()]) if isinstance(columns, dict) else np.array(columns)
    return Value(data, by_site=True, coding=columns)


def _covariate(x: Value, function: str) -> Floats:
    if x.kind == "factor" and x.as_days() is None:
        x = _ARITHMETIC["as.numeric"](_ARITHMETIC["as.character"](x))
    return x.column(function)


def _poly(x: Value, degree: Value = TRUE, raw: Value = FALSE, *, state: State) -> Value:
    numbers, size, is_raw = _covariate(x, "poly"), _size(degree, "degree", 1), raw.flag("raw")
    if not (state or is_raw) and size >= (distinct := len(np.unique(numbers))):
        raise InputError(
            f"its covariate has {counted(distinct, 'distinct value')}. Give a degree below that."
        )
    return _curve(transforms.poly(numbers, size, is_raw, _state=state))


def _placing(
    numbers: Floats,
    df: Value | None,
    knots: Value | None,
    spare: int,
    boundary_knots: Value | None,
    bounds: tuple[Value | None, Value | None],
) -> dict[str, Any]:
    """Place a spline's knots and bounds as R does. `spare` of its columns need no knot."""
    if (df and knots) or (boundary_knots and any(bounds)):
        raise InputError("it places the knots twice. Give df or knots, and the bounds once.")
    finite = numbers[np.isfinite(numbers)]
    if not len(finite):
        raise InputError("its covariate is finite at no site. Change it, as in log(x + 1).")
    ends = [
        bound.number("a bound") if bound else float(end)
        for bound, end in zip(bounds, (finite.min(), finite.max()), strict=True)
    ]
    if boundary_knots:
        ends = sorted(boundary_knots.constants("Boundary.knots").tolist())
    if (
        len(ends) != 2
        or ends[0] >= ends[1]
        or not len(inside := finite[(finite >= ends[0]) & (finite <= ends[1])])
    ):
        raise InputError("it has no range. Give a covariate that varies, and two bounds around it.")
    inner = np.sort(knots.constants("knots")) if knots else np.empty(0)
    if df:
        inner = np.quantile(inside, np.linspace(0, 1, _size(df, "df", spare) - spare + 2))[1:-1]
    if len(inner) > _MOST_COLUMNS:
        raise InputError(f"it has more than {_MOST_COLUMNS} knots. Give fewer.")
    if (outside := (inner < ends[0]) | (inner > ends[1])).any():
        raise InputError(
            f"the knot {inner[outside][0]:g} is outside the range from {ends[0]:g} to {ends[1]:g}. "
            "Give knots inside it, or their number with df."
        )
    return {"knots": inner.tolist(), "lower_bound": ends[0], "upper_bound": ends[1]}


def _beyond(extrapolation: Value | None) -> str:
    if (chosen := extrapolation.texts[0] if extrapolation else "extend") not in _EXTRAPOLATIONS:
        raise InputError(f"extrapolation is {chosen}. Choose from {', '.join(_EXTRAPOLATIONS)}.")
    return str(chosen)


def _bs(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    degree: Value | None = None,
    intercept: Value = FALSE,
    boundary_knots: Value | None = None,
    *,
    include_intercept: Value = FALSE,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    extrapolation: Value | None = None,
    state: State,
) -> Value:
    numbers, order = _covariate(x, "bs"), _size(degree, "degree", 0) if degree else 3
    is_whole = intercept.flag("intercept") or include_intercept.flag("intercept")
    if not state:
        bounds = lower_bound, upper_bound
        state |= _placing(numbers, df, knots, order + is_whole, boundary_knots, bounds)
    options = {"degree": order, "include_intercept": is_whole, **state}
    return _curve(
        transforms.basis_spline(numbers, **options, extrapolation=_beyond(extrapolation), _state={})
    )


def _ns(
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    *,
    boundary_knots: Value | None = None,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    extrapolation: Value | None = None,
    state: State,
) -> Value:
    """Make a natural cubic spline that spans the same curves as R's, in formulaic's basis."""
    numbers = _covariate(x, "ns")
    if not state:
        placed = _placing(numbers, df, knots, 1, boundary_knots, (lower_bound, upper_bound))
        every = [placed["lower_bound"], *placed["knots"], placed["upper_bound"]]
        if df and len(set(every)) < len(every):  # formulaic spreads them over the distinct values
            placed |= {"knots": None, "df": len(every) - 1}
        state |= {"options": placed | {"extrapolation": _beyond(extrapolation)}, "learned": {}}
    if state["options"]["knots"] == []:  # a straight line, which formulaic's spline cannot be
        return _curve(transforms.poly(numbers, _state=state["learned"]))
    return _curve(
        transforms.natural_cubic_spline(
            numbers, **state["options"], constraints="center", _state=state["learned"]
        )
    )


def _cubic(
    name: str,
    x: Value,
    df: Value | None = None,
    knots: Value | None = None,
    lower_bound: Value | None = None,
    upper_bound: Value | None = None,
    constraints: Value | None = None,
    *,
    extrapolation: Value | None = None,
    state: State,
) -> Value:
    """Make formulaic's cubic regression spline, cr, or its cyclic one, cc. R lacks both."""
    columns = transforms.TRANSFORMS[name](
        _covariate(x, name),
        df and _size(df, "df", 1),
        knots and _placing(x.numbers, None, knots, 0, None, (lower_bound, upper_bound))["knots"],
        lower_bound and lower_bound.number("lower_bound"),
        upper_bound and upper_bound.number("upper_bound"),
        constraints and (constraints.texts[0] if constraints.is_words else constraints.numbers),
        extrapolation=_beyond(extrapolation),
        _state=state,
    )
    return _curve(columns)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    "mean": partial(_summary, np.mean),
    "median": partial(_summary, np.median),
    "sum": partial(_summary, np.sum),
    "sd": partial(_summary, _sd),
    "var": partial(_summary, _var),
    "min": partial(_extreme, np.min),
    "max": partial(_extreme, np.max),
    "quantile": _quantile,
    "scale": _scale,
    "center": lambda x, *, state: _scale(x, TRUE, FALSE, state=state),
    "standardize": _standardize,
    "poly": _poly,
    "bs": _bs,
    "ns": _ns,
    "cr": partial(_cubic, "cr"),
    "cc": partial(_cubic, "cc"),
}

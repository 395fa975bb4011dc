"""Takes the random terms and the offsets out of a formula. What is left are its fixed terms."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import reduce

from ..._base import InputError, check_between, name_some, quote
from .algebra import Expansion
from .syntax import Call, Name, Node, Operation, as_written, names_in, parse, spelled

_QUOTED = r"""`[^`]*`|"[^"]*"|'[^']*'"""
_CALL = re.compile(r"(s|spatial|offset)\s*\((.*)\)", re.DOTALL)
_AS_FACTOR = re.compile(r"(?:C|factor|as\.factor)\((.*)\)")
_SIZES = {"spatial": (3, 500), "s": (3, 50)}  # the least and the greatest k


@dataclass(frozen=True)
class Grouping:
    """An effect for each combination of the factors' levels: an intercept, or a slope."""

    name: str
    factors: tuple[str, ...]
    slope: str | None = None


@dataclass(frozen=True)
class Field:
    """A smooth field over the coordinates. None leaves a choice to the fit."""

    name: str
    coordinates: tuple[str, ...]
    time: str | None = None
    lonlat: bool = False
    size: int | None = None
    range: float | None = None
    time_range: float | None = None
    trees: tuple[Node, ...] = ()  # how each of `columns` comes from those of X

    @property
    def columns(self) -> tuple[str, ...]:
        return self.coordinates if self.time is None else (*self.coordinates, self.time)


@dataclass(frozen=True)
class Smooth:
    """A penalised curve. Unless it has a period, its straight part is a fixed term."""

    name: str
    covariate: str
    size: int | None = None
    period: float | None = None


@dataclass(frozen=True)
class Terms:
    fixed: str | None
    groupings: list[Grouping] = field(default_factory=list)
    fields: list[Field] = field(default_factory=list)
    smooths: list[Smooth] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def is_plain(self) -> bool:
        return not (self.groupings or self.fields or self.smooths or self.offsets)

    @property
    def expressions(self) -> list[str]:
        """Those that are computed from the covariates."""
        slopes = [term.slope for term in self.groupings if term.slope]
        return [*dict.fromkeys([*slopes, *(x.covariate for x in self.smooths), *self.offsets])]

    @property
    def names(self) -> list[str]:
        return [term.name for kind in (self.groupings, self.fields, self.smooths) for term in kind]

    @property
    def only_grouping(self) -> list[str]:
        """The columns that are used for nothing but to tell groups apart."""
        rest = " ".join([self.fixed or "", *self.expressions, *self.place_columns])
        return [
            name
            for name in self.group_columns
            if not re.search(rf"(?<![\w.]){re.escape(name)}(?![\w.])", rest)
        ]

    @property
    def group_columns(self) -> list[str]:
        return [*dict.fromkeys(name for term in self.groupings for name in term.factors)]

    @property
    def place_columns(self) -> list[str]:
        trees = (tree for term in self.fields for tree in term.trees)
        return [*dict.fromkeys(name for tree in trees for name in names_in(tree))]

    @property
    def not_in_dot(self) -> set[str]:
        return {*self.group_columns, *self.place_columns}


def split_formula(text: str | None) -> Terms:
    """A formula with nothing but fixed terms is left as it is."""
    found, fixed = Terms(text), []
    for sign, part in _split((text or "").strip().removeprefix("~"), "+-"):
        try:
            straight = _take(part, found)
            if straight is not None and sign == "-":
                raise InputError("it cannot be subtracted. Leave it out.")
        except InputError as error:
            raise InputError(
                f"The formula {quote(text)} cannot be used at {part}: {error}"
            ) from None
        fixed += [f"{sign or '+'} {part}"] if straight is None else [f"+ {x}" for x in straight]
    if found.is_plain:
        return found
    return replace(found, fixed=" ".join(["~ 1", *(part for part in fixed if part != "+ ")]))


def _take(part: str, into: Terms) -> list[str] | None:
    """Adds a term, and returns the fixed terms that go with it. None if it is itself fixed."""
    if part.startswith("(") and _is_enclosed(part) and len([*_split(part[1:-1], "|")]) > 1:
        _take_groupings(part, into)
        return []
    if not (call := _CALL.fullmatch(part)) or not _is_enclosed(part[part.index("(") :]):
        return None
    if call[1] == "offset":
        into.offsets.append(call[2].strip())
        return []
    arguments, options = _arguments(call[2])
    if call[1] == "spatial":
        into.fields.append(_field(arguments, options))
        return []
    into.smooths.append(smooth := _smooth(arguments, options))
    is_simple = isinstance(parse(smooth.covariate), Name | Call)
    return [] if smooth.period else [smooth.covariate if is_simple else f"I({smooth.covariate})"]


def _take_groupings(part: str, into: Terms) -> None:
    left, *bars, right = (text for _, text in _split(part[1:-1], "|"))
    if bars not in ([], [""]) or not left or not right:
        raise InputError("write it like (1|site), (1|region/site) or (0 + depth|site).")
    expansion = Expansion(left)
    slopes, has_intercept = (
        [_slope(term, expansion) for term in expansion.terms],
        expansion.has_intercept,
    )
    if not (slopes or has_intercept):
        raise InputError("give 1, or a sum of covariates, before the |.")
    if not bars and has_intercept + len(slopes) > 1:
        into.notes.append(f"{part} was read as ({left}||{right}), with independent effects")
    factors: tuple[str, ...] = ()
    for _, tier in _split(right, "/"):
        factors += tuple(_column(name) for _, name in _split(tier, ":"))
        group = ":".join(map(as_written, factors))
        into.groupings.extend([Grouping(f"(1|{group})", factors)] * has_intercept)
        into.groupings.extend(Grouping(f"(0 + {x}|{group})", factors, x) for x in slopes)


def _slope(term: tuple[str, ...], expansion: Expansion) -> str:
    """An interaction of numbers is their product."""
    factors = [expansion.factors[name] for name in term]
    if len(factors) == 1:
        return spelled(factors[0])
    return f"I({spelled(reduce(lambda a, b: Operation('*', (a, b)), factors))})"


def _field(arguments: list[str], options: dict[str, str]) -> Field:
    _check_options(options, "lonlat", "k", "range", "time", "time_range")
    lonlat = options.get("lonlat", "False")
    if lonlat not in ("True", "TRUE", "T", "False", "FALSE", "F"):
        raise InputError(f"lonlat is {lonlat}; give True or False.")
    if not 1 <= len(arguments) <= 3 or (lonlat[0] == "T" and len(arguments) != 2):
        raise InputError(
            "give its coordinates, as in spatial(x, y), spatial(year) or "
            "spatial(longitude, latitude, lonlat=True)."
        )
    if "time_range" in options and "time" not in options:
        raise InputError("time_range needs time. Give both, or neither.")
    timed = [f"time={options['time']}"] if "time" in options else []
    trees = tuple(map(parse, [*arguments, *([options["time"]] if timed else [])]))
    names = [tree.name if isinstance(tree, Name) else spelled(tree) for tree in trees]
    found = Field(
        f"spatial({', '.join([*arguments, *timed])})",
        tuple(names[: len(arguments)]),
        names[-1] if timed else None,
        lonlat[0] == "T",
        _size(options, "spatial"),
        _positive(options, "range"),
        _positive(options, "time_range"),
        trees,
    )
    if len(set(found.columns)) < len(found.columns):
        raise InputError("it names one column twice. Give each coordinate once.")
    return found


def _smooth(arguments: list[str], options: dict[str, str]) -> Smooth:
    _check_options(options, "k", "cyclic")
    if len(arguments) != 1:
        raise InputError("s takes one covariate. For a surface, use spatial(x, y).")
    return Smooth(
        f"s({arguments[0]})", arguments[0], _size(options, "s"), _positive(options, "cyclic")
    )


def _arguments(text: str) -> tuple[list[str], dict[str, str]]:
    parts = [part for _, part in _split(text, ",") if part]
    named = [re.fullmatch(r"(\w+)\s*=(?!=)\s*(.*)", part, re.DOTALL) for part in parts]
    options = {found[1]: found[2] for found in named if found}
    return [part for part, found in zip(parts, named, strict=True) if not found], options


def _check_options(options: dict[str, str], *known: str) -> None:
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"it has no option {name_some(unknown)}. Choose from {name_some(known)}.")


def _size(options: dict[str, str], function: str) -> int | None:
    least, most = _SIZES[function]
    if (text := options.get("k")) and not (text.isdecimal() and least <= int(text) <= most):
        raise InputError(f"k is {text}; give a whole number from {least} to {most}.")
    return int(text) if text else None


def _positive(options: dict[str, str], name: str) -> float | None:
    if name not in options:
        return None
    try:
        return check_between(name, float(options[name]), 0, 1e100)
    except ValueError:
        raise InputError(f"{name} is {options[name]}; give a number above 0.") from None


def _column(text: str) -> str:
    if wrapped := _AS_FACTOR.fullmatch(text):
        text = wrapped[1].strip()
    return text[1:-1] if re.fullmatch("`[^`]*`", text) else text


def _is_enclosed(text: str) -> bool:
    """Whether the bracket that it starts with closes at its end."""
    bare, depth = re.sub(_QUOTED, "_", text), 0
    for at, character in enumerate(bare):
        depth += (character == "(") - (character == ")")
        if not depth:
            return at == len(bare) - 1
    return False


def _split(text: str, separators: str) -> Iterator[tuple[str, str]]:
    """Each part that the separators set off outside brackets and quotes, with the one before it."""
    depth, start, before = 0, 0, ""
    for found in re.finditer(rf"{_QUOTED}|[()\[\]{{}}{re.escape(separators)}]", text):
        depth += (found[0] in ("(", "[", "{")) - (found[0] in (")", "]", "}"))
        if not depth and found[0] in tuple(separators):
            yield before, text[start : found.start()].strip()
            start, before = found.end(), found[0]
    yield before, text[start:].strip()

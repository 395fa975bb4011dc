"""Sorts the parts of a parsed formula into fixed terms, random terms and offsets."""

import re
from dataclasses import dataclass, field
from functools import reduce
from itertools import accumulate

from ..._base import InputError, check_between, name_some
from .algebra import Expansion
from .syntax import (
    Call,
    Name,
    Node,
    Operation,
    RandomTerm,
    Summand,
    as_written,
    blaming,
    names_in,
    parse,
    spelled,
    summands_of,
)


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
    """A formula's parts by kind. The expressions in them are known by their text."""

    text: str | None
    fixed: list[Summand] = field(default_factory=list)
    groupings: list[Grouping] = field(default_factory=list)
    fields: list[Field] = field(default_factory=list)
    smooths: list[Smooth] = field(default_factory=list)
    offsets: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    expressions: dict[str, Node] = field(default_factory=dict)  # of slopes, smooths and offsets
    coordinates: dict[str, Node] = field(default_factory=dict)  # of fields

    @property
    def is_plain(self) -> bool:
        return not (self.groupings or self.fields or self.smooths or self.offsets)

    @property
    def names(self) -> list[str]:
        return [term.name for kind in (self.groupings, self.fields, self.smooths) for term in kind]

    @property
    def only_grouping(self) -> list[str]:
        """The columns that are used for nothing but to tell groups apart."""
        with blaming(self.text):
            fixed = [spelled(part) for _, part in self.fixed if self.groupings]
        rest, word = " ".join([*fixed, *self.expressions, *self.place_columns]), r"[\w.]"
        found = self.group_columns
        return [x for x in found if not re.search(f"(?<!{word}){re.escape(x)}(?!{word})", rest)]

    @property
    def group_columns(self) -> list[str]:
        return [*dict.fromkeys(name for term in self.groupings for name in term.factors)]

    @property
    def place_columns(self) -> list[str]:
        return [*dict.fromkeys(x for tree in self.coordinates.values() for x in names_in(tree))]

    @property
    def timed_columns(self) -> list[str]:
        """The columns that hour() is taken of."""
        found = re.findall(r"\bhour\(\s*(`[^`]+`|[\w.]+)\s*\)", self.text or "")
        return [name.strip("`") for name in found]

    @property
    def not_in_dot(self) -> set[str]:
        return {*self.group_columns, *self.place_columns}


def split_formula(text: str | None) -> Terms:
    """Parse a formula and sort its parts.

    Beside a random term or an offset, a spare + does no harm: `a + -b +` is `a - b`.
    """
    found, side = Terms(text), (text or "").strip().removeprefix("~")
    stated = side.rstrip("+ \t\n")
    with blaming(text):
        summands = summands_of(parse(stated, is_formula=True)) if stated else []
    for is_added, part in summands:
        match part:
            case Operation("+" | "-" as sign, (signed,)) if is_added:
                is_added, part = sign == "+", signed
        match part:
            case RandomTerm() | Call("s" | "spatial" | "offset"):
                with blaming(text, part.written):
                    if not is_added:
                        raise InputError("it cannot be subtracted. Leave it out.")
                    if isinstance(part, RandomTerm):
                        _add_groupings(part, found)
                    else:
                        _add_call(part, found)
            case _:
                found.fixed.append((is_added, part))
    if found.is_plain and "+" in side[len(stated) :]:
        with blaming(text):
            parse(side)  # which refuses it
    return Terms(text, summands) if found.is_plain else found


def _add_groupings(term: RandomTerm, into: Terms) -> None:
    effects = Expansion(summands_of(term.effects))
    slopes = dict(_slope([effects.predictors[name] for name in x]) for x in effects.terms)
    if not (slopes or effects.has_intercept):
        raise InputError("give 1, or a sum of covariates, before the |.")
    if not term.is_independent and effects.has_intercept + len(slopes) > 1:
        read = "||".join(term.sides)
        into.notes.append(f"{term.written} was read as ({read}), with independent effects")
    into.expressions.update(slopes)
    for factors in accumulate(term.tiers):
        group = ":".join(map(as_written, factors))
        into.groupings.extend([Grouping(f"(1|{group})", factors)] * effects.has_intercept)
        into.groupings.extend(Grouping(f"(0 + {x}|{group})", factors, x) for x in slopes)


def _slope(crossed: list[Node]) -> tuple[str, Node]:
    """Return a slope's name and expression. An interaction of numbers is their product."""
    product = reduce(lambda a, b: Operation("*", (a, b)), crossed)
    return spelled(product) if len(crossed) == 1 else f"I({spelled(product)})", product


def _add_call(call: Call, into: Terms) -> None:
    given = [*zip(call.arguments, call.texts, strict=True)]
    trees = {text: tree for (_, tree), text in given}
    arguments = [text for (name, _), text in given if name is None]
    options = {name: text for (name, _), text in given if name is not None}
    if call.function == "spatial":
        columns = {x: t.name if isinstance(t, Name) else spelled(t) for x, t in trees.items()}
        into.fields.append(term := _field(arguments, options, columns))
        into.coordinates.update({columns[x]: trees[x] for x in trees if columns[x] in term.columns})
        return
    if call.function == "offset":
        if len(arguments) != 1 or options:
            raise InputError("offset takes one expression, as in offset(log(minutes)).")
        into.offsets.append(arguments[0])
    else:
        _check_options(options, "k", "cyclic")
        if len(arguments) != 1:
            raise InputError("s takes one covariate. For a surface, use spatial(x, y).")
        text, tree, period = arguments[0], trees[arguments[0]], _positive(options, "cyclic")
        into.smooths.append(Smooth(f"s({text})", text, _size(options, 50), period))
        if not period:
            shielded = Call("I", ((None, tree),), f"I({text})")
            into.fixed.append((True, tree if isinstance(tree, Name | Call) else shielded))
    into.expressions[arguments[0]] = trees[arguments[0]]


def _field(arguments: list[str], options: dict[str, str], columns: dict[str, str]) -> Field:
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
    found = Field(
        f"spatial({', '.join([*arguments, *timed])})",
        tuple(columns[text] for text in arguments),
        columns[options["time"]] if timed else None,
        lonlat[0] == "T",
        _size(options, 500),
        _positive(options, "range"),
        _positive(options, "time_range"),
    )
    if len(set(found.columns)) < len(found.columns):
        raise InputError("it names one column twice. Give each coordinate once.")
    return found


def _check_options(options: dict[str, str], *known: str) -> None:
    if unknown := [name for name in options if name not in known]:
        raise InputError(f"it has no option {name_some(unknown)}. Choose from {name_some(known)}.")


def _size(options: dict[str, str], most: int) -> int | None:
    if (text := options.get("k")) and not (text.isdecimal() and 3 <= int(text) <= most):
        raise InputError(f"k is {text}; give a whole number from 3 to {most}.")
    return int(text) if text else None


def _positive(options: dict[str, str], name: str) -> float | None:
    if name not in options:
        return None
    try:
        return check_between(name, float(options[name]), 0, 1e100)
    except ValueError:
        raise InputError(f"{name} is {options[name]}; give a number above 0.") from None

"""Holds what the user has settled about the files, and the notes on what was assumed."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .._base import ON_COMMAND_LINE, InputError, caution, option

LAYOUTS = ("sites-in-rows", "outcomes-in-rows", "long")
BLANKS = ("missing", "absent")
DECIMALS = ("point", "comma")
DATES = ("day-first", "month-first", "year-first")

_REMOVED = re.compile(r"-\s*(`[^`]*`|[\w.]+)\s*(?=[-+]|$)(?![^(]*\))")  # as in ~ . - postcode


@dataclass(frozen=True)
class Source:
    """Holds one file's path and options. None leaves a choice to the reader."""

    path: Path
    role: Literal["y", "x", "traits"]
    header: bool | int | None = None  # a number is its line
    sites: str | Literal[False] | None = None  # a column, or several with commas between
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    likely_separator: str | None = None  # given for all the files, so perhaps meant for another
    decimal: str | None = None
    dates: str | None = None
    rank: str | None = None
    missing: frozenset[str] = frozenset()
    codes: frozenset[str] = frozenset()  # words that are values, as they mean present or absent
    in_percent: bool = False  # whether a cell such as 12% is a number
    drop: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    formula: str | None = None  # that the covariates are read for
    numbers: tuple[str, ...] = ()  # covariates that a fit took as plain numbers
    dropped: set[str] = field(default_factory=set)  # those of `drop` that the file had
    notes: list[str] = field(default_factory=list)

    def option(self, name: str, value: object) -> str:
        """Spells an option that each file has its own of, such as --y-sites."""
        return option(f"{self.role}_{name}", value)

    def in_formula(self, heading: str, after: str = "") -> bool:
        """Tells whether the formula names a column, other than to remove it, `after` a pattern."""
        name = rf"{after}`?(?<![\w.]){re.escape(heading)}(?![\w.])"
        return bool(heading and re.search(name, _REMOVED.sub("", self.formula or "")))

    def uses(self, heading: str) -> bool:
        if self.formula is None or self.in_formula(heading):
            return True
        removed = (x.strip("`") for x in _REMOVED.findall(self.formula))
        return self.in_formula(".") and heading not in removed

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def caution(self, text: str) -> None:
        caution(f"{self.path}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        place = self.path if line is None else f"{self.path}, line {line}"
        return InputError(f"{place}{', ' if line and text.startswith('column') else ': '}{text}")


@dataclass(frozen=True)
class Request:
    """Holds the options that only the outcomes' file needs."""

    layout: str | None = None
    long_columns: tuple[str, ...] = ()
    outcomes: tuple[str, ...] = ()
    binarize: bool = False
    blanks: str | None = None
    present: tuple[str, ...] = ()
    absent: tuple[str, ...] = ()
    ordinal: bool = False
    order: tuple[str, ...] = ()  # of categories: the first is among `absent`, the rest `present`
    lowest_may_be_present: bool = False  # whether the first may be "rare", and not "none"

    @property
    def takes_counts(self) -> bool:
        return self.binarize or self.ordinal


def outcomes_option(value: object = ...) -> str:
    """Spells --outcomes, which is `outcome_columns` in Python."""
    return option("outcomes" if ON_COMMAND_LINE.get() else "outcome_columns", value)

"""Checks the arguments of `read_tables`, and sorts them by the file that they are for."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from .._base import (
    FAMILIES,
    InputError,
    check_choice,
    check_count,
    check_flag,
    name_some,
    option,
    quote,
    refuse_both,
)
from .formats.cells import means_absence, tidy
from .formats.delimited import SEPARATORS
from .options import BLANKS, DATES, DECIMALS, LAYOUTS, Request, Source

Settings = Mapping[str, Any]


def texts(given: Any) -> tuple[str, ...]:
    if given is None:
        return ()
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return tuple(tidy(str(text)) for text in (given if several else [given]))


def request_of(settings: Settings) -> Request:
    layout, long = _choice(settings, "layout", LAYOUTS), texts(settings.get("long_columns"))
    fitting = len(set(long)) == len(long) > 1 and layout in (None, "long")
    if settings.get("long_columns") is not None and not fitting:
        raise InputError(
            f"long_columns is {[*long]}; with the long layout, give the headings of the sites, "
            "the outcomes and perhaps the values."
        )
    present, absent, missing = (texts(settings.get(x)) for x in ("present", "absent", "missing"))
    ordinal, order = _choice(settings, "family", FAMILIES) == "ordinal", _order(settings)
    unsure = bool(order) and not (means_absence(order[0]) or order[0] in absent)
    present, absent = (*present, *order[1:]), (*absent, *order[:1])
    if twice := [x for x in present if x in absent] + [x for x in present + absent if x in missing]:
        raise InputError(
            f"The code {name_some(twice)} has two meanings. Give it to only one of "
            f"{option('present', ...)}, {option('absent', ...)} and {option('missing', ...)}."
        )
    outcomes, blanks = texts(settings.get("outcome_columns")), _choice(settings, "blanks", BLANKS)
    binarize = check_flag("binarize", settings["binarize"])
    refuse_both(binarize, ordinal)
    long = (long[0], *long[-2:]) if long[3:] else long  # the others are of the sites' key
    return Request(
        layout, long, outcomes, binarize, blanks, present, absent, ordinal, order, unsure
    )


def _order(settings: Settings) -> tuple[str, ...]:
    order = texts(settings.get("order"))
    if order and settings.get("family") != "ordinal":
        raise InputError(f"{option('order', ...)} needs {option('family', 'ordinal')}. Add it.")
    if len(order) == 1 or len({*order}) < len(order):
        raise InputError(
            f"order is {[*order]}; give two or more categories, each once, from the lowest."
        )
    return order


def source_of(path: Any, role: Literal["y", "x", "traits"], settings: Settings) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read_tables takes paths, not {quote(type(path).__name__)}. "
            "Give tables that are in memory straight to bigmvp.fit."
        )
    sites, rank, formula = map(settings.get, (f"{role}_sites", "rank", "formula"))
    if role == "y" and len(long := texts(settings.get("long_columns"))) > 3:
        sites = long[:-2]
    codes = [code for name in ("present", "absent", "order") for code in texts(settings.get(name))]
    return Source(
        Path(path).expanduser(),
        role,
        header=True if role == "traits" else _header(f"{role}_header", settings),
        sites=sites if sites is None or sites is False else ",".join(texts(sites)),
        sheet=settings.get(f"{role}_sheet"),
        encoding=settings.get("encoding"),
        separator=_choice(settings, f"{role}_separator", SEPARATORS),
        likely_separator=_choice(settings, "separator", SEPARATORS),
        decimal=_choice(settings, "decimal", DECIMALS),
        dates=_choice(settings, "dates", DATES),
        rank=None if rank is None else str(rank),
        missing=frozenset(texts(settings.get("missing"))),
        codes=frozenset(codes if role == "y" else ()),
        in_percent=role == "y" and settings.get("family") == "ordinal",
        drop=texts(settings.get("drop_columns")),
        keep=texts(settings.get("keep_columns")),
        formula=None if role == "traits" or formula is None else str(formula),
        numbers=texts(settings.get("numbers")),
    )


def check_dropped(sources: list[Source]) -> None:
    """Refuses to drop a column that no file has, as a misspelled name would leave it in."""
    if unknown := [x for x in sources[0].drop if not any(x in own.dropped for own in sources)]:
        raise InputError(
            f"No file has the column {name_some(unknown)}. Give {option('drop_columns', ...)} "
            "headings as the files spell them."
        )


def _choice(settings: Settings, name: str, choices: Iterable[str]) -> str | None:
    value: str | None = settings.get(name)
    if value is not None:
        check_choice(name, value, [*choices])
    return value


def _header(name: str, settings: Settings) -> bool | int | None:
    value = settings.get(name)
    if type(value) is int:
        return check_count(name, value, 1)
    return None if value is None else check_flag(name, value)

"""Counts a formula's columns before any is made, and refuses too many."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import combinations
from typing import Any

from ..._base import InputError, Label, caution, check_memory, label_text, name_some, quote
from ..tables.covariates import Covariates
from .algebra import MOST_COLUMNS, Term
from .syntax import as_written

Admit = Callable[[int], None]  # refuses a number of columns that the fit has no room for

_BYTES_PER_CELL = 32  # of the design, with the copies that coding and scaling it make
_MOST_CROSSED = 7  # factors in one term; formulaic weighs each subset of them against each other
_MANY_LEVELS = 20  # of a factor that is better as a random term


def check_size(
    terms: list[Term], values: Mapping[str, Any], covariates: Covariates, admit: Admit
) -> None:
    """Refuse too many columns, and warn of a factor with none. `values` are the predictors."""
    levels = {name: len(x.cat.categories) for name, x in values.items() if hasattr(x, "cat")}
    widths = {x: max(levels[x] - 1, 1) if x in levels else _width(values[x]) for x in values}
    most, sites = max(MOST_COLUMNS, len(covariates.labels)), len(covariates.values)
    count, certain, seen = 0, 0, {frozenset[str]()}
    try:
        for part in (part for term in terms for part in _parts(term, levels) if part not in seen):
            seen.add(part)
            count += (columns := math.prod(widths[name] for name in part))
            # Where factors are crossed, the combinations that never occur are dropped later.
            certain += columns if len(part & levels.keys()) < 2 else 0
            if count > most:
                raise InputError(
                    f"it makes more columns than the limit of {most:,}. Use fewer terms, or cross "
                    "them to a lower order."
                )
        check_memory(
            _BYTES_PER_CELL * count * sites,
            f"its {count:,} columns at {sites:,} sites",
            "Use fewer terms.",
        )
        admit(certain)
    except InputError as error:
        raise type(error)(f"{error}{_as_random(levels, covariates.labels)}") from None
    if single := [name for name, count in levels.items() if count < 2]:
        caution(f"Factors with one level have no effect of their own: {name_some(single)}.")


def _width(value: Any) -> int:
    return len(value) if isinstance(value, dict) else math.prod(value.shape[1:])


def _parts(term: Term, levels: Collection[str]) -> Iterator[frozenset[str]]:
    """Yield the margins that a term's columns span: the term less each subset of its factors."""
    factors = [name for name in term if name in levels]
    if len(factors) > _MOST_CROSSED:
        raise InputError(
            f"one term crosses {len(factors)} factors, and the limit is {_MOST_CROSSED}. Cross "
            "fewer, or join conditions with &."
        )
    for size in range(len(factors) + 1):
        yield from (frozenset(term).difference(x) for x in combinations(factors, size))


def _as_random(levels: Mapping[str, int], labels: list[Label]) -> str:
    name = max(levels, key=levels.__getitem__, default="")
    if levels.get(name, 0) < _MANY_LEVELS:
        return ""
    remedy = "Add it to X as a column g, and write (1|g)"
    for label in labels:
        written = as_written(label)
        if name in (label_text(label), f"factor({written})", f"C({written})"):
            remedy = f"Write (1|{written})"
    return (
        f" {quote(name)} has {levels[name]:,} levels. {remedy} in its place, which gives each "
        "level a random intercept."
    )

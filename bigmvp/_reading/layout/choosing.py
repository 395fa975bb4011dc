"""Finds the labels that the user means by a name, a range such as a:z, or a pattern with *."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from ..._base import Flags, name_some
from ..options import Source, outcomes_option


def choose(labels: Sequence[str], wanted: Iterable[str]) -> tuple[Flags, set[str]]:
    """Flags the labels that are meant, and gives those of `wanted` that mean any."""
    chosen, found = np.zeros(len(labels), bool), set()
    places: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        places.setdefault(label, []).append(at)
    for name in wanted:
        if meant := places.get(name) or _range(places, name) or _matching(labels, name):
            chosen[meant] = True
            found.add(name)
    return chosen, found


def _range(places: dict[str, list[int]], name: str) -> list[int]:
    for colon in re.finditer(":", name):
        first, last = name[: colon.start()].strip(), name[colon.end() :].strip()
        if first in places and last in places:
            ends = places[first] + places[last]
            return [*range(min(ends), max(ends) + 1)]
    return []


def _matching(labels: Sequence[str], name: str) -> list[int]:
    if "*" not in name:
        return []
    pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", name))))
    return [at for at, label in enumerate(labels) if pattern.fullmatch(label)]


def chosen_outcomes(
    source: Source, labels: Sequence[str], wanted: Sequence[str], numbers: Sequence[int] = ()
) -> Flags:
    """Flags the outcomes that the user names, by label or else by their `numbers` in the file."""
    chosen, found = choose(labels, wanted)
    if numbers:
        more, numbered = choose([*map(str, numbers)], [x for x in wanted if x not in found])
        chosen, found = chosen | more, found | numbered
    if unknown := [name for name in wanted if name not in found]:
        raise source.error(
            f"it has no outcome {name_some(unknown)}. Give {outcomes_option()} names, ranges such "
            f"as first:last, or patterns with *, from {name_some(labels)}."
        )
    return chosen

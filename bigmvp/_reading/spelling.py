"""Tells that two files mean the same name, although a program has rewritten it in one."""

import re
from collections import Counter
from collections.abc import Iterable

from .._base import counted, quote
from .options import Source

_ADDED = re.compile(r"^X(?=[\d.])|(?<![\d.])0+(?=\d)|(?<=\d)\.0$")
_MARK = re.compile(r"[\W_]")


def loose(name: str) -> str:
    """The same for 007 and 7, 7.0 and R's X7, and for Plot-a and plot.A."""
    return _MARK.sub(".", _ADDED.sub("", name)).casefold()


def respelled(source: Source, names: Iterable[str], others: Iterable[str]) -> list[str]:
    """The names, with those that the others lack spelled as the one that is alike, if one is."""
    names, theirs = [*names], {*others}
    if not (strays := [name for name in names if name not in theirs]):
        return names
    key_of = {name: loose(name) for name in {*names, *theirs}}
    uses = Counter(key_of.values())
    spare = {key_of[name]: name for name in theirs.difference(names) if uses[key_of[name]] == 2}
    changes = {name: spare[key_of[name]] for name in strays if key_of[name] in spare}
    if changes:
        own, other = next(iter(changes.items()))
        source.caution(
            f"matched {counted(len(changes), 'name')} with another spelling in the other file, "
            f"such as {quote(own)} with {quote(other)}. To be sure of them, spell both alike."
        )
    return [changes.get(name, name) for name in names]

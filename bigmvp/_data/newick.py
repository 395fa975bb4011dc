"""Reads a tree in Newick's format, without recursion, and refuses a broken one by place.

Of the libraries that read it, `newick` and DendroPy recurse once for each level, and TreeSwift is
under the GPL.
"""

import math
import os
import re
from pathlib import Path
from typing import NamedTuple

from .._base import InputError, caution, quote

_TOKEN = re.compile(
    r"""\s*(?:(?P<comment>\[[^\]]*\])|(?P<mark>[(),;])|:\s*(?:\[[^\]]*\]\s*)*(?P<length>[^\s(),;\[]*)
    |(?P<quoted>'(?:[^']|'')*+'|"[^"]*")|(?P<name>[^\s(),;:\['"][^(),;:\[\r\n]*)|(?P<other>\S))""",
    re.VERBOSE,
)
_HYBRID = re.compile(r"#(H|R|LGT)?\d+$")  # how extended Newick joins two branches again
_EXPORT = "Export it again, as ape's write.tree does."


class Nodes(NamedTuple):
    """The nodes in the order of the text, so that the root is first and a parent before a child."""

    parent: list[int]  # -1 for the root
    length: list[float]
    tips: dict[str, int]


def read_newick(tree: object) -> Nodes:
    """Read a path, or the text itself."""
    if not isinstance(tree, str | os.PathLike):
        raise InputError(f"tree is a {type(tree).__name__}; give Newick, as a path or as text.")
    if isinstance(tree, str) and not os.path.exists(tree) and re.search(r"^\s*[(\[#]|;\s*$", tree):
        return _Reader(tree, "The tree").read()
    try:
        content = Path(tree).read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"Cannot read the tree {quote(str(tree)[:200])}: {reason}. Give the path of a Newick "
            "file, or text such as '((a:1,b:1):1,c:2);'."
        ) from None
    if b"\0" in content:
        raise InputError(f"The tree {tree} is not plain text. Unpack it, or save it as Newick.")
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = content.decode("latin-1")
    return _Reader(text, f"The tree {tree}").read()


class _Reader:
    def __init__(self, text: str, title: str) -> None:
        self._text, self._title = text, title
        self._nodes = Nodes([-1], [math.nan], {})
        self._starts, self._node = [0], 0  # where each node begins, and the one being read

    def read(self) -> Nodes:
        if self._text.lstrip()[:6].upper() == "#NEXUS":
            raise InputError(f"{self._title} is in the NEXUS format. {_EXPORT}")
        (parent, length, _), last, at = self._nodes, "(", 0
        for token in _TOKEN.finditer(self._text):
            if (kind := str(token.lastgroup)) == "comment":
                continue
            text, at, new = token[kind], token.start(kind), last in ("(", ",")
            if last == ";":
                raise self._error(at, "more follows its end", "Give one tree.")
            if text == "(" and new:
                self._begin(self._node, at)
            elif kind in ("name", "quoted") and (new or last == ")"):
                self._name(text.strip() if kind == "name" else _unquoted(text), at, is_tip=new)
            elif new and kind != "other":
                raise self._error(at, "a tip has no name")
            elif kind == "length" and last != "length":
                length[self._node] = self._length(text, at)
            elif text == "," and self._node:
                self._begin(parent[self._node], at)
            elif text == ")" and self._node:
                self._node = parent[self._node]
            elif text != ";" or self._node:
                problem = "is never closed" if text in "['\"" else "is out of place"
                if text == ";":
                    break
                raise self._error(at, f"{quote(text[:30])} {problem}")
            last = text if kind == "mark" else kind
        if self._node:
            first_child = parent[self._node] + 1
            raise self._error(self._starts[first_child], "'(' is never closed")
        if len(parent) == 1:
            raise self._error(at, "it has no branch")
        return self._with_lengths()

    def _begin(self, parent: int, at: int) -> None:
        self._node = len(self._starts)
        self._starts.append(at)
        self._nodes.parent.append(parent)
        self._nodes.length.append(math.nan)

    def _name(self, name: str, at: int, is_tip: bool) -> None:
        if "#" in name and not is_tip and _HYBRID.search(name):
            raise self._error(
                at, f"{quote(name)} has two parents, which makes a cycle", "Keep one of them."
            )
        if is_tip and self._nodes.tips.setdefault(name, self._node) != self._node:
            raise self._error(at, f"the tip {quote(name)} comes again", "Keep one of them.")

    def _length(self, text: str, at: int) -> float:
        try:
            length = float(text)
        except ValueError:
            length = math.nan
        if not abs(length) < 1e100:
            raise self._error(at, f"{quote(text[:30])} is no branch length")
        if length < 0:
            raise self._error(at, f"a branch has the length {text}", "Set negative lengths to 0.")
        return length

    def _with_lengths(self) -> Nodes:
        length = self._nodes.length
        length[0] = 0.0
        lacking = [node for node, x in enumerate(length) if math.isnan(x)]
        if len(lacking) == len(length) - 1:
            caution("The tree has no branch lengths, so all its branches were taken as equal.")
            length[1:] = [1.0] * len(lacking)
        elif lacking:
            raise self._error(
                self._starts[lacking[0]] + 1,
                "the branch that begins here has no length",
                "Give every branch a length, or none.",
            )
        return self._nodes

    def _error(self, at: int, problem: str, remedy: str = _EXPORT) -> InputError:
        text = self._text
        line, column = text.count("\n", 0, at) + 1, at - text.rfind("\n", 0, at)
        return InputError(
            f"{self._title} cannot be used: {problem}, at line {line:,}, character {column:,}, "
            f"near {quote(text[max(at - 15, 0) : at + 15])}. {remedy}"
        )


def _unquoted(text: str) -> str:
    return text[1:-1].replace("''", "'")

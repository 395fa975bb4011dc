"""Names the expressions in a formula, for the labels of a fit's coefficients."""

import ast
import re
from contextlib import suppress

from ..._base import InputError
from .syntax import Brackets, Call, parse, spelled, tokens_of


def name_of(node: Call | Brackets) -> str:
    """Print an expression as Python would, which stores rely on, unless that misstates it."""
    with suppress(SyntaxError, InputError):
        name = _as_python_prints(node.written if isinstance(node, Call) else node.written[1:-1])
        if spelled(parse(name)) == spelled(node):
            return re.sub(r"(?<![\w.`])as\.factor\(", "factor(", name)
    return spelled(node)


def _as_python_prints(text: str) -> str:
    """Python sees only stand-ins for names and texts, so it neither changes nor refuses any."""
    hidden: list[str] = []
    shown = []
    for kind, word, _ in tokens_of(text):
        if kind in ("name", "text"):
            hidden.append(spelled(parse(word)) if kind == "text" else word)
            word = f"_{len(hidden) - 1}"
        shown.append(word)
    printed = ast.unparse(ast.parse(" ".join(shown), mode="eval"))
    return re.sub(r"_(\d+)", lambda found: hidden[int(found[1])], printed)

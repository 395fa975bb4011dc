"""Parses a formula by R's grammar. Python's own would give ^, & and | the wrong precedence."""

import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ..._base import InputError, label_text, quote

_LONGEST = 10_000  # characters
_DEEPEST = 100  # brackets and operators within one another

_WORD = r"(?:[\w.]|[^\x00-\x7f\s])"
_TOKEN = re.compile(
    rf"""(?P<number>(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?(?!{_WORD}))
    | (?P<name>{_WORD}+|`[^`]+`)
    | (?P<text>"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')
    | (?P<sign>%%|%/%|%in%|\*\*|[<>=!]=|::|&&|\|\||\S)""",
    re.VERBOSE,
)

# How tightly each operator binds, as in R's ?Syntax. ** and % are Python's spellings.
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
_INFIX = {
    "|": 1,
    "&": 2,
    **dict.fromkeys(COMPARISONS, 4),
    **dict.fromkeys(["+", "-"], 5),
    **dict.fromkeys(["*", "/", "%"], 6),
    **dict.fromkeys(["%%", "%/%", "%in%"], 7),
    ":": 8,
    **dict.fromkeys(["^", "**"], 10),
}
_PREFIX = {"!": 3, "-": 9, "+": 9}
_PACKAGES = ("base", "stats", "splines", "lubridate")  # as in splines::bs
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


@dataclass(frozen=True)
class Name:
    name: str
    quoted: bool = field(default=False, compare=False)


@dataclass(frozen=True)
class Constant:
    value: float | str
    written: str = field(compare=False)


@dataclass(frozen=True)
class Operation:
    sign: str
    operands: tuple["Node", ...]


@dataclass(frozen=True)
class Call:
    function: str
    arguments: tuple[tuple[str | None, "Node"], ...]  # each with its name, if it has one
    written: str = field(compare=False)


@dataclass(frozen=True)
class Brackets:
    """Around one part they group it. Around several, or if square, they are R's c()."""

    opener: str
    parts: tuple["Node", ...]
    written: str = field(compare=False)

    @property
    def is_group(self) -> bool:
        return self.opener != "[" and len(self.parts) == 1


Node = Name | Constant | Operation | Call | Brackets


class Token(NamedTuple):
    kind: str
    text: str
    start: int


def tokens_of(text: str) -> list[Token]:
    return [Token(str(x.lastgroup), x[0], x.start()) for x in _TOKEN.finditer(text)]


def parse(text: str) -> Node:
    if len(text) > _LONGEST:
        raise InputError(
            f"it is longer than {_LONGEST:,} characters. Use '~ .' for all covariates."
        )
    return _Parser(unicodedata.normalize("NFC", text)).whole()


class _Parser:
    """By precedence climbing."""

    def __init__(self, text: str) -> None:
        self._text, self._at, self._depth = text, 0, 0
        self._tokens = [*tokens_of(text), Token("end", "", len(text))]

    def whole(self) -> Node:
        if any(token.text == "~" for token in self._tokens):
            raise InputError(
                "it has a left side. Have ~ only at the start; the outcomes are all of Y."
            )
        node = self._binding(0)
        self._expect("")
        return node

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, text: str) -> bool:
        found = self._next.text == text
        self._at += found and text != ""
        return found

    def _expect(self, text: str) -> None:
        if not self._take(text):
            raise self._refusal()

    def _refusal(self) -> InputError:
        token = self._next
        before = self._text[: token.start].strip()[-30:]
        place = f"after {quote(before)}" if before else "at the start"
        if token.text in ("=", "&&", "||"):
            meant = "==" if token.text == "=" else token.text[0]
            return InputError(f"{token.text} is not allowed {place}. Write {meant}.")
        fault = f"{quote(token.text)} is not allowed" if token.text else "something is missing"
        return InputError(
            f"{fault} {place}. Write it like '~ depth + I(depth^2) + habitat', with `backticks` "
            "around a name that holds spaces or signs."
        )

    def _binding(self, least: int) -> Node:
        """All that follows and binds more tightly than `least`."""
        if (depth := self._depth) > _DEEPEST:
            raise InputError(f"it is nested over {_DEEPEST} deep. Add that term to X as a column.")
        self._depth += 1
        node = self._operand()
        while (power := _INFIX.get(sign := self._next.text, 0)) > least:
            self._at += 1
            node = Operation(sign, (node, self._binding(power - _is_from_right(sign))))
            if sign in COMPARISONS and self._next.text in COMPARISONS:
                raise InputError("it chains comparisons. Join them, as in 1 < depth & depth < 5.")
        self._depth = depth
        return node

    def _operand(self) -> Node:
        kind, text, start = self._next
        if kind == "end" or (kind == "sign" and text not in _PREFIX and text not in _CLOSERS):
            raise self._refusal()
        self._at += 1
        if kind == "number":
            return Constant(float(text.removesuffix("L")), text)
        if kind == "text":
            return Constant(re.sub(r"""\\([\\'"])""", r"\1", text[1:-1]), text)
        if text in _PREFIX:
            return Operation(text, (self._binding(_PREFIX[text]),))
        if text in _CLOSERS:
            parts = tuple(self._binding(0) for _ in self._listed(_CLOSERS[text]))
            return Brackets(text, parts, self._text[start : self._next.start].rstrip())
        if text.startswith("`"):
            return Name(text[1:-1], quoted=True)
        if text in _PACKAGES and self._take("::"):
            return self._operand()
        if self._take("("):
            arguments = tuple(self._argument() for _ in self._listed(")"))
            return Call(text, arguments, self._text[start : self._next.start].rstrip())
        return Name(text)

    def _listed(self, closer: str) -> Iterator[None]:
        """Pauses before each item of a list."""
        while not self._take(closer):
            yield
            if self._next.text != closer:
                self._expect(",")

    def _argument(self) -> tuple[str | None, Node]:
        kind, name, _ = self._next
        is_named = kind == "name" and self._tokens[self._at + 1].text == "="
        self._at += 2 * is_named
        return name if is_named else None, self._binding(0)


def _is_from_right(sign: str) -> bool:
    return sign in ("^", "**")


def parts_of(node: Node) -> tuple[Node, ...]:
    match node:
        case Operation(_, parts) | Brackets(_, parts):
            return parts
        case Call(_, arguments):
            return tuple(part for _, part in arguments)
    return ()


def names_in(node: Node) -> list[str]:
    """Of the columns that it needs, where X is not at hand to tell them from pi."""
    if isinstance(node, Name):
        return [node.name]
    return [name for part in parts_of(node) if part != Name("pi") for name in names_in(part)]


def spelled(node: Node, least: int = 0) -> str:
    """With only the brackets that it needs, beside an operator that binds as tightly as `least`."""
    match node:
        case Name(name, quoted):
            return f"`{name}`" if quoted else name
        case Constant(value):
            return repr(value) if isinstance(value, str) or abs(value) > 1e15 else label_text(value)
        case Call(function, arguments):
            listed = (f"{name}={spelled(x)}" if name else spelled(x) for name, x in arguments)
            return f"{function}({', '.join(listed)})"
        case Brackets(_, parts):
            return (
                spelled(parts[0], least) if node.is_group else f"[{', '.join(map(spelled, parts))}]"
            )
    sign, operands = node.sign, node.operands
    if len(operands) == 1:
        text = f"{sign}{spelled(operands[0], power := _PREFIX[sign])}"
    else:
        power, from_right = _INFIX[sign], _is_from_right(sign)
        left = spelled(operands[0], power + (from_right or sign in COMPARISONS))
        text = f"{left} {sign} {spelled(operands[1], power + (not from_right))}"
    return f"({text})" if power < least else text


def as_written(name: object) -> str:
    """A column's name as a formula must spell it."""
    text = label_text(name)
    return text if re.fullmatch(r"[^\W\d][\w.]*", text) else f"`{text}`"

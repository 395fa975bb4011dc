"""Parses a formula by R's grammar. Python's own would give ^, & and | the wrong precedence."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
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
_BARS = ("|", "||")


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
    texts: tuple[str, ...] = field(default=(), compare=False)  # the arguments' values, as written


@dataclass(frozen=True)
class Brackets:
    """Brackets group a single part. Around several parts, or if square, they are R's c()."""

    opener: str
    parts: tuple["Node", ...]
    written: str = field(compare=False)

    @property
    def is_group(self) -> bool:
        return self.opener != "[" and len(self.parts) == 1


@dataclass(frozen=True)
class RandomTerm:
    """A term such as (1 + depth | region/site), whose effects vary between groups of sites."""

    effects: "Node"
    is_independent: bool  # written with ||
    tiers: tuple[tuple[str, ...], ...]  # the columns, which / sets apart and : crosses
    written: str = field(compare=False)
    sides: tuple[str, str] = field(compare=False)  # of the bar, as written


Node = Name | Constant | Operation | Call | Brackets | RandomTerm
Summand = tuple[bool, Node]  # whether a part of a sum is added or subtracted, and that part


class Token(NamedTuple):
    kind: str
    text: str
    start: int


def tokens_of(text: str) -> list[Token]:
    found = _TOKEN.finditer(text)
    return [Token(str(x.lastgroup), unicodedata.normalize("NFC", x[0]), x.start()) for x in found]


def parse(text: str, is_formula: bool = False) -> Node:
    """Parse an expression, or a formula's right side, in which (a|b) is a random term."""
    if len(text) > _LONGEST:
        raise InputError(
            f"it is longer than {_LONGEST:,} characters. Use '~ .' for all covariates."
        )
    return _Parser(text, is_formula).whole()


class _Parser:
    """A parser that works by precedence climbing."""

    def __init__(self, text: str, is_formula: bool) -> None:
        self._text, self._at, self._depth = text, 0, 0
        self._tokens = [*tokens_of(text), Token("end", "", len(text))]
        self._is_outermost = is_formula  # outside all of a formula's brackets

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

    def _since(self, start: int) -> str:
        return self._text[start : self._next.start].strip()

    def _refusal(self) -> InputError:
        token = self._next
        before = self._since(0)[-30:]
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
        """Parse all that follows and binds more tightly than `least`."""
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
        if text == "(" and self._is_outermost and self._has_bar():
            return self._random_term(start)
        if text in _CLOSERS:
            parts = tuple(self._binding(0) for _ in self._listed(_CLOSERS[text]))
            return Brackets(text, parts, self._since(start))
        if text.startswith("`"):
            return Name(text[1:-1], quoted=True)
        if text in _PACKAGES and self._take("::"):
            return self._operand()
        if self._take("("):
            found = [self._argument() for _ in self._listed(")")]
            arguments, texts = tuple(x[:2] for x in found), tuple(x[2] for x in found)
            return Call(text, arguments, self._since(start), texts)
        return Name(text)

    def _listed(self, closer: str) -> Iterator[None]:
        """Yield before each item of a list, which the caller then parses."""
        outer, self._is_outermost = self._is_outermost, False
        while not self._take(closer):
            yield
            if self._next.text != closer:
                self._expect(",")
        self._is_outermost = outer

    def _argument(self) -> tuple[str | None, Node, str]:
        kind, name, _ = self._next
        is_named = kind == "name" and self._tokens[self._at + 1].text == "="
        self._at += 2 * is_named
        start = self._next.start
        return name if is_named else None, self._binding(0), self._since(start)

    def _ahead(self, *signs: str) -> int:
        """Find the next of these signs outside brackets, or else the end of this bracket."""
        at, depth = self._at, 0
        while (text := self._tokens[at].text) and (depth or text not in (*signs, ")")):
            at, depth = at + 1, depth + (text in _CLOSERS) - (text in _CLOSERS.values())
        return at

    def _has_bar(self) -> bool:
        return self._tokens[self._ahead(*_BARS)].text in _BARS

    def _random_term(self, start: int) -> RandomTerm:
        self._is_outermost = False
        effects, left = self._binding(_INFIX["|"]), self._since(start + 1)
        if not (is_independent := self._take("||")):
            self._expect("|")
        middle, tiers = self._next.start, [[self._group()]]
        while (is_nested := self._take("/")) or self._take(":"):
            tiers += [[]] * is_nested
            tiers[-1].append(self._group())
        sides, self._is_outermost = (left, self._since(middle)), True
        self._expect(")")
        return RandomTerm(effects, is_independent, (*map(tuple, tiers),), self._since(start), sides)

    def _group(self) -> str:
        """Parse a grouping column, which may be inside factor(), and needs no backticks."""
        first, self._at = self._at, self._ahead(":", "/", *_BARS)
        if first == self._at or self._next.text in _BARS:
            raise InputError("write a random term like (1|site), (1|region/site) or (0 + x|site).")
        words = [token.text for token in self._tokens[first : self._at]]
        wrapped = words[0] in ("C", "factor", "as.factor") and words[1:2] + words[-1:] == [*"()"]
        start, end = (self._tokens[at].start for at in (first + 2 * wrapped, self._at - wrapped))
        return unicodedata.normalize("NFC", self._text[start:end].strip().strip("`"))


def _is_from_right(sign: str) -> bool:
    return sign in ("^", "**")


def summands_of(node: Node) -> list[Summand]:
    """Flatten a sum in a loop, since it may be longer than recursion allows."""
    later = []
    while isinstance(node, Operation) and node.sign in ("+", "-") and len(node.operands) == 2:
        later.append((node.sign == "+", node.operands[1]))
        node = node.operands[0]
    return [(True, node), *reversed(later)]


def parts_of(node: Node) -> tuple[Node, ...]:
    match node:
        case Operation(_, parts) | Brackets(_, parts):
            return parts
        case Call(_, arguments):
            return tuple(part for _, part in arguments)
    return ()


def names_in(node: Node) -> list[str]:
    """List the columns that an expression needs, when X is not at hand to tell them from pi."""
    if isinstance(node, Name):
        return [node.name]
    return [name for part in parts_of(node) if part != Name("pi") for name in names_in(part)]


def spelled(node: Node, least: int = 0) -> str:
    """Print a tree, with the brackets that it needs beside an operator as tight as `least`."""
    match node:
        case Name(name, quoted):
            return f"`{name}`" if quoted else name
        case RandomTerm():
            return node.written
        case Constant(value):
            return repr(value) if isinstance(value, str) or abs(value) > 1e15 else label_text(value)
        case Call(function, arguments):
            listed = (f"{name}={spelled(x)}" if name else spelled(x) for name, x in arguments)
            return f"{function}({', '.join(listed)})"
        case Brackets(_, parts):
            inner = [spelled(part, least if node.is_group else 0) for part in parts]
            return inner[0] if node.is_group else f"[{', '.join(inner)}]"
    sign, operands = node.sign, node.operands
    if len(operands) == 1:
        text = f"{sign}{spelled(operands[0], power := _PREFIX[sign])}"
    else:
        power, from_right = _INFIX[sign], _is_from_right(sign)
        left = spelled(operands[0], power + (from_right or sign in COMPARISONS))
        text = f"{left} {sign} {spelled(operands[1], power + (not from_right))}"
    return f"({text})" if power < least else text


def as_written(name: object) -> str:
    """Spell a column's name as a formula must, with backticks if it needs them."""
    text = label_text(name)
    return text if re.fullmatch(r"[^\W\d][\w.]*", text) else f"`{text}`"


def _shortened(text: str, most: int = 160) -> str:
    return text if len(text) <= most else f"{text[: most - 45]} ... {text[-40:]}"


@contextmanager
def blaming(text: str | None, part: str | None = None) -> Iterator[None]:
    """Turn any error, of the many kinds that formulaic raises, into one that names the formula."""
    place = "The formula" if text is None else f"The formula {quote(_shortened(text))}"
    place += f" cannot be used{f' at {_shortened(part)}' if part else ''}"
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None
    except MemoryError:
        raise
    except RecursionError:
        raise InputError(f"{place}: it is too involved. Add the term to X as a column.") from None
    except Exception as error:
        reason = str(error).partition("\n")[0].rstrip(".") or type(error).__name__
        raise InputError(
            f"{place}: {reason}. Change that, or add the term to X as a column."
        ) from None

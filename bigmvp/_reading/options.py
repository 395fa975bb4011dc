"""What the user has settled about a file, and the notes on what was assumed."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from .._base import InputError, caution, option

LAYOUTS = ("sites-in-rows", "outcomes-in-rows", "long")
BLANKS = ("missing", "absent")
DECIMALS = ("point", "comma")


@dataclass(frozen=True)
class Source:
    """One file. None leaves a choice to the reader."""

    path: Path
    role: Literal["y", "x", "traits"]
    header: bool | None = None
    sites: str | Literal[False] | None = None
    sheet: str | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    missing: frozenset[str] = frozenset()
    notes: list[str] = field(default_factory=list)

    def option(self, name: str, value: object) -> str:
        """An option that each file has one of."""
        return option(f"{self.role}_{name}", value)

    def note(self, text: str) -> None:
        self.notes.append(text)

    def caution(self, text: str) -> None:
        caution(f"{self.path}: {text}")

    def error(self, text: str, line: int | None = None) -> InputError:
        place = self.path if line is None else f"{self.path}, line {line}"
        return InputError(f"{place}{', ' if line and text.startswith('column') else ': '}{text}")

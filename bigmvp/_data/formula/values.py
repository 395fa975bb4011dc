"""What an expression stands for: one of R's vectors, with an entry for each site or a constant."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..._base import Flags, Floats, InputError, date_text, days_in, label_text, objects, quote

Kind = Literal["number", "truth", "date", "text", "factor", "contrast"]
State = dict[str, Any]  # what a call learned from the training sites


@dataclass(frozen=True)
class Value:
    """A vector that holds a truth as 0 or 1, a date as days, and a factor as places among levels.

    R's NA is NaN, or None among texts. Only a curve's numbers have a second dimension.
    """

    data: NDArray[Any]
    kind: Kind = "number"
    by_site: bool = False
    levels: tuple[str, ...] = ()
    coding: Any = None  # a factor's contrast, or a curve's columns as formulaic names them

    @classmethod
    def of(cls, constant: float | str) -> "Value":
        if isinstance(constant, str):
            return cls(objects([constant]), "text")
        return cls(np.array([constant], float), "truth" if isinstance(constant, bool) else "number")

    @property
    def is_words(self) -> bool:
        return self.kind in ("text", "factor")

    @property
    def missing(self) -> Flags:
        if self.kind == "text":
            return np.array([text is None for text in self.data], bool)
        return np.asarray(np.isnan(self.data))

    @property
    def numbers(self) -> Floats:
        if self.kind == "contrast":
            raise InputError("it takes a contrast for a number. Use it as in C(habitat, Sum).")
        if not self.is_words:
            return self.data
        if (days := self.as_days()) is not None:
            return days
        raise InputError(
            "it does arithmetic on a factor or a text, such as "
            f"{quote(next(filter(None, self.texts), ''))}. Use numbers there. Levels that are "
            "numbers become so by as.numeric(as.character(x)), and dates if written as 2021-05-22."
        )

    @property
    def texts(self) -> NDArray[np.object_]:
        if self.kind == "text":
            return self.data
        if self.data.ndim > 1:
            raise InputError("it takes a curve's columns for one factor. Use a covariate there.")
        distinct, places = np.unique(self.data, return_inverse=True)
        texts = [None if x != x else self._text(x) for x in distinct.tolist()]
        return np.array(texts, object)[places]

    def _text(self, entry: float) -> str:
        if self.kind == "factor":
            return self.levels[int(entry)]
        if self.kind == "date":
            return date_text(entry)
        return label_text(bool(entry) if self.kind == "truth" else entry + 0.0)  # no -0

    def as_days(self) -> Floats | None:
        """Return days since 1970 for dates, or texts that all spell dates, and else None."""
        if self.kind == "date":
            return self.data
        days = days_in(self.texts) if self.is_words else None
        return None if days is None or (np.isnan(days) != self.missing).any() else days

    def constants(self, name: str) -> Floats:
        """Return the numbers as the setting of an option, which may not vary by site."""
        if self.by_site:
            raise InputError(
                f"{name} is given a covariate. Give a constant, and write TRUE and FALSE in full."
            )
        if not np.isfinite(numbers := self.numbers).all():
            raise InputError(f"{name} is not finite. Give a number.")
        return numbers

    def number(self, name: str) -> float:
        if len(numbers := self.constants(name)) != 1:
            raise InputError(f"{name} has {len(numbers)} values. Give one.")
        return float(numbers[0])

    def flag(self, name: str) -> bool:
        return bool(self.number(name))

    def count(self, name: str, least: int, most: int) -> int:
        if not (number := self.number(name)).is_integer() or not least <= number <= most:
            raise InputError(f"{name} is {number:g}. Give a whole number from {least} to {most}.")
        return int(number)

    def column(self, function: str) -> Floats:
        """Return the numbers as the one covariate that a function is trained on."""
        if not self.by_site or self.data.ndim > 1:
            raise InputError(f"{function} needs one covariate first, as in {function}(depth, ...).")
        return self.numbers


TRUE, FALSE = Value.of(True), Value.of(False)


def computed(data: Any, sources: Iterable[Value], kind: Kind = "number") -> Value:
    by_site = any(source.by_site for source in sources)
    return Value(np.asarray(data, object if kind == "text" else float), kind, by_site)


def check_lengths(*values: Value) -> None:
    """Refuse unequal lengths. R would recycle the shorter, which in a formula is a slip."""
    if len({(x.by_site, x.data.shape) for x in values if x.by_site or len(x.data) != 1}) > 1:
        raise InputError(
            "it combines vectors of different lengths. Combine a covariate with another or with a "
            "single value; to look for several values, write x %in% c(1, 2)."
        )

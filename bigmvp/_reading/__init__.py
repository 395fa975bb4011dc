"""Reads the user's files. This is the only place that does.

bytes → `Sheet` (cells of text) → `Table` (with its header found) → DataFrames. What is clear from a
file is taken from it, what is likely is assumed and said, and the rest is refused with the option
that settles it.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from .._base import InputError, check_choice, check_flag, quote
from .delimited import SEPARATORS
from .options import BLANKS, DECIMALS, LAYOUTS, Source

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BLANKS",
    "DECIMALS",
    "LAYOUTS",
    "SEPARATORS",
    "Tables",
    "read_for_prediction",
    "read_tables",
]


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    """What `bigmvp.read_tables` returns. It unpacks as `Y, X`, and prints as its notes.

    Attributes:
        Y: Sites × outcomes, of 0, 1 and NaN.
        X: Sites × covariates, as numbers and categories; None without a second file.
        notes: What was read and what was assumed, in a few lines.
        traits: Outcomes × traits, if a file of them was given.
        depth: Each site's total count over all outcomes, before `binarize`; None if the file holds
            only presences.
    """

    __module__ = "bigmvp"

    Y: "pd.DataFrame"
    X: "pd.DataFrame | None"
    notes: list[str]
    traits: "pd.DataFrame | None" = None
    depth: "pd.Series[float] | None" = None

    def __iter__(self) -> Iterator[Any]:
        return iter((self.Y, self.X))

    def __repr__(self) -> str:
        return "\n".join(self.notes)


def read_tables(
    outcomes: str | os.PathLike[str],
    covariates: str | os.PathLike[str] | None = None,
    *,
    traits: str | os.PathLike[str] | None = None,
    binarize: bool = False,
    layout: Literal["sites-in-rows", "outcomes-in-rows", "long"] | None = None,
    long_columns: Iterable[str] | None = None,
    blanks: Literal["missing", "absent"] | None = None,
    missing: Iterable[str] = (),
    factors: Iterable[str] = (),
    encoding: str | None = None,
    separator: Literal["comma", "tab", "semicolon", "bar", "space"] | None = None,
    decimal: Literal["point", "comma"] | None = None,
    y_header: bool | None = None,
    x_header: bool | None = None,
    y_sites: str | Literal[False] | None = None,
    x_sites: str | Literal[False] | None = None,
    y_sheet: str | None = None,
    x_sheet: str | None = None,
) -> Tables:
    """Read a file of outcomes and one of covariates, as `bigmvp fit` does.

    Each is delimited text (perhaps gzipped), BIOM text, an xlsx workbook or Parquet. An option is
    needed only where a file is ambiguous, and the error then names it.

    Args:
        outcomes: The path of the outcomes' file.
        covariates: The path of the covariates' file, which has a row per site.
        traits: The path of a third file, with a header and a row for each outcome.
        binarize: Read every outcome above 0 as a presence.
        layout: Of the outcomes. "long" has a line per site and outcome.
        long_columns: The headings of a long file's sites, its outcomes and, if it has them, its
            values.
        blanks: What an outcome means where it is missing in a wide file, or unlisted in a long one.
        missing: Further spellings of a missing value, such as "-9999".
        factors: Covariates to read as factors, though they hold numbers.
        encoding: Of a file that is not Unicode, such as "cp1250".
        separator: What separates the cells.
        decimal: What marks decimals.
        y_header: Whether the first line of the outcomes' file names its columns.
        x_header: The same for the covariates' file.
        y_sites: The heading or number of the column that names the rows of the outcomes' file;
            False for none.
        x_sites: The same for the covariates' file.
        y_sheet: The outcomes' sheet in a workbook. The default is the first that holds anything.
        x_sheet: The same for the covariates. One workbook may hold both tables.

    Returns:
        The tables, with notes on what was assumed. They unpack as `Y, X`.

    Raises:
        InputError: For a file that is unreadable, ambiguous or too large, or whose format needs a
            library that is not installed.

    Warns:
        FitWarning: Of guesses about a file that could change a result.

    Examples:
        >>> from pathlib import Path
        >>> import bigmvp
        >>> _ = Path("Y.csv").write_text("site,owl,wren\\ns1,0,4\\ns2,2,0\\ns3,1,1\\n")
        >>> _ = Path("X.csv").write_text("site,depth\\ns1,0.5\\ns2,1.5\\ns3,2.0\\n")
        >>> Y, X = bigmvp.read_tables("Y.csv", "X.csv", binarize=True)
        >>> Y["wren"].astype(int).tolist(), X["depth"].tolist()
        ([1, 0, 1], [0.5, 1.5, 2.0])
    """
    from .files import read_both, read_traits
    from .presence import Coding

    choices: dict[str, tuple[object, Any]] = {
        "layout": (layout, LAYOUTS),
        "blanks": (blanks, BLANKS),
        "separator": (separator, SEPARATORS),
        "decimal": (decimal, DECIMALS),
    }
    for name, (value, allowed) in choices.items():
        if value is not None:
            check_choice(name, value, allowed)
    long = None if long_columns is None else _texts(long_columns)
    if long is not None and not (
        len(set(long)) == len(long) in (2, 3) and layout in (None, "long")
    ):
        raise InputError(
            f"long_columns is {long}; with the long layout, give the headings of the sites, "
            "the outcomes and perhaps the values."
        )
    settings = {
        "encoding": encoding,
        "separator": separator,
        "decimal": decimal,
        "missing": missing,
        "y_header": y_header,
        "y_sites": y_sites,
        "y_sheet": y_sheet,
        "x_header": x_header,
        "x_sites": x_sites,
        "x_sheet": x_sheet,
    }
    y = _source_of(outcomes, "y", settings)
    x = None if covariates is None else _source_of(covariates, "x", settings)
    coding = Coding(check_flag("binarize", binarize), blanks)
    seen, X, notes = read_both(y, x, layout, long, coding, _texts(factors))
    if traits is None:
        return Tables(seen.Y, X, notes, None, seen.depth)
    frame, more = read_traits(
        _source_of(traits, "traits", settings | {"traits_header": True}), seen.Y.columns
    )
    return Tables(seen.Y, X, notes + more, frame, seen.depth)


def read_for_prediction(
    covariates: str,
    given: str | None,
    needed: list[str],
    factors: list[str],
    settings: dict[str, Any],
) -> tuple["pd.DataFrame", "pd.DataFrame | None", list[str]]:
    """The new sites, the outcomes known there, and notes. `settings` are as for `read_tables`."""
    from .files import read_new_sites
    from .presence import Coding

    return read_new_sites(
        _source_of(covariates, "x", settings),
        needed,
        factors,
        None if given is None else _source_of(given, "y", settings),
        settings.get("layout"),
        settings.get("long_columns"),
        Coding(settings["binarize"], settings.get("blanks", "missing")),
    )


def _texts(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    return [*map(str, given if several else [given])]


def _source_of(path: Any, role: Literal["y", "x", "traits"], settings: dict[str, Any]) -> Source:
    """`settings` are arguments of `read_tables`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(
            f"read_tables takes paths, not {quote(type(path).__name__)}. "
            "Give tables that are in memory straight to bigmvp.fit."
        )
    header, sites, sheet = (settings.get(f"{role}_{name}") for name in ("header", "sites", "sheet"))
    return Source(
        Path(path).expanduser(),
        role,
        None if header is None else check_flag(f"{role}_header", header),
        sites if sites is None or sites is False else str(sites),
        sheet,
        settings.get("encoding"),
        settings.get("separator"),
        settings.get("decimal"),
        frozenset(_texts(settings.get("missing", ()))),
    )

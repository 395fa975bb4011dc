"""Reads the user's files. This is the only place that does.

bytes → `Sheet` (cells of text) → `Table` (with its header found) → DataFrames. What is clear from a
file is taken from it, what is likely is assumed and said, and the rest is refused with the option
that settles it.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from .arguments import check_dropped, request_of, source_of, texts
from .formats.delimited import SEPARATORS
from .options import BLANKS, DATES, DECIMALS, LAYOUTS

if TYPE_CHECKING:
    import pandas as pd

__all__ = [
    "BLANKS",
    "DATES",
    "DECIMALS",
    "LAYOUTS",
    "SEPARATORS",
    "Tables",
    "read_for_prediction",
    "read_tables",
]

Separator = Literal["comma", "tab", "semicolon", "bar", "space"]


@dataclass(frozen=True, eq=False, repr=False)
class Tables:
    """What `bigmvp.read_tables` returns. It unpacks as `Y, X`, and prints as its notes.

    Attributes:
        Y: Sites × outcomes, of 0, 1 and NaN; for the ordinal family, of amounts or ordered
            categories.
        X: Sites × covariates, as numbers, dates and categories; None if there are none.
        notes: What was read and what was assumed, in a few lines.
        traits: Outcomes × traits, if a file of them was given.
        depth: Each site's total count over the outcomes in `Y`, before `binarize`; None if the file
            holds only presences. For proportions and rarefied counts, it is the effective depth.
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
    family: Literal["binary", "ordinal"] = "binary",
    order: Iterable[str] = (),
    binarize: bool = False,
    layout: Literal["sites-in-rows", "outcomes-in-rows", "long"] | None = None,
    long_columns: Iterable[str] | None = None,
    blanks: Literal["missing", "absent"] | None = None,
    missing: Iterable[str] = (),
    factors: Iterable[str] = (),
    encoding: str | None = None,
    separator: Separator | None = None,
    decimal: Literal["point", "comma"] | None = None,
    y_header: bool | int | None = None,
    x_header: bool | int | None = None,
    y_sites: str | Iterable[str] | Literal[False] | None = None,
    x_sites: str | Iterable[str] | Literal[False] | None = None,
    y_sheet: str | None = None,
    x_sheet: str | None = None,
    traits_sheet: str | None = None,
    y_separator: Separator | None = None,
    x_separator: Separator | None = None,
    traits_separator: Separator | None = None,
    dates: Literal["day-first", "month-first", "year-first"] | None = None,
    present: Iterable[str] = (),
    absent: Iterable[str] = (),
    outcome_columns: Iterable[str] = (),
    drop_columns: Iterable[str] = (),
    keep_columns: Iterable[str] = (),
    rank: str | None = None,
    formula: str | None = None,
) -> Tables:
    """Read a file of outcomes and one of covariates, as `bigmvp fit` does.

    Each is delimited text, BIOM, an xlsx workbook or Parquet, perhaps in a gzip, zip or qza. An
    option is needed only where a file is ambiguous, and the error then names it.

    Args:
        outcomes: The path of the outcomes' file.
        covariates: The path of the covariates' file, which has a row per site.
        traits: The path of a third file, with a header and a row for each outcome.
        family: "ordinal" keeps counts, cover and Braun-Blanquet's codes, for a fit of that family.
        order: For that family, the categories that the outcomes are written in, from the lowest.
        binarize: Read every outcome above 0 as a presence.
        layout: Of the outcomes. "long" has a line per site and outcome.
        long_columns: The headings of a long file's sites, its outcomes and, if it has them, its
            values. With values, the sites may have several.
        blanks: What an outcome means where it is missing in a wide file, or unlisted in a long one.
        missing: Further spellings of a missing value, such as "-9999".
        factors: Covariates to read as factors, though they hold numbers.
        encoding: Of a file that is not Unicode, such as "cp1250".
        separator: What separates the cells, in each file that has it.
        decimal: What marks decimals.
        y_header: Whether the first line of the outcomes' file names its columns, or the number of
            the line that does.
        x_header: The same for the covariates' file.
        y_sites: The heading or number of the column that names the rows of the outcomes' file,
            or of several that do so together; False for none.
        x_sites: The same for the covariates' file.
        y_sheet: The outcomes' sheet in a workbook, or file in a zip. The default is the first sheet
            that holds anything.
        x_sheet: The same for the covariates. One workbook may hold both tables.
        traits_sheet: The same for the traits.
        y_separator: What separates the cells of the outcomes' file.
        x_separator: The same for the covariates' file.
        traits_separator: The same for the traits' file.
        dates: The order in a date such as 03/04/21.
        present: Codes that mean that an outcome was seen, such as "x", "+" or a survey's "1".
        absent: Codes that mean that it was not.
        outcome_columns: The outcomes to read, as `--outcomes` gives them: names, ranges such as
            "owl:wren", or patterns such as "OTU*". If there is one file with sites in rows, its
            other columns are the covariates.
        drop_columns: Columns of any file, or rows of the outcomes' file, to leave out. They are
            named as `outcome_columns` are.
        keep_columns: Columns or rows to keep, though they look like covariates, annotations or IDs.
        rank: The taxonomic rank to read from a table that nests several, by its name or its depth;
            or the label to read from mothur's shared file.
        formula: The one that will be fitted. Covariates that it does not use may then hold
            anything, and its groups keep their labels, such as 1.1 and 1.10.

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
    settings = {name: [*x] if isinstance(x, Iterator) else x for name, x in locals().items()}
    from .files import read_both, read_traits

    request = request_of(settings)
    y = source_of(outcomes, "y", settings)
    x = None if covariates is None else source_of(covariates, "x", settings)
    seen, X, notes = read_both(y, x, request, texts(factors))
    frame, about = None, None if traits is None else source_of(traits, "traits", settings)
    if about is not None:
        frame, more = read_traits(about, seen.Y.columns)
        notes += more
    check_dropped([source for source in (y, x, about) if source is not None])
    return Tables(seen.table(), X, notes, frame, seen.depth)


def read_for_prediction(
    covariates: str,
    given: str | None,
    needed: list[str],
    factors: list[str],
    settings: dict[str, Any],
) -> tuple["pd.DataFrame", "pd.DataFrame | None", list[str]]:
    """Reads the new sites and the outcomes known there. `settings` are those of `read_tables`."""
    from .files import read_new_sites

    request = request_of({"blanks": "missing"} | settings)
    y = None if given is None else source_of(given, "y", settings)
    return read_new_sites(source_of(covariates, "x", settings), needed, factors, y, request)

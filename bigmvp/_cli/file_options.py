"""The command-line flags that stand for arguments of `bigmvp.read_tables`."""

import argparse
import inspect
from typing import Any

from .._base import FAMILIES, InputError
from .._data import USUAL_CLASSES, find_column, split_formula
from .._reading import BLANKS, DATES, DECIMALS, LAYOUTS, SEPARATORS, read_tables


def add_file_options(parser: argparse.ArgumentParser) -> None:
    about = "Needed only where a file is ambiguous, and the message then names the flag."
    add = parser.add_argument_group("reading the files", about).add_argument
    add("--binarize", action="store_true", help="read every count above 0 as a presence")
    add("--order", type=_list, metavar="CODES", help="of ordered categories, as in none,few,many")
    add(
        "--layout",
        choices=LAYOUTS,
        help="of the outcomes; long has a line per site and outcome",
    )
    add("--long-columns", type=_list, metavar="SITE,OUTCOME[,VALUE]", help="their headings")
    add("--blanks", choices=BLANKS, help="what an empty or unlisted outcome means")
    add(
        "--missing",
        type=_list,
        metavar="CODES",
        help="further missing values, as in --missing=-9999",
    )
    add("--present", type=_list, metavar="CODES", help="that mean seen, as in --present x,+,2a")
    add("--absent", type=_list, metavar="CODES", help="that mean not seen, such as a survey's 2")
    add(
        "--outcomes",
        dest="outcome_columns",
        type=_list,
        metavar="NAMES",
        help="such as owl,wren or owl:wren or 'OTU*'; a lone file's other columns are covariates",
    )
    add("--drop-columns", type=_list, metavar="NAMES", help="to leave out, of any file")
    add("--keep-columns", type=_list, metavar="NAMES", help="to keep, whatever they look like")
    add("--rank", metavar="RANK", help="the one to read of nested taxa, such as genus")
    add("--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1250")
    add("--separator", choices=SEPARATORS, help="between the cells")
    add("--decimal", choices=DECIMALS, help="the decimal mark")
    add("--dates", choices=DATES, help="the order in a date such as 03/04/21")
    for role in "yx":
        name = role.upper()
        add(
            f"--{role}-header",
            type=_header,
            metavar="{yes,none,LINE}",
            help=f"whether {name} has a header, or on which line",
        )
        add(f"--{role}-separator", choices=SEPARATORS, help=f"between the cells of {name} alone")
        add(
            f"--{role}-sites",
            type=lambda text: text != "none" and text,
            metavar="COLUMNS",
            help=f"that name {name}'s rows, such as site or lake,year; or none",
        )
        add(
            f"--{role}-sheet",
            metavar="NAME",
            help=f"the sheet that holds {name} (default: the first)",
        )


def add_table_arguments(parser: argparse.ArgumentParser) -> None:
    """The two files, and what to keep of them."""
    add = parser.add_argument
    add("outcomes", metavar="Y.csv", help="the outcomes, such as species: 0, 1 or NA at each site")
    add("covariates", metavar="X.csv", nargs="?", help="each site's covariates: numbers or text")
    add = parser.add_argument_group("the data").add_argument
    add(
        "--formula",
        metavar="F",
        help='such as "~ s(depth) + habitat + (1|plot)" (default: all of X)',
    )
    add(
        "--family",
        choices=FAMILIES,
        default="binary",
        help="ordinal keeps counts and cover (default: binary)",
    )
    add(
        "--classes",
        type=int,
        default=USUAL_CLASSES,
        metavar="N",
        help=f"the most that an ordinal outcome is cut into (default: {USUAL_CLASSES})",
    )
    add("--adjust-depth", action="store_true", help="add the log of each site's total count")
    add("--traits", metavar="FILE", help="a row of traits for each outcome")
    add("--traits-sheet", metavar="NAME", help="the sheet that holds them")
    add("--traits-separator", choices=SEPARATORS, help="between their cells")
    add("--tree", metavar="FILE", help="the outcomes' phylogeny, in Newick's format")
    add("--factors", type=_list, metavar="NAMES", help="covariates whose numbers are only codes")
    add("--min-presences", type=int, default=0, metavar="N", help="drop outcomes at fewer sites")
    add("--drop-incomplete", action="store_true", help="drop the sites that lack a covariate")


def file_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `bigmvp.read_tables`."""
    parameters = inspect.signature(read_tables).parameters.values()
    found = {x.name: getattr(options, x.name, None) for x in parameters if x.kind is x.KEYWORD_ONLY}
    if found["formula"]:  # the columns that other flags name are used as well
        labels = filter(None, (getattr(options, x, "") for x in ("corr_by", "groups", "folds")))
        places = (getattr(options, "blocks", None) or "").split(",")
        found["formula"] += "".join(f" + `{x.strip()}`" for x in places if x)
        found["formula"] += "".join(f" + factor(`{x}`)" for x in labels)
    # As numbers, the plots 01 and 1.10 would lose their spelling.
    if grouping := split_formula(getattr(options, "formula", None)).only_grouping:
        found["factors"] = [*(found["factors"] or ()), *grouping]
    return {name: value for name, value in found.items() if value is not None}


def column_of(X: Any, name: str) -> Any:
    """The column of the covariates' table that a flag names."""
    if X is None:
        raise InputError(f"There is no column {name!r} without a file of covariates. Give one.")
    return X[X.columns[find_column([*X.columns], name, "column")]]


def _list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _header(text: str) -> bool | int:
    if text.isdecimal():
        return int(text)
    if text not in ("yes", "no", "none"):
        raise argparse.ArgumentTypeError("give yes, none or the number of a line")
    return text == "yes"


def taken_column(X: Any, name: str, formula: str | None) -> Any:
    """Takes a column that groups the sites. It is no covariate, unless a formula names it."""
    column = column_of(X, name)
    return column if formula else X.pop(column.name)

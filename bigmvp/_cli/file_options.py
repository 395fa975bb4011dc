"""The command-line flags that stand for arguments of `bigmvp.read_tables`."""

import argparse
from typing import Any

from .._data import split_formula
from .._reading import BLANKS, DECIMALS, LAYOUTS, SEPARATORS

_SHARED = ("missing", "encoding", "separator", "decimal")
_OUTCOMES = ("binarize", "layout", "long_columns", "blanks")
_EACH = [f"{role}_{name}" for role in "yx" for name in ("header", "sites", "sheet")]


def add_file_options(parser: argparse.ArgumentParser) -> None:
    about = "Needed only where a file is ambiguous, and the message then names the flag."
    add = parser.add_argument_group("reading the files", about).add_argument
    add("--binarize", action="store_true", help="read every count above 0 as a presence")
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
    add("--encoding", metavar="NAME", help="of a file that is not Unicode, such as cp1250")
    add("--separator", choices=SEPARATORS, help="between the cells")
    add("--decimal", choices=DECIMALS, help="the decimal mark")
    for role in "yx":
        name = role.upper()
        add(
            f"--{role}-header", type=_yes, metavar="{yes,none}", help=f"whether {name} has a header"
        )
        add(
            f"--{role}-sites",
            type=lambda text: text != "none" and text,
            metavar="COLUMN",
            help=f"the heading or number of the column that names {name}'s rows, or none",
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
    add("--adjust-depth", action="store_true", help="add the log of each site's total count")
    add("--traits", metavar="FILE", help="a row of traits for each outcome")
    add("--factors", type=_list, metavar="NAMES", help="covariates whose numbers are only codes")
    add("--min-presences", type=int, default=0, metavar="N", help="drop outcomes at fewer sites")
    add("--drop-incomplete", action="store_true", help="drop the sites that lack a covariate")


def file_settings(options: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `bigmvp.read_tables`."""
    found = {
        name: getattr(options, name, None)
        for name in (*_SHARED, *_OUTCOMES, *_EACH, "factors", "traits")
    }
    # As numbers, the plots 1.1 and 1.10 would be one.
    if grouping := split_formula(getattr(options, "formula", None)).only_grouping:
        found["factors"] = [*(found["factors"] or ()), *grouping]
    return {name: value for name, value in found.items() if value is not None}


def _list(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _yes(text: str) -> bool:
    if text not in ("yes", "no", "none"):
        raise argparse.ArgumentTypeError("give yes or none")
    return text == "yes"

"""Rank fits of the same data by how well each predicts a site from all the others. A difference of
under about two standard errors favours neither."""

import argparse
from pathlib import Path

from .._api import compare
from .._base import check_target, write_table
from .output import STORE, load_results

HELP = "rank the results of fit by their leave-one-out scores"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s DIR DIR ... [--out FILE]"
    add = parser.add_argument
    add("results", nargs="+", metavar="DIR", help=f"a folder that fit wrote, or its {STORE}")
    add("--out", type=Path, metavar="FILE", help="also write the table here")


def run(options: argparse.Namespace) -> None:
    if options.out:
        check_target(options.out, options.overwrite, "add --overwrite")
    table = compare({name: load_results(Path(name)) for name in options.results}).reset_index()
    print(table.to_string(index=False, float_format="{:.1f}".format))
    if options.out:
        write_table(options.out, "comparison", table.shape, [table])

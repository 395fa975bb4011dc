"""Score predictions of held-out sites: each outcome's AUC, Tjur R2 and log-loss, from the
covariates alone and given the site's other outcomes."""

import argparse
from functools import partial
from pathlib import Path

from .._api import cross_validate
from .._base import check_target, write_table
from .._reading import read_tables
from .file_options import add_file_options, add_table_arguments, file_settings, taken_column
from .fit_options import add_fit_options, fit_settings

HELP = "score predictions of held-out sites"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s Y.csv [X.csv] --out FILE [options]"
    parser.add_argument("--out", type=Path, metavar="FILE", required=True, help="a row per outcome")
    add_table_arguments(parser)
    add = parser.add_argument_group("the folds").add_argument
    add(
        "--folds",
        default="5",
        metavar="K",
        help="how many, or the column of X that gives them (default: 5)",
    )
    add("--groups", metavar="COLUMN", help="of X; sites that share its value stay in one fold")
    add(
        "--blocks",
        metavar="X,Y",
        help="columns of X that place the sites; folds are blocks of those",
    )
    add("--no-conditional", action="store_true", help="predict from the covariates alone")
    add_fit_options(parser, pairs=False)
    add_file_options(parser)


def run(options: argparse.Namespace) -> None:
    settings = fit_settings(options)
    check_target(options.out, options.overwrite, "add --overwrite")
    tables = read_tables(options.outcomes, options.covariates, **file_settings(options))
    print(tables, flush=True)
    Y, X = tables
    taken = partial(taken_column, X, formula=options.formula)
    folds = int(options.folds) if options.folds.isdecimal() else taken(options.folds)
    groups = options.groups and taken(options.groups)
    found = cross_validate(
        Y,
        X,
        folds=folds,
        groups=groups,
        blocks=options.blocks and [name.strip() for name in options.blocks.split(",")],
        depth=tables.depth,
        conditional=not options.no_conditional,
        traits=tables.traits,
        **settings,
    )
    write_table(options.out, "scores", found.table.shape, [found.table])
    print(found, f"Wrote each outcome's scores in {options.out}.", sep="\n")

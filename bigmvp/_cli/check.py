"""Say how the files are read and what `bigmvp fit` would fit with the same options. It gives the
same errors and warnings about the data, and fits and writes nothing."""

import argparse

import numpy as np

from .._api import check_data
from .._base import counted, name_some, recording_cautions
from .._data import Data, Traits
from .._reading import Tables, read_tables
from .file_options import add_file_options, add_table_arguments, file_settings

HELP = "say how the files are read and what would be fitted"

_MOST_TERMS = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s Y.csv [X.csv] [options]"
    add_table_arguments(parser)
    add_file_options(parser)


@recording_cautions()
def run(options: argparse.Namespace) -> None:
    tables = read_tables(options.outcomes, options.covariates, **file_settings(options))
    print(tables, flush=True)
    data, traits = check_data(
        *tables,
        formula=options.formula,
        traits=tables.traits,
        tree=options.tree,
        depth=tables.depth,
        min_presences=options.min_presences,
        drop_incomplete=options.drop_incomplete,
        adjust_depth=options.adjust_depth,
        family=options.family,
        classes=options.classes,
    )
    outcomes, sites = data.sign.shape
    sizes = {"site": sites, "outcome": outcomes, "term": len(data.design.terms)}
    listed = ", ".join(counted(size, noun) for noun, size in sizes.items())
    print(f"It would fit {listed} and {counted(outcomes * (outcomes - 1) // 2, 'pair')}.")
    for name, fact in _facts(tables, data, traits).items():
        print(f"  {name + ':':<13} {fact}")
    print("Nothing was fitted.")


def _facts(tables: Tables, data: Data, traits: Traits | None) -> dict[str, str]:
    present, absent = (data.sign > 0).sum(axis=1), (data.sign < 0).sum(axis=1)
    low, middle, high = np.quantile(present, [0, 0.5, 1], method="lower")
    missing = data.sign.size - int(present.sum() + absent.sum())
    lost = {"site": len(tables.Y) - len(data.rows), "outcome": tables.Y.shape[1] - len(present)}
    structure, tree = data.design.structure, traits.tree if traits else None

    def outcomes(which: np.ndarray) -> str:
        return name_some([data.labels[at] for at in np.flatnonzero(which)], 5)

    facts = {
        "terms": name_some(data.design.terms, _MOST_TERMS),
        "random terms": name_some(structure.terms.names if structure else []),
        "offsets": name_some(structure.terms.offsets if structure else []),
        "traits": name_some(traits.labels if traits else []),
        "tree": counted(len(tree.fork), "tip") if tree else "",
        "presences": f"{present.sum():,} in all; {low:,} to {high:,} each, median {middle:,}",
        "classes": data.classes.sizes() if data.classes else "",
        "missing": counted(missing, "cell") if missing else "",
        "never seen": outcomes(present == 0),
        "always seen": outcomes((absent == 0) & (present > 0)),
        "left out": ", ".join(counted(count, noun) for noun, count in lost.items() if count),
    }
    return {name: fact for name, fact in facts.items() if fact}

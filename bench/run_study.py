"""Repeats the study of the bigMVP paper, and prints its tables beside the paper's figures."""

import argparse
import multiprocessing
import os
import warnings
from functools import partial

import real_data
from study import (
    beyond,
    community,
    comparing,
    differences,
    discoveries,
    guards,
    ordinal,
    predictions,
    random_terms,
    shares,
    strong,
    strong_real,
    tables,
    terms,
    trees,
)

import bigmvp

SIMULATIONS = {
    "errors": tables.errors,
    "coverage": tables.coverage,
    "mcmc": tables.mcmc,
    "ratios": tables.ratios,
    "strong-pairs": strong.pairs_table,
    "strong-effects": strong.effects_table,
    "usual": strong.usual_table,
    "strong-real": strong_real.tables,
    "terms": terms.tables,
    "discoveries": discoveries.table,
    "marginals": beyond.marginals_table,
    "traits": beyond.traits_table,
    "community": community.table,
    "trees": trees.tables,
    "factors": beyond.factors_table,
    "held-out": beyond.held_out_table,
    "counts": ordinal.accuracy_table,
    "independent-counts": ordinal.null_table,
    "real-counts": ordinal.real_table,
    "shares": shares.table,
    "random-terms": random_terms.simulated_tables,
    "real-random-terms": random_terms.real_tables,
    "differences": differences.table,
    "grouped-differences": differences.grouped_table,
    "real-differences": differences.real_table,
    "guards": guards.tables,
    "comparing": comparing.tables,
    "draws": predictions.tables,
}
PARTS = [*SIMULATIONS, "prediction"]


def silence_cautions() -> None:
    """The designs hold outcomes that are never seen, and the sampler's runs are short."""
    warnings.simplefilter("ignore", bigmvp.FitWarning)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--repeats", type=int, help="data sets in a cell (default: by table)")
    options = parser.parse_args()
    if options.repeats is not None and options.repeats < 1:
        parser.error("--repeats must be at least 1")
    repeats = {"repeats": options.repeats} if options.repeats else {}

    silence_cautions()
    os.environ["OMP_NUM_THREADS"] = "1"  # for the workers' BLAS
    with multiprocessing.get_context("spawn").Pool(initializer=silence_cautions) as pool:
        for part in options.only:
            if part in SIMULATIONS:
                found = SIMULATIONS[part](partial(pool.starmap, chunksize=1), **repeats)
            elif real_data.available():
                found = tables.prediction()
            else:
                found = [f"No predictions: {real_data.HOW_TO_GET}."]
            for table in found:
                print(table, flush=True)


if __name__ == "__main__":
    main()

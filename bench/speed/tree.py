"""Stage 1 with a tree, beside stage 1 without it. The times are the process's, on one thread."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import real_data
from study.trees import random_tree, related

import bigmvp

from .cases import Effort, sludge
from .figures import Figure


def ladder(tips: int) -> str:
    """Newick for the deepest tree of so many tips."""
    steps = "".join(f":1,sp{j}:{j})" for j in range(1, tips))
    return f"{'(' * (tips - 1)}sp0{steps};"


def _seconds(*tables: Any, tree: str | None) -> float:
    start = time.process_time()
    bigmvp.fit(*tables, tree=tree, pairs=None, threads=1)
    return time.process_time() - start


def _cases(effort: Effort) -> Iterator[tuple[str, Any, Any, str]]:
    rng, outcomes = np.random.default_rng(0), 15_000 // effort.shrink
    for sites in (200, 600):
        latent, X, tree, _ = related(outcomes, sites, -1, 0.5, rng)
        yield f"{sites} × {outcomes:,}, λ = 0.5", latent > 0, X, tree
    yield f"{sites} × {outcomes:,}, a ladder", latent > 0, X, ladder(outcomes)
    if real_data.available():
        Y, X = sludge()
        named = pd.DataFrame(Y[:, : Y.shape[1] // effort.shrink]).add_prefix("sp")
        yield "midas_sludge, a random tree", named, X, random_tree(named.shape[1], rng)


def tree(effort: Effort) -> Iterator[Figure]:
    for name, Y, X, newick in _cases(effort):
        turns = [[_seconds(Y, X, tree=x) for x in (newick, None)] for _ in range(effort.rounds)]
        with_tree, without = np.transpose(turns)
        yield Figure(name, "seconds of stage 1 with the tree", np.median(with_tree))
        yield Figure(name, "times that without it", np.median(with_tree / without), "lower")

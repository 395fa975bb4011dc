"""Runs stage 2: who computes the tiles, and the loop that hands them to a sink."""

import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._base import InputError, Label, Pairs, check_memory, progress_bar, some_pairs
from .._native import runtime
from .._stage2 import KernelPath, PairModel, reusing_workspaces, warn_of_pairs
from .estimates import ListedPairs, TiledPairs
from .handover import handing_over
from .sinks import DenseSink, SparseSink, TileSink
from .tiling import Tile, TileJob, TileResult

_PILOT_PAIRS, _PILOT_ABOVE = 2000, 10**6
_BYTES_PER_KEPT_PAIR = 24


@dataclass(frozen=True)
class Runner:
    """Computes pairs, with these threads or on this Dask cluster. No result depends on which."""

    threads: int | None
    progress: bool | None
    client: Any = None

    def listed(self, model: PairModel, labels: list[Label], pairs: Pairs) -> ListedPairs:
        values, path_counts, unresolved = model.listed(pairs)
        warn_of_pairs(labels, unresolved)
        return ListedPairs(len(labels), pairs, values, path_counts)

    def in_memory(self, job: TileJob, labels: list[Label]) -> TiledPairs:
        if job.threshold is None:
            return self.fill(job, labels, DenseSink(job.tiling), job.tiling.tiles())
        check_memory(
            _BYTES_PER_KEPT_PAIR * share_kept(job) * job.tiling.pairs,
            "The pairs that pass the threshold",
            "Raise it, or give store= a path to keep them on disk.",
        )
        return self.fill(job, labels, SparseSink(), job.tiling.tiles())

    def fill(
        self, job: TileJob, labels: list[Label], sink: TileSink, lacking: Sequence[Tile]
    ) -> TiledPairs:
        """Computes the tiles that the sink lacks."""
        tiling, unresolved = job.tiling, [np.empty((2, 0), np.int64)]
        held = set(tiling.tiles()).difference(lacking)
        path_counts = sum(map(sink.path_counts, held), np.zeros(len(KernelPath), np.int64))
        done = sum(map(tiling.pairs_in, held))
        apart = self.client is None and len(lacking) > 1 and runtime.thread_count(self.threads) > 1
        with (
            progress_bar(self.progress, "Correlations", tiling.pairs, done) as advance,
            reusing_workspaces(),
            closing(self._results(job, lacking)) as results,
            handing_over(sink, apart) as hand_over,
        ):
            for result in results:
                hand_over(result)
                path_counts += result.moments.path_counts
                unresolved.append(np.array(result.moments.unresolved))
                advance(tiling.pairs_in(result.tile))
        warn_of_pairs(labels, Pairs(*np.concatenate(unresolved, axis=1)))
        return TiledPairs(job, sink, path_counts)

    def _results(self, job: TileJob, tiles: Sequence[Tile]) -> Generator[TileResult, None, None]:
        if self.client is None or not tiles:
            return (job.compute(tile) for tile in tiles)
        from .cluster import compute_on

        return compute_on(self.client, job, tiles)


def check_client(client: object) -> None:
    distributed = sys.modules.get("distributed")  # if it is not loaded, nothing is a Client
    if client is None:
        return
    if distributed is None or not isinstance(client, distributed.Client) or client.asynchronous:
        raise InputError(
            f"client is {client!r}; give a dask.distributed.Client that is not asynchronous. "
            'To get Dask, run: pip install "bigmvp[dask]"'
        )
    if client.status != "running":
        raise InputError(f"client is {client.status}; give one that is connected to a cluster.")
    from .cluster import check_versions

    check_versions(client)


def share_kept(job: TileJob) -> float:
    """Estimates the share of pairs that will pass the threshold. With few pairs it gives 1."""
    if job.threshold is None or job.tiling.pairs < _PILOT_ABOVE:
        return 1.0
    pilot = some_pairs(job.tiling.outcomes, _PILOT_PAIRS, np.random.default_rng(0))
    mean = replace(job.model, engine="fast").integrate(pilot).mean
    return float(np.mean(np.abs(mean) >= job.threshold))

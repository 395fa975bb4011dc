"""Computes tiles on a dask.distributed cluster. The results come back to the caller."""

import itertools
import uuid
from collections.abc import Generator, Iterable
from contextlib import suppress
from dataclasses import replace

from distributed import Client, Future, WorkerPlugin, as_completed, get_worker

from .tiling import Tile, TileJob, TileResult

_TASKS_PER_THREAD = 2  # in flight: none waits for work, and the graph stays small


class _Delivery(WorkerPlugin):
    """The scheduler hands a plugin once to each worker, even to one that joins later. Scattered
    data would be lost with the last worker that held it."""

    def __init__(self, job: TileJob) -> None:
        self.job = job


def _compute_tile(delivery: str, tile: Tile) -> TileResult:
    plugin = get_worker().plugins[delivery]
    assert isinstance(plugin, _Delivery)
    return plugin.job.compute(tile)


def compute_on(
    client: Client, job: TileJob, tiles: Iterable[Tile]
) -> Generator[TileResult, None, None]:
    """In the order in which they finish. Dask runs a lost task again."""
    # Each worker thread has a task of its own, so OpenMP's threads would multiply with Dask's.
    job = replace(job, model=replace(job.model, threads=job.model.threads or 1))
    name, waiting = f"bigmvp-{uuid.uuid4().hex}", iter(tiles)
    running: set[Future[TileResult]] = set()
    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for tile in itertools.islice(waiting, max(room, 0)):
            future = client.submit(_compute_tile, name, tile, key=(name, *tile))
            running.add(future)
            finished.add(future)

    try:
        client.register_plugin(_Delivery(job), name=name)
        top_up()
        for future in finished:
            result = future.result()
            running.remove(future)
            future.release()
            top_up()
            yield result
    finally:
        with suppress(Exception):  # the cluster may be gone, and its error is the one to show
            client.cancel(list(running))
            client.unregister_worker_plugin(name)

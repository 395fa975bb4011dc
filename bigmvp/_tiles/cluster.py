"""Computes tiles on a dask.distributed cluster. The results come back to the caller."""

import itertools
from collections.abc import Callable, Generator, Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from distributed import Client, Future, as_completed

from .._base import InputError, __version__, name_some
from .delivery import delivered, delivering
from .tiling import Tile, TileJob, TileResult

_TASKS_PER_THREAD = 2  # in flight: none waits for work, and the graph stays small


def compute_tile(name: str, tile: Tile) -> TileResult:
    job: TileJob = delivered(name)
    return job.compute(tile)


def _guard() -> Callable[..., Any]:
    """A function that computes a tile if given one. Under another bigmvp it only names that.

    It is a local one, so Dask sends its code, and not a name that the other bigmvp may lack.
    """
    ours = __version__

    def bigmvp_tile(*task: Any) -> Any:
        from importlib import import_module

        found = "no bigmvp"
        try:
            if (theirs := import_module("bigmvp").__version__) != ours:
                return f"bigmvp {theirs}"
            found = f"another build of bigmvp {theirs}"
            compute = import_module("bigmvp._tiles.cluster").compute_tile
        except (ImportError, AttributeError):
            return found
        return compute(*task) if task else None

    return bigmvp_tile


def check_versions(client: Client) -> None:
    """Refuses a cluster with another bigmvp. A worker that joins later is checked at its tile."""
    found = client.run(_guard(), on_error="ignore") | {
        "the scheduler": client.run_on_scheduler(_guard())
    }
    if others := {place: theirs for place, theirs in found.items() if theirs}:
        raise _other_version(name_some(others, 3), next(iter(others.values())))


def _other_version(place: str, theirs: str) -> InputError:
    return InputError(
        f"The cluster has {theirs} at {place}, and this process has bigmvp {__version__}. Install "
        "the same release on the scheduler and every worker, and start them again."
    )


def compute_on(
    client: Client, job: TileJob, tiles: Iterable[Tile]
) -> Generator[TileResult, None, None]:
    """Yields the tiles in the order in which they finish. Dask runs a lost task again."""
    # Each worker thread has a task of its own, so OpenMP's threads would multiply with Dask's.
    job = replace(job, model=replace(job.model, threads=job.model.threads or 1))
    compute, waiting = _guard(), iter(tiles)
    running: set[Future[TileResult | str]] = set()
    finished = as_completed(loop=client.loop)

    def top_up() -> None:
        room = _TASKS_PER_THREAD * max(sum(client.nthreads().values()), 1) - len(running)
        for tile in itertools.islice(waiting, max(room, 0)):
            future = client.submit(compute, name, tile, key=(name, *tile))
            running.add(future)
            finished.add(future)

    with delivering(client, job) as name:
        try:
            top_up()
            for future in finished:
                if isinstance(result := future.result(), str):
                    raise _other_version(name_some(client.who_has([future])[future.key]), result)
                running.remove(future)
                future.release()
                top_up()
                yield result
        finally:
            with suppress(Exception):  # the cluster may be gone, and its error is the one to show
                client.cancel(list(running))

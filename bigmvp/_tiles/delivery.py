"""Gets stage 1 to a Dask cluster's workers, and away again.

The scheduler holds it in parts, since msgpack limits a message's size. Each worker fetches them
for its first tile, however late it joined. Scattered data would be lost with their last worker.
"""

import pickle
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from distributed import Client, Scheduler, SchedulerPlugin, WorkerPlugin, get_worker
from distributed.utils import sync

_PART_BYTES = 2**25
_FETCHING = threading.Lock()  # a worker's other threads wait for the one that fetches


@contextmanager
def delivering(client: Client, content: object) -> Iterator[str]:
    """Leaves the content with the scheduler, and gives the name under which a task finds it."""
    name, arrays = f"bigmvp-{uuid.uuid4().hex}", list[pickle.PickleBuffer]()
    rest = pickle.dumps(content, protocol=5, buffer_callback=arrays.append)
    pieces = [memoryview(rest), *(array.raw() for array in arrays)]
    try:
        client.register_plugin(_Sweeper(name, client.id), name=name)
        # A worker keeps its copy on this, which is Dask's own class so that any worker can load it.
        client.register_plugin(WorkerPlugin(), name=name)
        client.set_metadata([name, "layout"], [_PART_BYTES, *map(len, pieces)])
        for at, piece in enumerate(pieces):
            for start in range(0, len(piece), _PART_BYTES):
                part = bytes(piece[start : start + _PART_BYTES])
                client.set_metadata([name, f"{at}/{start}"], part)
        yield name
    finally:
        with suppress(Exception):  # the cluster may be gone, and its error is the one to show
            client.run_on_scheduler(_sweep, name)


def delivered(name: str) -> Any:
    """Gives a worker the content of that name, which it fetches only once."""
    worker = get_worker()

    def fetch(key: str) -> Any:
        return sync(worker.loop, worker.scheduler.get_metadata, keys=[name, key])

    with _FETCHING:
        if not hasattr(holder := worker.plugins[name], "content"):
            step, *sizes = fetch("layout")
            pieces = [np.empty(size, np.uint8).data for size in sizes]
            for at, piece in enumerate(pieces):
                for start in range(0, len(piece), step):
                    piece[start : start + step] = fetch(f"{at}/{start}")
            vars(holder)["content"] = pickle.loads(pieces[0], buffers=pieces[1:])
    return vars(holder)["content"]


class _Sweeper(SchedulerPlugin):
    """Clears up after a caller that was killed, and so cannot do it."""

    def __init__(self, name: str, caller: str) -> None:
        self.name, self._caller = name, caller

    def remove_client(self, scheduler: Scheduler, client: str) -> None:
        if client == self._caller:
            scheduler.loop.add_callback(_sweep, self.name, scheduler)


async def _sweep(name: str, dask_scheduler: Scheduler) -> None:
    dask_scheduler.task_metadata.pop(name, None)
    dask_scheduler.plugins.pop(name, None)
    if name in dask_scheduler.worker_plugins:
        await dask_scheduler.unregister_worker_plugin(None, name)

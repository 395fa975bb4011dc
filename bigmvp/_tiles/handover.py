"""Hands each tile to its sink while the next is computed. Writing takes only one core."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager

from .sinks import TileSink
from .tiling import TileResult


@contextmanager
def handing_over(sink: TileSink, apart: bool) -> Iterator[Callable[[TileResult], None]]:
    """Gives the function that writes a tile. At most one waits, and it survives an interruption."""
    with ThreadPoolExecutor(1) as writer:
        last: Future[None] | None = _started(writer) if apart else None

        def hand_over(result: TileResult) -> None:
            nonlocal last
            if last is None:
                sink.write(result)
            else:
                last.result()
                last = writer.submit(sink.write, result)

        yield hand_over
        if last is not None:
            last.result()


def _started(writer: ThreadPoolExecutor) -> Future[None] | None:
    try:
        return writer.submit(lambda: None)
    except RuntimeError:  # no room for another thread
        return None

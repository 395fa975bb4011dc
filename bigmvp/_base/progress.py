"""A progress bar, for work that takes more than a moment."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_PATIENCE = 1.0  # seconds before a bar appears unasked
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} gone, {remaining} left"
_LOCK = threading.RLock()


def someone_is_watching() -> bool:
    """Whether this runs on a terminal or in a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return hasattr(sys.stderr, "isatty") and sys.stderr.isatty()


@contextmanager
def progress_bar(
    wanted: bool | None, what: str, total: int, done: int = 0
) -> Iterator[Callable[[int], object]]:
    """Gives the function to call with each further amount of work done."""
    if done >= total or not (someone_is_watching() if wanted is None else wanted):
        yield lambda _: None
        return
    from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[type-arg]
        monitor_interval = 0  # or tqdm would leave a thread running

    Bar.set_lock(_LOCK)  # its own would fix multiprocessing's start method for good
    with Bar(
        desc=what,
        total=total,
        initial=done,
        bar_format=_LAYOUT,
        delay=0 if wanted else _PATIENCE,
        miniters=1,
        smoothing=0.02,
    ) as bar:
        yield bar.update

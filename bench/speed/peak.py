"""The most memory that this process has held."""

import resource
import sys
from contextlib import suppress
from pathlib import Path


def peak_bytes() -> int:
    with suppress(OSError):  # on Linux, getrusage counts the parent's peak too
        status = dict(
            line.split(":") for line in Path("/proc/self/status").read_text().splitlines()
        )
        return 1024 * int(status["VmHWM"].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )

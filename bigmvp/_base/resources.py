"""What the operating system allows this process: processors, memory and threads."""

import math
import mmap
import os
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from .errors import TooLarge

_ROOT = Path("/")
_IMPORTING_PROCESS = os.getpid()
_FORKED_WITHOUT_EXEC = 0x40  # among a Linux process's flags
_LEAST_STACK = 2**23  # bytes


class Quotas(NamedTuple):
    """The tightest limits of this process's control groups, as in a container or a batch job."""

    cpus: float
    memory: float


def cpu_limit() -> int:
    """The processors that this process may run on, or its quota rounded up if that is less."""
    allowed = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    return math.ceil(min(allowed, _quotas().cpus))


def memory_limit() -> float:
    """The bytes that this process may have."""
    if sys.platform == "win32":  # there an allocation fails at once if memory is short
        return math.inf
    installed = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    return min(installed, _quotas().memory, _soft_limit("RLIMIT_AS"))


def has_room_for_threads(count: int) -> bool:
    """Whether a limit on the address space leaves room for so many stacks."""
    if not count or _soft_limit("RLIMIT_AS") == math.inf:
        return True
    stack = _soft_limit("RLIMIT_STACK")
    try:
        mmap.mmap(-1, count * (2**20 + (int(stack) if stack < math.inf else _LEAST_STACK))).close()
    except OSError:
        return False
    return True


def is_unsafe_fork() -> bool:
    """Whether this is a fork that would hang, waiting for OpenMP workers that it has lost."""
    is_fork = os.getpid() != _IMPORTING_PROCESS or _was_forked_with_openmp()
    return is_fork and not _is_from_idle_forkserver(os.getpid())


@cache
def _is_from_idle_forkserver(process: int) -> bool:
    """Whether the parent is a fork server in which no worker thread bears the main one's name."""
    server = Path(f"/proc/{os.getppid()}")
    try:
        command, names = (server / "cmdline").read_bytes(), server.glob("task/*/comm")
        if b"multiprocessing.forkserver" not in command or _is_fork(server):
            return False
        return [name.read_bytes() for name in names].count((server / "comm").read_bytes()) == 1
    except OSError:
        return False


def _is_fork(process: Path) -> bool:
    flags = int((process / "stat").read_bytes().rpartition(b")")[2].split()[6])
    return bool(flags & _FORKED_WITHOUT_EXEC)


@cache
def _was_forked_with_openmp() -> bool:
    """Whether this was forked before the import, from a parent that may have OpenMP workers."""
    try:
        parent = Path(f"/proc/{os.getppid()}/maps")
        return _is_fork(Path("/proc/self")) and b"libgomp" in parent.read_bytes()
    except OSError:
        return False


def _soft_limit(name: str) -> float:
    if sys.platform == "win32":
        return math.inf
    import resource

    limit = resource.getrlimit(getattr(resource, name))[0]
    return math.inf if limit == resource.RLIM_INFINITY else limit


def _quotas() -> Quotas:
    return _quotas_at(_ROOT, int(time.monotonic()))


@lru_cache(maxsize=1)
def _quotas_at(root: Path, second: int) -> Quotas:
    """Reads the quotas at most once a second: a fit asks hundreds of times, and they can change."""
    cpus = memory = math.inf
    for group in _groups(root, "cpu"):
        words = _words(group / "cpu.max") or [
            *_words(group / "cpu.cfs_quota_us"),
            *_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and words[0].isdigit():  # none is "max", or in version 1 "-1"
            cpus = min(cpus, int(words[0]) / int(words[1]))
    for group in _groups(root, "memory"):
        words = _words(group / "memory.max") or _words(group / "memory.limit_in_bytes")
        if words and words[0].isdigit():
            memory = min(memory, int(words[0]))
    return Quotas(cpus, memory)


def _groups(root: Path, controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it, in versions 1 and 2.

    A container may have its own group at the top, and then the others do not exist.
    """
    for line in _words(root / "proc/self/cgroup"):
        with suppress(ValueError):
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                top = root / "sys/fs/cgroup" / (controllers and controller)
                own = PurePosixPath(path.lstrip("/"))
                yield from (top / group for group in (own, *own.parents))


def _words(path: Path) -> list[str]:
    try:
        return os.fsdecode(path.read_bytes()).split()
    except OSError:
        return []


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse a size beyond all that the process may have, however much of that is in use."""
    if size > (limit := memory_limit()):
        raise TooLarge(
            f"{what} would take {size / 2**30:,.1f} GiB of memory, "
            f"and this process may have {limit / 2**30:,.1f} GiB. {remedy}"
        )

"""What this machine offers: kernel variants, threads and memory."""

import os
import platform
from pathlib import Path
from typing import Literal, overload

from . import _core
from ._errors import InputError, check_choice, check_count

VARIANT_VARIABLE = "BIGMVP_SIMD"

_IMPORTING_PROCESS = os.getpid()
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def variant() -> str:
    """The kernel variant to run: the one that the environment forces, or else the fastest."""
    available = _core.variants()
    chosen = os.environ.get(VARIANT_VARIABLE) or available[-1]
    check_choice(f"On this machine {VARIANT_VARIABLE}", chosen, available)
    return chosen


def thread_count(requested: int | None) -> int:
    """How many threads a parallel loop gets."""
    count = _core.default_threads() if requested is None else check_count("threads", requested, 1)
    # GNU OpenMP's workers do not survive a fork, and a child that waits for them hangs.
    if not _core.OPENMP or os.getpid() != _IMPORTING_PROCESS:
        return 1
    # OpenMP aborts the process when it cannot start a thread.
    return min(count, 4 * (os.cpu_count() or 1))


def memory_limit() -> float:
    """The machine's memory in bytes, or the container's if that is less."""
    limits = [float("inf")]
    if hasattr(os, "sysconf"):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text()))
        except (OSError, ValueError):  # no such file, or "max"
            continue
    return min(limits)


def check_memory(size: float, what: str, remedy: str) -> None:
    """Refuse work that cannot fit, before any of it is done."""
    if size > (limit := memory_limit()):
        raise InputError(
            f"{what} would take {size / 2**30:,.1f} GiB of memory, "
            f"and this machine has {limit / 2**30:,.1f} GiB. {remedy}"
        )


@overload
def show_config(mode: Literal["stdout"] = ...) -> None: ...
@overload
def show_config(mode: Literal["dict"]) -> dict[str, object]: ...
def show_config(mode: str = "stdout") -> dict[str, object] | None:
    """Print the versions, kernel variant and thread count in use; `mode="dict"` returns them."""
    from importlib.metadata import version

    check_choice("mode", mode, ("stdout", "dict"))
    config = {
        **{package: version(package) for package in ("bigmvp", "numpy", "scipy")},
        "python": platform.python_version(),
        "machine": platform.machine(),
        "variant": variant(),
        "available": _core.variants(),
        "openmp": bool(_core.OPENMP),
        "threads": thread_count(None),
    }
    if mode == "dict":
        return config
    for name, value in config.items():
        text = ", ".join(value) if isinstance(value, list) else value
        hint = f" (set {VARIANT_VARIABLE} to force one)" if name == "available" else ""
        print(f"{name:<10} {text}{hint}")
    return None

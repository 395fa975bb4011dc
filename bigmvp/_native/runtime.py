"""Decides how to run on this machine: the kernel variant and the threads."""

import os
import platform
from typing import Literal, overload

from .._base import __version__, check_choice, check_count, cpu_limit, is_unsafe_fork
from . import core

VARIANT_VARIABLE = "BIGMVP_SIMD"


def variant() -> str:
    """The kernel variant to run: the one that the environment forces, or else the fastest."""
    available = core.variants()
    chosen = os.environ.get(VARIANT_VARIABLE) or available[-1]
    check_choice(f"On this machine {VARIANT_VARIABLE}", chosen, available)
    return chosen


def thread_count(requested: int | None) -> int:
    """How many threads a parallel loop gets."""
    if requested is not None:
        count = check_count("threads", requested, 1)
    elif os.environ.get("OMP_NUM_THREADS"):
        count = core.default_threads()
    else:  # OpenMP's default follows threadpoolctl, but knows nothing of quotas
        count = min(core.default_threads(), cpu_limit())
    if not core.OPENMP or is_unsafe_fork():
        return 1
    return min(count, 4 * (os.cpu_count() or 1))  # more gain nothing, and may fail to start


@overload
def show_config(mode: Literal["stdout"] = ...) -> None: ...
@overload
def show_config(mode: Literal["dict"]) -> dict[str, object]: ...
def show_config(mode: str = "stdout") -> dict[str, object] | None:
    """Tell the versions, the kernel variant and the thread count in use.

    The variant is the fastest that the processor supports, unless the environment variable
    `BIGMVP_SIMD` forces one.

    Args:
        mode: "stdout" prints them, and "dict" returns them.

    Returns:
        None, or a dict of `bigmvp, numpy, scipy, python, machine, variant, available, openmp,
        threads`.

    Raises:
        InputError: For another mode, or if `BIGMVP_SIMD` names a variant that is not available.

    Examples:
        >>> import bigmvp
        >>> config = bigmvp.show_config("dict")
        >>> config["variant"] in config["available"]
        True
    """
    from importlib.metadata import version

    check_choice("mode", mode, ("stdout", "dict"))
    config = {
        "bigmvp": __version__,
        **{package: version(package) for package in ("numpy", "scipy")},
        "python": platform.python_version(),
        "machine": platform.machine(),
        "variant": variant(),
        "available": core.variants(),
        "openmp": bool(core.OPENMP),
        "threads": thread_count(None),
    }
    if mode == "dict":
        return config
    for name, value in config.items():
        text = ", ".join(value) if isinstance(value, list) else value
        hint = f" (set {VARIANT_VARIABLE} to force one)" if name == "available" else ""
        print(f"{name:<10} {text}{hint}")
    return None

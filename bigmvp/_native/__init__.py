"""The compiled kernels, and the choice of their variant and of the threads."""

from importlib.util import find_spec

if find_spec(f"{__name__}.core") is None:
    raise ImportError(
        f"{__path__[0]} is bigmvp's source, without its compiled core. "
        "Start Python in another folder, or build in place with `pip install -e .`."
    )

from . import core, runtime
from .runtime import show_config

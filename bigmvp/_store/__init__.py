"""A fit on disk, as a Zarr store. docs/reference/store-format.md describes it.

Zarr is imported here, when a store is first used.
"""

from .fits import fit_into, load_fit, save_fit
from .swapping import surviving
from .writable import discard, replacing_with

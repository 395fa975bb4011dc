"""A fit on disk, as a Zarr store. docs/store-format.md describes it.

Zarr is imported here, when a store is first used.
"""

from ._claims import check_disk, claim, discard, replacing_store
from ._folder import Folder
from ._formats import read_groundwork, write_groundwork
from ._groundwork import groundwork_bytes
from ._pairs import StoredShelf, pair_bytes, read_estimates, write_estimates

__all__ = [
    "Folder",
    "StoredShelf",
    "check_disk",
    "claim",
    "discard",
    "groundwork_bytes",
    "pair_bytes",
    "read_estimates",
    "read_groundwork",
    "replacing_store",
    "write_estimates",
    "write_groundwork",
]

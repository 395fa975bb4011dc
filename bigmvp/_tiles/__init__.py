"""All the pairs, cut into tiles: where the tiles are computed, and where they go."""

from .estimates import (
    Estimates,
    ListedPairs,
    TiledPairs,
    check_room_for_matrices,
    check_room_for_table,
)
from .lazy_matrix import LazyMatrix
from .on_demand import PairsOnDemand
from .runner import Runner, check_client, share_kept
from .tiling import Tile, TileJob, TileResult, Tiling

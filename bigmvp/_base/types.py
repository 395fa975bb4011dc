"""Names for the types that recur."""

from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Flags: TypeAlias = NDArray[np.bool_]
Positions: TypeAlias = NDArray[np.int64]
Signs: TypeAlias = NDArray[np.int8]  # -1 absent, 0 missing, +1 present; higher classes go on up
Label: TypeAlias = Hashable
Seed: TypeAlias = int | np.random.Generator | None

"""An ordinal fit's classes and cutpoints, as the user reads them."""

import numpy as np

from ..._base import Floats, objects, pd
from ..._state import Stage1State


def cutpoints_of(state: Stage1State) -> Floats:
    """Returns the cutpoints' means and sds, as (2, q, classes − 1)."""
    found = np.full((2, len(state.labels), state.class_count - 1), np.nan)
    found[:, :, : state.margins.cells.cut_count] = state.margins.cells.cutpoints()
    return found


def class_table(state: Stage1State) -> "pd.DataFrame":
    classes, sign = state.classes, state.margins.cells.sign
    shape = len(sign), state.class_count
    outcome, number = np.nonzero(np.isfinite(classes.most) if classes else np.ones(shape))
    sites = np.column_stack([(sign == (c or -1)).sum(axis=1) for c in range(shape[1])])
    holds = map(classes.text, outcome.tolist(), number.tolist()) if classes else map(str, number)
    below = np.pad(cutpoints_of(state), ((0, 0), (0, 0), (1, 0)), constant_values=np.nan)
    return pd.DataFrame(
        {
            "outcome": objects(state.labels)[outcome],
            "class": number,
            "holds": [*holds],
            "sites": sites[outcome, number],
            "cutpoint": below[0, outcome, number],
            "cutpoint_sd": below[1, outcome, number],
        }
    )

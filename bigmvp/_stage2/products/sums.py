"""For each pair and feature, the sum over the sites of its two cells' product."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._base import Pairs, Positions, Singles
from ..._native import core, runtime
from ..._stage1 import Margins
from .plan import Plan
from .workspaces import WIDEST, give_up, reusing_workspaces, workspace

# Sites are summed in chunks, which stay in the nearest cache, and those in spans. Spans are added
# in float64. Both depend on the number of sites alone, and so does a pair's rounding.
_CHUNK, _SPAN = 192, 8192
_CELLS_AT_ONCE = 2**18  # whose features stay in the last cache
_RUN = 2**11  # pairs, in a thread's unit of work


class Sums(NamedTuple):
    values: Singles  # (features, places)
    runs: Positions  # (runs, 2): where the places that hold a pair start and end


class Summer:
    """Sums pairs' products. While workspaces are reused, each call overwrites the last result."""

    def __init__(self, margins: Margins, plan: Plan, threads: int) -> None:
        self._kernel = core.ProductKernel(
            runtime.variant(), margins.limit, margins.scale, plan.table, threads
        )
        self._sites, self._features = margins.limit.shape[1], plan.features
        self._kept: dict[object, tuple[Sums, int]] = plan.kept
        self._variant = runtime.variant()
        self._row_step, self.strip = core.strip_shape(runtime.variant())

    def block(
        self, rows: Positions, columns: Positions, needed: Positions, keep: bool = False
    ) -> tuple[Sums, int]:
        """Sum a block, in which column k needs the first `needed[k]` rows.

        Returns the sums, whose places are (strips, padded rows, strip), and the padded rows.
        With `keep`, they also stay with the plan until the same block is asked for again.
        """
        key = self._variant, rows.tobytes(), columns.tobytes(), needed.tobytes()
        if kept := self._kept.pop(key, None):
            return kept
        strips = -(-len(columns) // self.strip)
        heights = np.maximum.reduceat(needed, np.arange(strips) * self.strip)
        padded = _rounded_up(len(rows), self._row_step)
        shared = np.array_equal(rows, columns)
        down = np.resize(rows, 0 if shared else _rounded_up(padded, WIDEST))
        outcomes = np.append(down, np.resize(columns, _rounded_up(strips * self.strip, WIDEST)))

        def add(sums: Singles, start: int, sites: int, chunk: int, adding: bool) -> None:
            packed = workspace("packed", core.GROUP * (len(outcomes) * sites + 16))
            shaped = sums.reshape(len(sums), strips, padded, self.strip)
            self._kernel.add_block(
                outcomes, len(down), heights, start, sites, chunk, adding, packed, shaped
            )

        starts = np.arange(strips) * padded * self.strip
        runs = np.column_stack([starts, starts + heights * self.strip])
        values = self._summed(add, len(outcomes), strips * padded * self.strip)
        found = Sums(values, runs[::-1].copy()), padded
        if keep:
            self._kept[key] = found
            give_up("sums")
        return found

    def listed(self, pairs: Pairs) -> Sums:
        outcomes, among = np.unique(pairs, return_inverse=True)
        first, second = among.reshape(2, -1)

        def add(sums: Singles, start: int, sites: int, chunk: int, adding: bool) -> None:
            cells = workspace("packed", core.GROUP * len(outcomes) * sites).reshape(
                -1, sites, core.GROUP
            )
            for group, own in enumerate(sums.reshape(-1, core.GROUP, sums.shape[1])):
                self._kernel.features(group, outcomes, start, cells)
                self._kernel.add_listed(cells, first, second, chunk, adding, own)

        places = _rounded_up(len(first), WIDEST)
        values = self._summed(add, len(outcomes), places)
        values[:, len(first) :] = 0
        starts = np.arange(0, places, _RUN)
        return Sums(values, np.column_stack([starts, (starts + _RUN).clip(max=places)]))

    @reusing_workspaces()
    def _summed(
        self, add: Callable[[Singles, int, int, int, bool], None], outcomes: int, places: int
    ) -> Singles:
        sums = workspace("sums", self._features * places).reshape(self._features, places)
        spans = list(_even_parts(self._sites, _SPAN))
        total = np.zeros(sums.shape) if len(spans) > 1 else None
        if total is not None:
            sums[:] = 0  # some places are never written
        for span in spans:
            chunk = len(next(_even_parts(len(span), _CHUNK)))
            batch = chunk * max(_CELLS_AT_ONCE // (outcomes * chunk), 1)
            for start in span[::batch]:
                add(sums, start, min(batch, span.stop - start), chunk, start > span.start)
            if total is not None:
                total += sums
        if total is not None:
            sums[:] = total
        return sums


def _rounded_up(count: int, step: int) -> int:
    return -(-count // step) * step


def _even_parts(count: int, most: int) -> Iterator[range]:
    size = -(-count // -(-count // most))
    return (range(start, min(start + size, count)) for start in range(0, count, size))

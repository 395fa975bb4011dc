"""Cuts pairs into blocks for the grid kernel, which computes most of them.

Of two outcomes, the one of lower rank is the block's row. Most of its cells are then dull, and
those go through a matrix product.
"""

import numpy as np

from .._base import Floats, Pairs, Positions
from .._native import core, runtime
from .._stage1 import Margins
from ..priors._z_prior import ZPrior

LEFT = -1.0  # the sd of a pair that the grid has not vouched for

_BLOCK_SITE_PAIRS = 25_000_000  # at most: Ctrl-C goes unheard while another thread ends the last
_BLOCKS_PER_THREAD = 8
_LEAST_SIDE = 32
_LEAST_OUTCOMES = 50  # with fewer, too many lanes would idle


def pays(margins: Margins) -> bool:
    return len(margins.coef) >= _LEAST_OUTCOMES and margins.cuts is None


def blank(*shape: int) -> Floats:
    """Room for means and sds."""
    return np.full((2, *shape), LEFT)


def fill_rectangle(
    margins: Margins,
    prior: ZPrior,
    rows: Positions,
    columns: Positions,
    values: Floats,
    threads: int | None,
) -> int:
    """Fills (2, rows, columns). If those are the same, it fills only where the row ranks lower.

    Returns the multiply-adds that it took.
    """
    down = _members(margins, rows, np.arange(len(rows)) * len(columns))
    across = _members(margins, columns, np.arange(len(columns)))
    members = np.concatenate([down, across])
    sides = range(len(down)), range(len(down), len(members))
    ways = [sides] if np.array_equal(rows, columns) else [sides, sides[::-1]]

    count, rank = runtime.thread_count(threads), members[:, 1]
    height, width = core.BLOCK
    while True:
        blocks = np.concatenate([_cut(*way, height, width, rank) for way in ways])
        prompt = height * width * margins.limit.shape[1] <= _BLOCK_SITE_PAIRS
        if width == _LEAST_SIDE or (prompt and len(blocks) >= _BLOCKS_PER_THREAD * (count - 1)):
            break
        height, width = (height, width // 2) if width > height else (height // 2, width)
    # The longest first, so that the threads end together.
    state = [np.searchsorted(rank[a:b], rank[c:d]).sum() for a, b, c, d in blocks]
    return _run(
        margins, prior, members, blocks[np.argsort(state)[::-1]], values.reshape(2, -1), count
    )


def fill_list(
    margins: Margins, prior: ZPrior, pairs: Pairs, values: Floats, threads: int | None
) -> None:
    """Fills (2, pairs). Each block is one row, with some of the columns that it is paired with."""
    rank = margins.rank
    row, column = np.where(rank[pairs.first] < rank[pairs.second], pairs, pairs[::-1])
    order = np.lexsort((rank[column], row))
    row, column, count = row[order], column[order], len(order)
    starts = np.flatnonzero((np.arange(count) - np.searchsorted(row, row)) % core.BLOCK[1] == 0)
    heads, own = row[starts], count + np.arange(len(starts))
    members = np.concatenate(
        [np.c_[column, rank[column], order], np.c_[heads, rank[heads], np.zeros_like(heads)]]
    )
    blocks = np.c_[own, own + 1, starts, np.append(starts, count)[1:]]
    _run(margins, prior, members, blocks, values, runtime.thread_count(threads))


def _members(margins: Margins, outcomes: Positions, places: Positions) -> Positions:
    rank = margins.rank[outcomes]
    return np.column_stack([outcomes, rank, places])[np.argsort(rank)]


def _cut(rows: range, columns: range, height: int, width: int, rank: Positions) -> Positions:
    """The blocks of these members that hold a pair."""
    blocks = [
        (top, min(top + height, rows.stop), left, right)
        for left in columns[::width]
        for right in [min(left + width, columns.stop)]
        for top in rows[::height]
        if rank[top] < rank[right - 1]
    ]
    return np.array(blocks, np.int64).reshape(-1, 4)


def _run(
    margins: Margins,
    prior: ZPrior,
    members: Positions,
    blocks: Positions,
    values: Floats,
    threads: int,
) -> int:
    if not len(blocks):
        return 0
    members, blocks = np.ascontiguousarray(members), np.ascontiguousarray(blocks)
    cells, threads = (margins.limit, margins.scale), min(threads, len(blocks))
    return core.grid(runtime.variant(), *cells, prior, members, blocks, values, threads)

"""Finds the pairs with the most evidence of a correlation, which a random sample would miss.

With u the outcomes' residuals scaled to length 1, a pair's score is z = √n u_j'u_k. One shared
presence of two rare outcomes makes z huge, though it says little. So the pairs are ranked by
Bennett's exponent ((1 + zs) log(1 + zs) − zs) / s², where s is z's skewness. It is at most z² / 2.
"""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ..._base import Floats, Pairs, Positions, Singles, one_blas_thread
from ..._native import runtime
from ..._stage1 import Cells

_MOST_OUTCOMES = 2**15  # beyond it, evenly spaced ones stand for all
_SIDE = 512  # outcomes, on each side of a block
_TASKS = 8

_Ranked = tuple[Positions, Floats]  # the pairs' keys, and their exponents


def screened_outcomes(count: int) -> Positions:
    return np.linspace(0, count - 1, min(count, _MOST_OUTCOMES)).astype(np.int64)


def strongest_pairs(cells: Cells, count: int, threads: int | None) -> Pairs:
    """Return at most so many pairs among the `screened_outcomes`, in order."""
    outcomes, sites = screened_outcomes(len(cells.limit)), cells.limit.shape[1]
    units, step = np.empty((len(outcomes), sites), np.float32), 1 + 2**18 // sites
    for at in range(0, len(outcomes), step):
        residuals = cells.take(outcomes[at : at + step]).rank_residuals()
        lengths = np.linalg.norm(residuals, axis=1, keepdims=True)
        units[at : at + step] = residuals * (sites**0.25 / lengths.clip(min=1e-3))
    skewness = np.einsum("ji,ji,ji->j", units, units, units) / sites**0.5
    bands = range(0, len(units), _SIDE)
    search = partial(_search, units, skewness, count)
    with one_blas_thread(), ThreadPoolExecutor(runtime.thread_count(threads)) as pool:
        each = pool.map if len(bands) > 1 else map
        keys = _best([*each(search, [bands[at::_TASKS] for at in range(_TASKS)])], count)[0]
    return Pairs(*(outcomes[x] for x in Pairs.of_keys(np.sort(keys))))


def _search(units: Singles, skewness: Singles, count: int, bands: range) -> _Ranked:
    best: _Ranked = np.empty(0, np.int64), np.empty(0)
    for top in bands:
        for left in range(top, len(units), _SIDE):
            z = units[top : top + _SIDE] @ units[left : left + _SIDE].T
            least = np.sqrt(2 * best[1].min()) if len(best[1]) == count else 0
            passing = np.abs(z) > np.float32(least)
            at = np.flatnonzero(np.triu(passing, 1) if left == top else passing)
            pairs = Pairs(top + at // z.shape[1], left + at % z.shape[1])
            exponent = _bennett(z.ravel()[at], skewness[pairs.first] * skewness[pairs.second])
            best = _best([best, (pairs.keys(), exponent)], count)
    return best


def _bennett(z: Singles, skewness: Singles) -> Floats:
    x = (z * skewness).astype(float).clip(min=1e-4)
    return np.asarray(z**2 * ((1 + x) * np.log1p(x) - x) / x**2)


def _best(found: list[_Ranked], count: int) -> _Ranked:
    keys, exponents = map(np.concatenate, zip(*found, strict=True))
    kept = np.argpartition(-exponents, count - 1)[:count] if len(keys) > count else slice(None)
    return keys[kept], exponents[kept]

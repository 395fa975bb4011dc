"""Stage 2: the posterior of each pair's correlation."""

import enum
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base import Flags, Floats, Pairs, Positions, one_pair, ordered, places_among
from .._native import core, runtime
from .._stage1 import Margins
from ..priors._mixture import Mixture
from ..priors._z_prior import ZPrior
from .corrected_variance import widen, widening
from .curve_cache import CurveCache
from .products import LEFT, Products, suits

ENGINES = ("fast", "exact")
VARIANCES = ("posterior", "two-stage")

# Site-pairs in a thread's unit of work: about a millisecond, for balance and a prompt Ctrl-C.
_CHUNK_SITE_PAIRS = {"fast": 100_000, "exact": 2_000}
_DENSITY_TAIL = 1e-7  # the mass left off each end of a density's grid


class KernelPath(enum.IntEnum):
    """How a pair's likelihood was computed, as in csrc/bigmvp.h. The products go by "grid"."""

    SERIES = 0
    MIXED = 1
    GENZ = 2
    UNRESOLVED = 3
    GRID = 4


def counts_by_name(path_counts: Positions) -> dict[str, int]:
    return {path.name.lower(): int(path_counts[path]) for path in KernelPath}


def counts_of(by_name: Mapping[str, int]) -> Positions:
    """Order the counts as `KernelPath` does. A path that no longer exists counts as the grid."""
    counts = np.array([by_name.get(path.name.lower(), 0) for path in KernelPath])
    counts[KernelPath.GRID] += sum(by_name.values()) - counts.sum()
    return counts


class PairSummary(NamedTuple):
    """Posteriors in summary, with one entry for each pair."""

    mean: Floats
    sd: Floats
    log_mass: Floats  # of the unnormalised posterior
    quantiles: Floats  # (probabilities, pairs)
    path: NDArray[np.uint8]


class Moments(NamedTuple):
    """Posterior means and sds, with a record of how they came about."""

    values: Floats  # (2, ...): the means, then the sds
    path_counts: Positions  # the pairs that took each KernelPath
    unresolved: Pairs


class Quantiles(NamedTuple):
    values: Floats  # (probabilities, pairs)
    unresolved: Flags


class Density(NamedTuple):
    """A posterior density at ascending values of the correlation."""

    corr: Floats
    density: Floats


@dataclass(frozen=True)
class PairModel:
    """All that it takes to compute any pair."""

    margins: Margins
    prior: ZPrior
    engine: str
    threads: int | None
    variance: str = "posterior"
    cache: CurveCache = field(default_factory=CurveCache.none)

    @cached_property
    def products(self) -> Products | None:
        if self.engine != "fast" or not suits(self.margins, self.prior):
            return None
        return Products(self.margins, self.prior, runtime.thread_count(self.threads))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "products"}

    def rectangle(self, rows: Positions, columns: Positions) -> Moments:
        """Compute a (2, rows, columns) block. A pair has the same bits in any block or list."""
        if self.products:
            values = self.products.rectangle(rows, columns)
        else:
            values = np.full((2, len(rows), len(columns)), LEFT)
        own = np.intersect1d(rows, columns, assume_unique=True, return_indices=True)[1:]
        wanted = np.ones(values.shape[1:], bool)
        wanted[own] = False
        if square := np.array_equal(rows, columns):
            wanted = np.triu(wanted)

        def pairs_at(places: Positions) -> Pairs:
            down, across = np.divmod(places, len(columns))
            return ordered(rows[down], columns[across])

        found = self._complete(values.reshape(2, -1), wanted.ravel(), pairs_at)
        if square:
            values = np.where(wanted, values, values.swapaxes(1, 2))
        values[0][own], values[1][own] = 1, 0
        return found._replace(values=values)

    def listed(self, pairs: Pairs) -> Moments:
        """Compute the means and sds of these pairs, as (2, pairs)."""
        values = (
            self.products.listed(pairs) if self.products else np.full((2, len(pairs.first)), LEFT)
        )
        return self._complete(values, np.ones(len(pairs.first), bool), pairs.take)

    def _complete(
        self, values: Floats, wanted: Flags, pairs_at: Callable[[Positions], Pairs]
    ) -> Moments:
        """Integrates one by one the wanted pairs that the products left, in place."""
        mean, sd = values
        left = np.flatnonzero(wanted & (sd == LEFT))
        pairs = pairs_at(left)
        summary = replace(self, variance="posterior").integrate(pairs)
        mean[left], sd[left] = summary.mean, summary.sd
        if self.variance == "two-stage":
            at, threads = np.flatnonzero(wanted), runtime.thread_count(self.threads)
            sd[at] *= widening(self.margins, pairs_at(at), mean[at], sd[at], threads)
        counts = np.bincount(summary.path, minlength=len(KernelPath))
        counts[KernelPath.GRID] = np.count_nonzero(wanted) - len(left)
        return Moments(values, counts, pairs.take(summary.path == KernelPath.UNRESOLVED))

    def quantiles(self, pairs: Pairs, probabilities: Sequence[float]) -> Quantiles:
        if self.products:
            found = self.products.quantiles(pairs, probabilities)
        else:
            found = np.full((2 + len(probabilities), len(pairs.first)), LEFT)
        left, unresolved = found[1] == LEFT, np.zeros(len(pairs.first), bool)
        summary = replace(self, variance="posterior").integrate(pairs.take(left), probabilities)
        found[:, left] = summary.mean, summary.sd, *summary.quantiles
        unresolved[left] = summary.path == KernelPath.UNRESOLVED
        (mean, sd), values = found[:2], found[2:]
        if self.variance == "two-stage":
            ratio = widening(self.margins, pairs, mean, sd, runtime.thread_count(self.threads))
            values = widen(values, mean, ratio)
        return Quantiles(values, unresolved)

    def integrate(self, pairs: Pairs, probabilities: Sequence[float] = ()) -> PairSummary:
        """Integrate each pair on nodes of its own, which gives its whole posterior."""
        columns, paths = self._summarise(pairs, probabilities)
        (mean, sd, log_mass), quantiles = columns[:3], columns[3:]
        if self.variance == "two-stage":
            ratio = widening(self.margins, pairs, mean, sd, runtime.thread_count(self.threads))
            sd, quantiles = sd * ratio, widen(quantiles, mean, ratio)
        return PairSummary(mean, sd, log_mass, quantiles, paths)

    def _summarise(
        self, pairs: Pairs, probabilities: Sequence[float] = (), shares: bool = False
    ) -> tuple[Floats, NDArray[np.uint8]]:
        count, sites = len(pairs.first), self.margins.limit.shape[1]
        threads = min(runtime.thread_count(self.threads), max(count, 1))
        chunk = min(_CHUNK_SITE_PAIRS[self.engine] // (sites + 100), count // (4 * threads))
        # The kernel caches one band of second outcomes. A 16-bit key gets a radix sort.
        order = np.argsort((pairs.second // core.BAND).astype(np.uint16), kind="stable")
        slots = places_among(self.cache.keys, pairs)
        found, taken = self._kernel(self.engine, probabilities, threads, shares).summarise(
            *pairs.take(order), slots[order], max(chunk, 1)
        )
        back = np.empty_like(order)
        back[order] = np.arange(count)
        return found.take(back, axis=0).T, taken[back]

    def memberships(self, pairs: Pairs) -> Floats:
        """Under a mixture, return each component's posterior chance, as (components, pairs)."""
        assert isinstance(self.prior, Mixture)
        if self.products:
            found = self.products.memberships(pairs, self.prior)
        else:
            found = np.full((len(self.prior.weights), len(pairs.first)), LEFT)
        left = found[0] == LEFT
        found[::-1, left] = self._summarise(pairs.take(left), shares=True)[0][3:]
        return found

    def density(self, first: int, second: int, points: int) -> Density:
        """The posterior on a grid that spans it, with ever shorter steps towards ±1."""
        kernel = self._kernel("exact", (_DENSITY_TAIL, 1 - _DENSITY_TAIL), threads=1)
        found, _ = kernel.summarise(*one_pair(first, second), np.full(1, -1, np.int64), 1)
        _, _, log_mass, low, high = found[0]
        steps = np.linspace(np.arcsinh(np.arctanh(low)), np.arcsinh(np.arctanh(high)), points)
        corr = np.unique(np.tanh(np.sinh(steps)).clip(low, high))
        in_z = np.exp(kernel.log_posterior(first, second, np.arctanh(corr)) - log_mass)
        return Density(corr, in_z / ((1 - corr) * (1 + corr)))

    def _kernel(
        self, engine: str, probabilities: Sequence[float], threads: int, shares: bool = False
    ) -> core.PairKernel:
        return core.PairKernel(
            runtime.variant(),
            self.margins.limit,
            self.margins.scale,
            self.prior,
            engine == "exact",
            np.array(probabilities, float),
            self.cache.curves,
            threads,
            self.margins.cells.lower,
            shares,
        )

"""A fit's correlations, with what is found from them once and then kept."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._base import (
    Floats,
    InputError,
    Pairs,
    Positions,
    check_between,
    check_count,
    check_flag,
    check_memory,
    one_blas_thread,
    one_pair,
)
from .._stage2 import Density, PairModel, counts_by_name, counts_of
from .._state import Stage1State
from .._tiles import Estimates, ListedPairs, TiledPairs
from .associations.discoveries import Discoveries, discover
from .associations.score_test import ScoreTest
from .diagnostics.model_checks import response_directions
from .effects.responses import Contrasts, contrasts
from .joint.factors import Factors, fit_factors
from .joint.joint_model import JointModel
from .joint.random_corr import fit_random_corr
from .tables.tables import PairRows, corr_table

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS_KEPT = 2**20


@dataclass
class Correlations:
    state: Stage1State
    computed: Estimates | None  # None for a fit without pairs
    threads: int | None
    progress: bool | None
    part_of: tuple[Stage1State, Positions] | None = None  # a larger fit, and these sites in it
    _latest: Discoveries | None = None  # a table, a network and a report ask for the same
    _rows: PairRows | None = None  # and the pairs of the last two are among those of the first
    _contrasts: dict[int, Contrasts] = field(default_factory=dict)
    _factors: dict[tuple[int | None, int | None], Factors] = field(default_factory=dict)

    @property
    def estimates(self) -> Estimates:
        if self.computed is None:
            raise InputError(
                "This fit has no correlations, as it had pairs=None. Fit with pairs='all'."
            )
        return self.computed

    @property
    def model(self) -> PairModel:
        return self.state.pair_model(self.threads)

    @property
    def paths(self) -> dict[str, int]:
        return counts_by_name(counts_of({}) if self.computed is None else self.computed.path_counts)

    def mean_of(self, first: int, second: int) -> float:
        """Of any pair: it is computed if it was not kept."""
        pair = one_pair(first, second)
        mean = np.nan if self.computed is None else self.computed.entries(*pair, 0).item()
        return float(self.model.listed(pair).values[0].item() if np.isnan(mean) else mean)

    def means_of(self, pairs: Pairs) -> Floats:
        rows = self._rows and self._rows.only(pairs)
        return self.estimates.entries(*pairs, 0) if rows is None else rows.numbers[0]

    def contrasts(self, covariate: int) -> Contrasts:
        if covariate not in self._contrasts:
            design, margins = self.state.design, self.state.margins
            self._contrasts[covariate] = contrasts(design, margins, covariate, self.threads)
        return self._contrasts[covariate]

    def density(self, first: int, second: int, points: int) -> Density:
        check_memory(64 * points, f"A grid of {points:,} points", "Ask for fewer.")
        return self.model.density(first, second, points)

    def factors(self, rank: int | None, term: int | None = None) -> Factors:
        """Of the residuals, or of a random term."""
        count = len(self.state.labels)
        if rank is not None and (rank := check_count("rank", rank, 0)) > count:
            raise InputError(f"rank is {rank}; give at most {count}, the outcomes.")
        return self._factors_from(self.computed, rank, term)

    def _factors_from(
        self, estimates: Estimates | None, rank: int | None = None, term: int | None = None
    ) -> Factors:
        """A store keeps those of the default rank, as every joint prediction needs them."""
        if (rank, term) not in self._factors:
            kept = estimates.loadings if estimates and rank is None else None
            if kept and (loadings := kept.get(term)) is not None:
                factors = Factors(loadings)
            else:
                factors = self._fit_factors(estimates, rank, term)
                if kept:
                    kept.keep(term, factors.loadings)
            self._factors[rank, term] = factors
        return self._factors[rank, term]

    def _fit_factors(
        self, estimates: Estimates | None, rank: int | None, term: int | None
    ) -> Factors:
        with one_blas_thread():
            if term is None:
                return fit_factors(self.model, estimates, rank)
            return fit_random_corr(self.state.margins, term, rank, self.threads)

    @property
    def joint(self) -> JointModel:
        return JointModel(self.state.margins, partial(self.factors, None), self.threads)

    def discoveries(self, fdr: float, top: int | None) -> Discoveries:
        fdr = check_between("fdr", fdr, 0, 1)
        found = self._latest
        if found is None or not found.covers(fdr, top):
            listed = self.estimates.pairs if isinstance(self.estimates, ListedPairs) else None
            state, sites = self.part_of or (self.state, None)
            test = ScoreTest(
                state.margins,
                state.settings.marginals,
                self.threads,
                sites,
                state.design.adjusts_depth,
            )
            found = discover(test, listed, fdr, top, self.progress, self.threads)
            self._latest = found
        return found

    def table(
        self,
        level: float,
        fdr: float | None,
        threshold: float | None,
        top: int | None,
        shared: bool,
        factors_too: bool = False,
    ) -> "pd.DataFrame":
        """With `factors_too`, one pass over a store serves the selected pairs and the factors."""
        estimates, level = self.estimates, check_between("level", level, 0, 1)
        least = 0.0 if threshold is None else check_between("threshold", threshold, 0, 1)
        top = None if top is None else check_count("top", top, 1)
        if fdr is None:
            if 0 < least < (kept := self.state.settings.threshold or 0):
                raise InputError(
                    f"threshold is {least:g}, but the fit kept only pairs beyond {kept:g}. "
                    "Give at least that, or fit again."
                )
            pairs, values = estimates.selection(least, top)
            table = self._table_of(pairs, level, lambda: values)
        else:
            found = self.discoveries(fdr, top)
            order = np.argsort(found.pairs.take(slice(top)).keys())
            if least:
                order = order[~(np.abs(self.means_of(found.pairs.take(order))) < least)]
            pairs = found.pairs.take(order)
            read = partial(self._values_of, pairs, factors_too)
            table = self._table_of(pairs, level, read).assign(
                p_value=np.exp(found.log_p[order]), q_value=found.q_values()[order]
            )
        if check_flag("shared", shared):
            ways = response_directions(self.state)
            table.insert(
                6,
                "shared",
                np.einsum("ia,ia->i", ways[pairs.first], ways[pairs.second]).clip(-1, 1),
            )
        return table

    def _table_of(self, pairs: Pairs, level: float, read: Callable[[], Floats]) -> "pd.DataFrame":
        """`read` gives their means and sds, if the latest table lacks some."""
        rows = self._rows.only(pairs) if self._rows and self._rows.level == level else None
        if rows is None:
            rows = PairRows.of(self.model, pairs, read(), level, self.progress)
            if len(pairs.first) <= _MOST_ROWS_KEPT:
                self._rows = rows
        return corr_table(self.state.labels, self.state.margins, rows)

    def _values_of(self, pairs: Pairs, factors_too: bool) -> Floats:
        estimates = self.estimates
        if factors_too and isinstance(estimates, TiledPairs) and not estimates.in_memory:
            return estimates.values_beside(pairs, self._factors_from)
        return np.array([estimates.entries(*pairs, layer) for layer in range(2)])

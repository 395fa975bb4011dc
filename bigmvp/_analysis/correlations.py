"""A fit's residual correlations: their estimates, their test, and their tables."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from .._base import Floats, InputError, Pairs, Positions, check_between, check_count, one_pair, pd
from .._stage2 import PairModel, counts_by_name, counts_of
from .._state import Stage1State
from .._tiles import Estimates, ListedPairs, TiledPairs
from .associations.discoveries import Selector
from .associations.score_test import ScoreTest
from .diagnostics.model_checks import response_directions
from .tables.tables import PairRows, corr_table

_MOST_ROWS_KEPT = 2**20


@dataclass
class Correlations:
    state: Stage1State
    computed: Estimates | None  # None for a fit without pairs
    threads: int | None
    progress: bool | None
    part_of: tuple[Stage1State, Positions] | None = None  # a larger fit, and these sites in it
    _rows: PairRows | None = None  # of the latest table, which a network and a report share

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
        """The posterior mean of any pair, which is computed if it was not kept."""
        pair = one_pair(first, second)
        mean = np.nan if self.computed is None else self.computed.entries(*pair, 0).item()
        return float(self.model.listed(pair).values[0].item() if np.isnan(mean) else mean)

    def means_of(self, pairs: Pairs) -> Floats:
        rows = self._rows and self._rows.only(pairs)
        return self.estimates.entries(*pairs, 0) if rows is None else rows.numbers[0]

    @cached_property
    def associated(self) -> Selector:
        """Selects the pairs whose correlation is not 0."""
        listed = self.estimates.pairs if isinstance(self.estimates, ListedPairs) else None
        state, sites = self.part_of or (self.state, None)
        marginals, depth = state.settings.marginals, state.design.adjusts_depth
        test = partial(ScoreTest, state.margins, marginals, self.threads, sites, depth)
        return Selector(test, listed, self.progress, self.threads)

    def table(
        self,
        level: float,
        fdr: float | None,
        threshold: float | None = None,
        top: int | None = None,
        shared: bool = False,
        meanwhile: Callable[[TiledPairs], object] | None = None,
    ) -> "pd.DataFrame":
        """Makes `Fit.corr_table`. Work done `meanwhile` shares its one pass over a store."""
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
            found = self.associated.at(fdr, top)
            order = np.argsort(found.pairs.take(slice(top)).keys())
            if least:
                order = order[~(np.abs(self.means_of(found.pairs.take(order))) < least)]
            pairs = found.pairs.take(order)
            read = partial(self._values_of, pairs, meanwhile)
            table = self._table_of(pairs, level, read).assign(
                p_value=np.exp(found.log_p[order]), q_value=found.q_values()[order]
            )
        if shared:
            directions = response_directions(self.state, self.threads)
            cosines = np.einsum("ia,ia->i", directions[pairs.first], directions[pairs.second])
            table.insert(6, "shared", cosines.clip(-1, 1))
        return table

    def _table_of(self, pairs: Pairs, level: float, read: Callable[[], Floats]) -> "pd.DataFrame":
        """Tabulates the pairs. `read` gives their means and sds, if the latest table lacks some."""
        rows = self._rows.only(pairs) if self._rows and self._rows.level == level else None
        if rows is None:
            rows = PairRows.of(self.model, pairs, read(), level, self.progress)
            if len(pairs.first) <= _MOST_ROWS_KEPT:
                self._rows = rows
        return corr_table(self.state.labels, self.state.margins, rows)

    def _values_of(self, pairs: Pairs, meanwhile: Callable[[TiledPairs], object] | None) -> Floats:
        estimates = self.estimates
        if meanwhile and isinstance(estimates, TiledPairs) and not estimates.in_memory:
            return estimates.values_beside(pairs, meanwhile)
        return np.array([estimates.entries(*pairs, layer) for layer in range(2)])

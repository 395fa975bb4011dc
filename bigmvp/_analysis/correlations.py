"""A fit's correlations, with what is found from them once and then kept."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .._base import (
    InputError,
    Positions,
    check_between,
    check_count,
    check_flag,
    check_memory,
    one_pair,
)
from .._stage2 import Density, PairModel, counts_by_name, counts_of
from .._state import Stage1State
from .._tiles import Estimates, ListedPairs
from .discoveries import Discoveries, ScoreTest, discover
from .factors import Factors, fit_factors
from .joint_model import JointModel
from .model_checks import response_directions
from .random_corr import fit_random_corr
from .tables import corr_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Correlations:
    state: Stage1State
    computed: Estimates | None  # None for a fit without pairs
    threads: int | None
    progress: bool | None
    part_of: tuple[Stage1State, Positions] | None = None  # a larger fit, and these sites in it
    _latest: Discoveries | None = None  # a table, a network and a report ask for the same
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

    def density(self, first: int, second: int, points: int) -> Density:
        check_memory(64 * points, f"A grid of {points:,} points", "Ask for fewer.")
        return self.model.density(first, second, points)

    def factors(self, rank: int | None, term: int | None = None) -> Factors:
        """Of the residuals, or of a random term."""
        count = len(self.state.labels)
        if rank is not None and (rank := check_count("rank", rank, 0)) > count:
            raise InputError(f"rank is {rank}; give at most {count}, the outcomes.")
        if (rank, term) not in self._factors:
            self._factors[rank, term] = (
                fit_factors(self.model, self.computed, rank)
                if term is None
                else fit_random_corr(self.state.margins, term, rank, self.threads)
            )
        return self._factors[rank, term]

    @property
    def joint(self) -> JointModel:
        return JointModel(self.state.margins, partial(self.factors, None), self.threads)

    def discoveries(self, fdr: float, top: int | None) -> Discoveries:
        fdr = check_between("fdr", fdr, 0, 1)
        found = self._latest
        if found is None or not found.covers(fdr, top):
            listed = self.estimates.pairs if isinstance(self.estimates, ListedPairs) else None
            state, sites = self.part_of or (self.state, None)
            test = ScoreTest(state.margins, state.settings.marginals, self.threads, sites)
            found = discover(test, listed, fdr, top, self.progress)
            self._latest = found
        return found

    def table(
        self,
        level: float,
        fdr: float | None,
        threshold: float | None,
        top: int | None,
        shared: bool,
    ) -> "pd.DataFrame":
        estimates, level = self.estimates, check_between("level", level, 0, 1)
        least = 0.0 if threshold is None else check_between("threshold", threshold, 0, 1)
        top = None if top is None else check_count("top", top, 1)
        tests = {}
        if fdr is None:
            if 0 < least < (kept := self.state.settings.threshold or 0):
                raise InputError(
                    f"threshold is {least:g}, but the fit kept only pairs beyond {kept:g}. "
                    "Give at least that, or fit again."
                )
            pairs, values = estimates.selection(least, top)
        else:
            found = self.discoveries(fdr, top)
            pairs, q_values = found.pairs.take(slice(top)), found.q_values()
            values = np.array([estimates.entries(*pairs, layer) for layer in range(2)])
            rows = np.argsort(pairs.keys())
            rows = rows[~(np.abs(values[0, rows]) < least)]
            pairs, values = pairs.take(rows), values[:, rows]
            tests = {"p_value": np.exp(found.log_p[rows]), "q_value": q_values[rows]}
        state = self.state
        table = corr_table(
            state.labels, state.margins.notes, self.model, pairs, values, level, self.progress
        )
        if check_flag("shared", shared):
            ways = response_directions(state)
            table.insert(
                6,
                "shared",
                np.einsum("ia,ia->i", ways[pairs.first], ways[pairs.second]).clip(-1, 1),
            )
        return table.assign(**tests)

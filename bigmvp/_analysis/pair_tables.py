"""Chooses the rows of a table of pairs, and builds it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from .._base import InputError, check_between, check_count, check_flag
from .._state import Groundwork
from .._tiles import Estimates, ListedPairs
from .discoveries import Discoveries, ScoreTest, discover
from .model_checks import response_directions
from .tables import corr_table

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class PairTables:
    work: Groundwork
    estimates: Estimates
    threads: int | None
    progress: bool | None
    _latest: Discoveries | None = None  # a table, a network and a report ask for the same

    def discoveries(self, fdr: float, top: int | None) -> Discoveries:
        fdr = check_between("fdr", fdr, 0, 1)
        found = self._latest
        if found is None or not found.covers(fdr, top):
            listed = self.estimates.pairs if isinstance(self.estimates, ListedPairs) else None
            test = ScoreTest(self.work.margins, self.work.request.marginals, self.threads)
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
        level = check_between("level", level, 0, 1)
        least = 0.0 if threshold is None else check_between("threshold", threshold, 0, 1)
        top = None if top is None else check_count("top", top, 1)
        tests = {}
        if fdr is None:
            if 0 < least < (kept := self.work.request.threshold or 0):
                raise InputError(
                    f"threshold is {least:g}, but the fit kept only pairs beyond {kept:g}. "
                    "Give at least that, or fit again."
                )
            pairs, values = self.estimates.selection(least, top)
        else:
            found = self.discoveries(fdr, top)
            pairs, q_values = found.pairs.take(slice(top)), found.q_values()
            values = np.array([self.estimates.entries(*pairs, layer) for layer in range(2)])
            rows = np.argsort(pairs.keys())
            rows = rows[~(np.abs(values[0, rows]) < least)]
            pairs, values = pairs.take(rows), values[:, rows]
            tests = {"p_value": np.exp(found.log_p[rows]), "q_value": q_values[rows]}
        work = self.work
        model = work.pair_model(self.threads)
        table = corr_table(
            work.labels, work.margins.notes, model, pairs, values, level, self.progress
        )
        if check_flag("shared", shared):
            ways = response_directions(work)
            table.insert(
                6,
                "shared",
                np.einsum("ia,ia->i", ways[pairs.first], ways[pairs.second]).clip(-1, 1),
            )
        return table.assign(**tests)

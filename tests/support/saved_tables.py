"""Writes small files, and compares what is read with what was meant."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal


def assert_same(found, expected, labels=True):
    for table, wanted in zip([*found][: len(expected)], expected, strict=True):
        assert table.shape == wanted.shape
        if labels:
            assert list(table.columns) == list(wanted.columns)
            assert list(table.index) == list(wanted.index)
        for at in range(table.shape[1]):
            assert_array_equal(np.asarray(table.iloc[:, at]), np.asarray(wanted.iloc[:, at]))


def write(**texts):
    for name, text in texts.items():
        Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())


THREE = "site,a,b\ns0,0,1\ns1,1,0\ns2,1,1\n"


def lines(text):
    return text.replace("/", "\n") + "\n"


FOUR = "/1,1,0/2,0,1/3,1,1/4,0,0"


class Survey(NamedTuple):
    counts: pd.DataFrame
    X: pd.DataFrame

    @property
    def Y(self):
        return (self.counts > 0).astype(int)

    @property
    def records(self):
        """A line for each site and outcome."""
        return self.counts.reset_index().melt("site", var_name="species", value_name="count")

    def renamed(self, sites=None, outcomes=None):
        counts = self.counts if outcomes is None else self.counts.set_axis(outcomes, axis=1)
        sites = counts.index if sites is None else pd.Index(sites, name="site")
        return Survey(counts.set_axis(sites), self.X.set_axis(sites))

    def assert_read(self, tables, depth=False):
        """In any order of sites and outcomes."""
        assert (sorted(tables.Y.index), sorted(tables.Y)) == (sorted(self.Y.index), sorted(self.Y))
        assert_array_equal(tables.Y, self.Y.loc[tables.Y.index, tables.Y.columns])
        if tables.X is not None:
            assert_same([tables.X], [self.X.loc[tables.Y.index]])
        if depth:
            assert tables.depth.to_dict() == self.counts.sum(axis=1).to_dict()

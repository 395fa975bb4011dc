"""Writes small files, and compares what is read with what was meant."""

from pathlib import Path

import numpy as np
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

"""The chunks that a store writes and reads by itself are Zarr's."""

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal

from bigmvp._store.chunks import Chunks
from bigmvp._store.folder import Folder


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("dtype", ["f8", "i8", "?"])
def test_each_reads_what_the_other_wrote(sparse, dtype, tmp_path):
    values = np.random.default_rng(0).normal(0, 2, (7, 5)).round().astype(dtype)
    array = Folder.create(tmp_path, {}, 1).create_array("x", (7, 5), (4, 4), dtype, sparse)
    chunks = Chunks(tmp_path / "x", array)
    for row in range(2):
        rows = values[4 * row : 4 * row + 4]
        array.blocks[row, row] = rows[:, 4 * row : 4 * row + 4]
        chunks.write((row, 1 - row), rows[:, 4 - 4 * row : 8 - 4 * row])
    assert_array_equal(zarr.open_array(tmp_path / "x", mode="r")[:], values)
    assert_array_equal(chunks.read((0, 0)), values[:4, :4], strict=True)
    assert_array_equal(chunks.read((1, 1)), values[4:, 4:], strict=True)
